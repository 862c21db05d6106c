// Empties the blocks that control cannot reach, and counts the predecessors of the others. Empty
// blocks stay in the layout, where later passes see them as CPython's do.
#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {
namespace {

void CountPredecessors(Graph& graph) {
  for (Block& block : graph.blocks) block.predecessors = 0;
  graph.has_uncounted_edges = false;
  Worklist worklist(graph);
  const auto reach = [&](BlockId id, bool exists = true) {
    worklist.PushIf(All(exists, graph[id].predecessors == 0), id);
    graph[id].predecessors += exists ? 1 : 0;
  };
  reach(graph.entry);
  while (!worklist.empty()) {
    const Block& block = graph[worklist.Pop()];
    ForEachWayOut(block, reach);
    if (block.Holds(kSetsUp)) {
      for (const Instruction& instruction : graph.Find<kNeedsLowering>(block)) {
        if (Is(instruction.opcode, kSetsUp)) reach(instruction.arg);
      }
    }
    if (!graph.handlers_are_given) continue;
    BlockId previous = kNoBlock;
    for (const Instruction& instruction : block.instructions()) {
      if (std::exchange(previous, instruction.handler_id) != instruction.handler_id &&
          previous != kNoBlock) {
        reach(previous);
      }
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
      graph.Truncate(block, 0);
      block.traits = 0;
      block.is_handler = false;
    }
    left |= block.traits;
  }
  graph.traits = left;
}

}  // namespace flowgraph::internal
