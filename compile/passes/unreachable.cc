// Empties the blocks that control cannot reach, and counts the predecessors of the others. Empty
// blocks stay in the layout, where later passes see them as CPython's do.
#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {
namespace {

void CountPredecessors(Graph& graph) {
  for (Block& block : graph.blocks) block.predecessors = 0;
  graph.has_uncounted_edges = false;
  graph[graph.entry].predecessors = 1;
  Sweep sweep(graph);
  const auto reach = [&](BlockId id, bool exists = true) {
    sweep.Notify(graph[id], All(exists, graph[id].predecessors == 0));
    graph[id].predecessors += exists ? 1 : 0;
  };
  sweep.Run([&](const Block& block) {
    if (block.predecessors == 0) return;
    ForEachWayOut(block, reach);
    if (block.Holds(kSetsUp)) {
      for (const Instruction& instruction : graph.Find<kNeedsLowering>(block)) {
        if (Is(instruction.opcode, kSetsUp)) reach(instruction.arg);
      }
    }
    if (!graph.handlers_are_given) return;
    BlockId previous = kNoBlock;
    for (const Instruction& instruction : block.instructions()) {
      if (std::exchange(previous, instruction.handler_id) != instruction.handler_id &&
          previous != kNoBlock) {
        reach(previous);
      }
    }
  });
}

}  // namespace

// CPython: remove_unreachable
void RemoveUnreachable(Graph& graph) {
  if (!std::exchange(graph.predecessors_are_exact, true)) {
    CountPredecessors(graph);
  } else if (!graph.may_have_dead_code) {
    return;
  }
  graph.may_have_dead_code = graph.jumps_are_needed = false;
  Traits left = kUnlisted;
  for (Block& block : graph.blocks) {
    if (block.predecessors == 0) {
      graph.Empty(block);
    }
    left |= block.traits;
  }
  graph.traits &= left;
}

}  // namespace flowgraph::internal
