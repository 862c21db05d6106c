// Moves the blocks that only an exception can reach to the end, keeping their order.
#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {
namespace {

enum Temperature : uint8_t { kUnreached, kWarm, kCold };

// CPython: mark_warm
void Spread(Graph& graph, BlockId start, Temperature temperature) {
  Worklist worklist(graph);
  const auto reach = [&](BlockId id, bool exists = true) {
    const bool is_new = All(exists, graph[id].mark == kUnreached);
    graph[id].mark |= Select(is_new, temperature, kUnreached);
    worklist.PushIf(is_new, id);
  };
  reach(start);
  while (!worklist.empty()) {
    const Block& block = graph[worklist.Pop()];
    ForEachWayOut(block, reach);
  }
}

// CPython: mark_cold
void MarkTemperatures(Graph& graph) {
  for (Block& block : graph.blocks) {
    block.mark = kUnreached;
    block.skip = kNoBlock;  // the layout is about to change
  }
  Spread(graph, graph.entry, kWarm);
  for (const Block& block : graph.blocks) {
    if (block.is_handler) Spread(graph, graph.IdOf(block), kCold);
  }
}

void ReplaceFallThroughByJump(Graph& graph, BlockId from) {
  const BlockId to = graph[from].next;
  graph[to].is_target = true;
  Block& bridge = graph[graph.AddBlock(from, graph[to].start_depth)];
  bridge.mark = kCold;
  graph.Append(bridge, Opcode::kJumpNoInterrupt, to, kNoLocationId);
}

}  // namespace

// CPython: push_cold_blocks_to_end
void MoveColdBlocksToEnd(Graph& graph) {
  if (!graph.has_handlers) return;
  MarkTemperatures(graph);
  BlockId last_other = graph.entry;
  BlockId first_cold = kNoBlock;
  BlockId last_cold = kNoBlock;
  for (BlockId id = graph[graph.entry].next; id != kNoBlock; id = graph[id].next) {
    if (graph[id].mark != kCold) {
      last_other = graph[last_other].next = id;
      continue;
    }
    const BlockId next = graph[id].next;
    if (next != kNoBlock && graph[next].mark == kWarm && graph[id].FallsThrough()) {
      ReplaceFallThroughByJump(graph, id);
    }
    graph[id].is_cold = true;
    last_cold = (last_cold == kNoBlock ? first_cold : graph[last_cold].next) = id;
  }
  if (first_cold == kNoBlock) return;
  graph[last_other].next = first_cold;
  graph[last_cold].next = kNoBlock;
  RemoveNopsAndJumps(graph);
}

}  // namespace flowgraph::internal
