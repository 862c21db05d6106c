// Bourdoncle finds the components by running Tarjan's algorithm again inside each, which is
// quadratic in the nesting. All those runs follow one depth-first tree, so the same components come
// from a single search: that of a head is its descendants that reach it. They are collapsed bottom
// up, as in Ramalingam, "Identifying loops in almost linear time" (1999).
#include <algorithm>

#include "flowgraph/compile/analysis/depth_first.h"
#include "flowgraph/compile/analysis/digraph.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph {
namespace {

using NodePair = std::pair<NodeId, NodeId>;

// An edge matters only to heads above both of its ends. Groups the edges that are not back edges
// by the lowest such node.
std::vector<std::vector<NodePair>> EdgesByCommonAncestor(const Digraph& graph,
                                                         const internal::DepthFirstTree& search) {
  std::vector<std::vector<NodePair>> edges(graph.size());
  std::vector<NodeId> path;
  for (const NodeId from : search.preorder) {
    while (!path.empty() && path.back() != search.parent[from]) path.pop_back();
    path.push_back(from);
    for (const NodeId to : graph.successors(from)) {
      if (search.IsAncestor(to, from)) continue;
      const auto below = std::ranges::partition_point(
          path, [&](NodeId node) { return search.IsAncestor(node, to); });
      edges[below[-1]].emplace_back(from, to);
    }
  }
  return edges;
}

}  // namespace

WeakTopologicalOrder::WeakTopologicalOrder(const Digraph& graph, NodeId root)
    : enclosing_head(graph.size(), kNoNode), component_end(graph.size(), -1) {
  const internal::DepthFirstTree search(graph, root);
  const std::vector<std::vector<NodePair>> edges = EdgesByCommonAncestor(graph, search);
  internal::CollapsedNodes collapsed(graph.size());
  std::vector<std::vector<NodeId>> sources(graph.size());
  const auto add_sources = [&sources](NodeId node, std::vector<NodeId>& out) {
    out.insert(out.end(), sources[node].begin(), sources[node].end());
  };
  std::vector<NodeId> pending;
  for (const NodeId head : search.postorder) {
    for (const auto& [from, to] : edges[head]) sources[collapsed.Find(to)].push_back(from);
    for (const NodeId from : graph.predecessors(head)) {
      if (search.IsAncestor(head, from)) pending.push_back(from);
    }
    if (!pending.empty()) component_end[head] = 0;
    collapsed.CollapseLoop(head, pending, add_sources, enclosing_head);
  }

  // Within a component, and at the top, the members come in reverse postorder.
  const NodeId top = graph.size();
  std::vector<NodePair> members;
  for (size_t i = search.postorder.size(); i-- > 0;) {
    const NodeId node = search.postorder[i];
    members.emplace_back(enclosing_head[node] == kNoNode ? top : enclosing_head[node], node);
  }
  const internal::DepthFirstTree nesting(Digraph(top + 1, members), top);
  order.assign(nesting.preorder.begin() + 1, nesting.preorder.end());
  for (const NodeId node : order) {
    if (IsHead(node)) component_end[node] = nesting.last[node];
  }
}

std::vector<NodeId> WeakTopologicalOrder::Nesting(NodeId node) const {
  std::vector<NodeId> heads;
  while ((node = enclosing_head[node]) != kNoNode) heads.push_back(node);
  std::ranges::reverse(heads);
  return heads;
}

std::string WeakTopologicalOrder::ToString() const {
  std::string text;
  std::vector<size_t> open_ends;
  for (size_t position = 0; position < order.size(); ++position) {
    const NodeId node = order[position];
    internal::Append(text, position == 0 ? "" : " ", IsHead(node) ? "(" : "", node);
    if (IsHead(node)) open_ends.push_back(component_end[node]);
    for (; !open_ends.empty() && open_ends.back() == position + 1; open_ends.pop_back()) {
      text += ')';
    }
  }
  return text;
}

}  // namespace flowgraph
