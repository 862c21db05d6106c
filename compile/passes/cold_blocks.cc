// Moves the blocks that only an exception can reach to the end, keeping their order.
#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {
namespace {

// A block that is both warm and cold is warm, so the bits of kWarm include that of kCold.
enum Temperature : uint8_t { kUnreached = 0, kCold = 1, kWarm = 3 };

// CPython: mark_cold
void MarkTemperatures(Graph& graph) {
  BitFlow(graph, kWarm).Run([](Block& block, uint64_t temperature) {
    block.skip = kNoBlock;  // the layout is about to change
    return block.state = temperature | Select(block.is_handler, kCold, kUnreached);
  });
}

void ReplaceFallThroughByJump(Graph& graph, BlockId from) {
  const BlockId to = graph[from].next;
  graph[to].is_target = true;
  Block& bridge = graph[graph.AddBlock(from, graph[to].start_depth)];
  bridge.state = kCold;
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
    if (graph[id].state != kCold) {
      last_other = graph[last_other].next = id;
      continue;
    }
    const BlockId next = graph[id].next;
    if (next != kNoBlock && graph[next].state == kWarm && graph[id].FallsThrough()) {
      ReplaceFallThroughByJump(graph, id);
    }
    graph[id].is_cold = true;
    last_cold = (last_cold == kNoBlock ? first_cold : graph[last_cold].next) = id;
  }
  if (first_cold == kNoBlock) return;
  graph[last_other].next = first_cold;
  graph[last_cold].next = kNoBlock;
  graph.jumps_are_needed = false;
  RemoveNopsAndJumps(graph);
}

}  // namespace flowgraph::internal
