#pragma once

#include "flowgraph/compile/cfg/graph.h"

namespace flowgraph::internal {

// Replaces the sequence and constants of `unit`, which the graph was built from. A block's id
// becomes its label.
void Flatten(Graph& source, CodeUnit& unit);
// Leaves that unit alone. `out` gets the sequence and the stack depth, and the constants stay in
// the graph.
void FlattenBeside(Graph& source, CodeUnit& out);

}  // namespace flowgraph::internal
