#include "flowgraph/compile/analysis/digraph.h"

#include <algorithm>
#include <numeric>

#include "flowgraph/compile/analysis/depth_first.h"

namespace flowgraph {

Digraph::Digraph(int32_t node_count, std::span<const std::pair<NodeId, NodeId>> edges)
    : size_(node_count) {
  using EdgeEnd = NodeId std::pair<NodeId, NodeId>::*;
  const auto group = [&](Lists& lists, EdgeEnd key, EdgeEnd value) {
    lists.starts.assign(node_count + 1, 0);
    for (const auto& edge : edges) ++lists.starts[edge.*key];
    std::partial_sum(lists.starts.begin(), lists.starts.end(), lists.starts.begin());
    lists.nodes.resize(edges.size());
    for (size_t i = edges.size(); i-- > 0;) {
      lists.nodes[--lists.starts[edges[i].*key]] = edges[i].*value;
    }
  };
  group(successors_, &std::pair<NodeId, NodeId>::first, &std::pair<NodeId, NodeId>::second);
  group(predecessors_, &std::pair<NodeId, NodeId>::second, &std::pair<NodeId, NodeId>::first);
}

Digraph Digraph::Reversed() const {
  Digraph reversed = *this;
  std::swap(reversed.successors_, reversed.predecessors_);
  return reversed;
}

internal::DepthFirstTree::DepthFirstTree(const Digraph& graph, NodeId root)
    : parent(graph.size(), kNoNode), number(graph.size(), -1), last(graph.size(), -1) {
  std::vector<int32_t> edges_taken(graph.size(), 0);
  number[root] = 0;
  preorder.push_back(root);
  for (NodeId node = root; node != kNoNode;) {
    const std::span<const NodeId> successors = graph.successors(node);
    if (static_cast<size_t>(edges_taken[node]) == successors.size()) {
      last[node] = static_cast<int32_t>(preorder.size()) - 1;
      postorder.push_back(node);
      node = parent[node];
    } else if (const NodeId next = successors[edges_taken[node]++]; !Reaches(next)) {
      number[next] = static_cast<int32_t>(preorder.size());
      preorder.push_back(next);
      parent[next] = std::exchange(node, next);
    }
  }
}

std::vector<bool> Reachable(const Digraph& graph, NodeId root) {
  std::vector<bool> reached(graph.size());
  for (const NodeId node : ReversePostorder(graph, root)) reached[node] = true;
  return reached;
}

std::vector<NodeId> ReversePostorder(const Digraph& graph, NodeId root) {
  std::vector<NodeId> order = internal::DepthFirstTree(graph, root).postorder;
  std::ranges::reverse(order);
  return order;
}

}  // namespace flowgraph
