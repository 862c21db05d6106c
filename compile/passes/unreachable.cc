// Empties the blocks that control cannot reach, and counts the predecessors of the others. Empty
// blocks stay in the layout, where later passes see them as CPython's do.
#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {
namespace {

void CountPredecessors(Graph& graph) {
  for (Block& block : graph.blocks) block.predecessors = 0;
  graph.has_uncounted_edges = false;
  graph[graph.entry].predecessors = 1;
  BitFlow flow(graph, 1);
  const auto reach = [&](BlockId id) {
    ++graph[id].predecessors;
    flow.Offer(id, 1);
  };
  flow.Run([&](const Block& block, uint64_t is_reached) {
    if (is_reached == 0) return is_reached;
    ForEachWayOut(block,
                  [&](BlockId id, bool exists) { graph[id].predecessors += exists ? 1 : 0; });
    if (block.Holds(kSetsUp)) {
      for (const Instruction& instruction : graph.Find<kNeedsLowering>(block)) {
        if (Is(instruction.opcode, kSetsUp)) reach(instruction.arg);
      }
    }
    if (!graph.handlers_are_given) return is_reached;
    BlockId previous = kNoBlock;
    for (const Instruction& instruction : block.instructions()) {
      if (std::exchange(previous, instruction.handler_id) != instruction.handler_id &&
          previous != kNoBlock) {
        reach(previous);
      }
    }
    return is_reached;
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
