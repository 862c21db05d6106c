// Finds blocks without lines that jump in a ring. A copy of one jumps into the ring again, so a
// pass that copies blocks without lines would never be done with them.
#pragma once

#include "flowgraph/compile/cfg/graph.h"

namespace flowgraph::internal {

enum RingMark : uint8_t { kNotWalked, kOnWalk, kWalked, kOnRing };

// The answers are kept in the blocks' states. A pass clears them all before it first asks.
inline void ForgetRings(const Block& block) { block.state = kNotWalked; }

inline bool IsOnLinelessRing(Graph& graph, BlockId start) {
  const auto continues = [&graph](BlockId id) {
    return graph[id].EndsWith(kAlwaysJumps) && graph.HasNoLines(graph[id]);
  };
  BlockId id = start;
  for (; graph[id].state == kNotWalked && continues(id); id = graph[id].target) {
    graph[id].state = kOnWalk;
  }
  for (; graph[id].state == kOnWalk; id = graph[id].target) graph[id].state = kOnRing;
  for (id = start; graph[id].state == kOnWalk; id = graph[id].target) graph[id].state = kWalked;
  return graph[start].state == kOnRing;
}

}  // namespace flowgraph::internal
