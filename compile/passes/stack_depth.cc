// Finds the deepest the stack gets. The depth at the start of each block is known from building
// the graph, and the passes keep it true, so no second walk along the edges is needed.
#include <algorithm>

#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {

// CPython: calculate_stackdepth
void ComputeStackDepth(Graph& graph) {
  const OpTable& ops = graph.version().ops;
  // The prefix of a generator pushes one value.
  int64_t deepest = graph.unit().IsGenerator() ? 1 : 0;
  for (const Block& block : graph.blocks) {
    if (block.start_depth < 0 || block.empty()) continue;
    int64_t depth = block.start_depth;
    if (!block.Holds(kReshaped)) {
      deepest = std::max(deepest, depth + block.highest);
      continue;
    }
    for (const Instruction& instruction : block.instructions()) {
      deepest = std::max(deepest, depth);
      depth += ops[instruction.opcode].Effect(instruction.arg);
    }
  }
  graph.max_depth = static_cast<int32_t>(deepest);
}

}  // namespace flowgraph::internal
