// Empties the blocks that control cannot reach, and counts the predecessors of the others. Empty
// blocks stay in the layout, where later passes see them as CPython's do.
#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {
namespace {

void CountPredecessors(Graph& graph) {
  for (Block& block : graph.blocks) block.predecessors = 0;
  graph.has_uncounted_edges = false;
  Worklist worklist(graph);
  const auto reach = [&](BlockId id) {
    if (graph[id].predecessors++ == 0) worklist.Push(id);
  };
  reach(graph.entry);
  while (!worklist.empty()) {
    const Block& block = graph[worklist.Pop()];
    ForEachNormalSuccessor(block, reach);
    if (!block.Holds(kSetsUp) && !graph.handlers_are_given) continue;
    BlockId previous = kNoBlock;
    for (const Instruction& instruction : block.instructions()) {
      if (Is(instruction.opcode, kSetsUp)) reach(instruction.arg);
      const bool starts_range =
          std::exchange(previous, instruction.handler_id) != instruction.handler_id;
      if (graph.handlers_are_given && starts_range && previous != kNoBlock) reach(previous);
    }
  }
}

}  // namespace

// CPython: remove_unreachable
void RemoveUnreachable(Graph& graph) {
  if (!std::exchange(graph.predecessors_are_exact, true)) CountPredecessors(graph);
  Traits left = 0;
  for (Block& block : graph.blocks) {
    if (block.predecessors == 0) {
      block.size = 0;
      block.traits = 0;
      block.is_handler = false;
    }
    left |= block.traits;
  }
  graph.traits = left;
}

}  // namespace flowgraph::internal
