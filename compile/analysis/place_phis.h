// Where the definitions of one variable meet: the iterated dominance frontier of its writes.
// Cytron and others, "Efficiently computing static single assignment form" (1991).
#pragma once

#include <vector>

#include "flowgraph/compile/analysis/digraph.h"

namespace flowgraph::internal {

// `writers` are the nodes that define the variable. `place(node)` is called where two definitions
// meet, perhaps several times. It returns whether the node has just got a phi, which is a
// definition too.
template <typename Placer>
void PlacePhis(const std::vector<std::vector<NodeId>>& frontiers, std::vector<NodeId> writers,
               Placer place) {
  while (!writers.empty()) {
    const NodeId node = writers.back();
    writers.pop_back();
    for (const NodeId join : frontiers[node]) {
      if (place(join)) writers.push_back(join);
    }
  }
}

}  // namespace flowgraph::internal
