// Moves the blocks that only an exception can reach to the end, keeping their order.
#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {
namespace {

// A block that is both warm and cold is warm, so the bits of kWarm include that of kCold.
enum Temperature : uint8_t { kUnreached = 0, kCold = 1, kWarm = 3 };

// CPython: mark_cold
void MarkTemperatures(Graph& graph) {
  BitFlow(graph, kWarm).Run([](const Block& block, uint64_t temperature) {
    return block.state = temperature | (block.is_handler ? kCold : kUnreached);
  });
}

void ReplaceFallThroughByJump(Graph& graph, BlockId from) {
  const BlockId to = graph[from].next;
  const Block& bridge = graph[graph.AddBlock(from, graph[to].start_depth)];
  bridge.state = kCold;
  graph.Append(bridge, Opcode::kJumpNoInterrupt, to, kNoLocationId, Depths::kSame);
}

}  // namespace

// CPython: push_cold_blocks_to_end
void MoveColdBlocksToEnd(Graph& graph) {
  if (!graph.input().has_handlers) return;
  MarkTemperatures(graph);
  for (BlockId id = graph.entry(); id != kNoBlock; id = graph[id].next) {
    const Block& block = graph[id];
    if (block.state == kCold && block.FallsThrough() && block.next != kNoBlock &&
        graph[block.next].state == kWarm) {
      ReplaceFallThroughByJump(graph, id);
    }
  }
  if (graph.MoveToEnd(kCold)) RemoveNopsAndJumps(graph);
}

}  // namespace flowgraph::internal
