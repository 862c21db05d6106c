#include <algorithm>
#include <iterator>

#include "flowgraph/compile/analysis/depth_first.h"
#include "flowgraph/compile/analysis/digraph.h"

namespace flowgraph {
namespace {

struct LoopNesting {
  std::vector<NodeId> enclosing_header;  // for a header, that of the loop around its own
  std::vector<bool> is_header;
};

// The reachable nodes, each after its immediate dominator.
std::vector<NodeId> TopDown(const Digraph& graph, const DominatorTree& dominators) {
  std::vector<NodeId> order;
  for (NodeId node = 0; node < graph.size(); ++node) {
    if (dominators.IsReachable(node) && dominators.parent(node) == kNoNode) order.push_back(node);
  }
  for (size_t i = 0; i < order.size(); ++i) {
    std::ranges::copy(dominators.children(order[i]), std::back_inserter(order));
  }
  return order;
}

// Inner loops come first and collapse into their headers, so each edge is walked once.
LoopNesting FindNaturalLoops(const Digraph& graph, const DominatorTree& dominators) {
  LoopNesting nesting{std::vector<NodeId>(graph.size(), kNoNode), std::vector<bool>(graph.size())};
  internal::CollapsedNodes collapsed(graph.size());
  const auto add_predecessors = [&](NodeId node, std::vector<NodeId>& out) {
    std::ranges::copy_if(graph.predecessors(node), std::back_inserter(out),
                         [&](NodeId from) { return dominators.IsReachable(from); });
  };
  std::vector<NodeId> pending;
  for (std::vector<NodeId> order = TopDown(graph, dominators); !order.empty(); order.pop_back()) {
    const NodeId header = order.back();
    std::ranges::copy_if(graph.predecessors(header), std::back_inserter(pending),
                         [&](NodeId from) { return dominators.Dominates(header, from); });
    nesting.is_header[header] = !pending.empty();
    collapsed.CollapseLoop(header, pending, add_predecessors, nesting.enclosing_header);
  }
  return nesting;
}

}  // namespace

LoopForest::LoopForest(const Digraph& graph, const DominatorTree& dominators)
    : innermost_(graph.size(), -1) {
  const LoopNesting nesting = FindNaturalLoops(graph, dominators);
  // Number the loops in preorder under one more node, so that each holds a range of numbers.
  const NodeId top = graph.size();
  std::vector<std::pair<NodeId, NodeId>> nested;
  for (NodeId node = 0; node < top; ++node) {
    const NodeId outer = nesting.enclosing_header[node];
    if (nesting.is_header[node]) nested.emplace_back(outer == kNoNode ? top : outer, node);
  }
  const internal::DepthFirstTree tree(Digraph(top + 1, nested), top);
  for (const NodeId header : std::span(tree.preorder).subspan(1)) {
    const int32_t parent = tree.number[tree.parent[header]] - 1;
    loops_.push_back({header, parent, parent < 0 ? 1 : loops_[parent].depth + 1, {}, {}});
    last_inner_.push_back(tree.last[header] - 1);
  }
  for (NodeId node = 0; node < top; ++node) {
    const NodeId header = nesting.is_header[node] ? node : nesting.enclosing_header[node];
    if (header == kNoNode) continue;
    innermost_[node] = tree.number[header] - 1;
    loops_[innermost_[node]].nodes.push_back(node);
  }
  for (NodeId from = 0; from < top; ++from) {
    for (const NodeId to : graph.successors(from)) {
      for (int32_t loop = innermost_[from]; loop >= 0 && !Contains(loop, to);
           loop = loops_[loop].parent) {
        loops_[loop].exits.emplace_back(from, to);
      }
    }
  }
}

}  // namespace flowgraph
