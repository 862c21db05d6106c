#pragma once

#include <span>

#include "flowgraph/compile/cfg/graph.h"

namespace flowgraph::internal {

// The instructions that lowering puts first in a unit, with cells numbered by slot. They live in
// the graph's scratch memory.
std::span<const Instruction> PrefixInstructions(Graph& graph);

}  // namespace flowgraph::internal
