#include "flowgraph/compile/analysis/dataflow.h"

namespace flowgraph::internal {

Digraph ReversedWithEndlessLoops(const FlowGraph& graph) {
  const std::vector<bool> reaches_exit = Reachable(graph.digraph().Reversed(), graph.exit());
  std::vector<std::pair<NodeId, NodeId>> edges;
  for (const Edge& edge : graph.edges()) {
    if (!graph[edge.from].IsReachable()) continue;
    edges.emplace_back(edge.to, edge.from);
    if (edge.is_back && !reaches_exit[edge.from]) edges.emplace_back(graph.exit(), edge.from);
  }
  return {graph.size(), edges};
}

}  // namespace flowgraph::internal
