#pragma once

#include "flowgraph/compile/cfg/graph.h"

namespace flowgraph::internal {

// Replaces the sequence and constants of `unit`, which the graph was built from. The blocks that
// are targets get labels.
void Flatten(Graph& source, CodeUnit& unit);
// Like Flatten(), but does not change the graph's own unit. `out` gets the fields that
// EncodeInstructions() reads, and the constants stay in the graph.
void FlattenBeside(Graph& source, CodeUnit& out);

}  // namespace flowgraph::internal
