#include <algorithm>
#include <numeric>

#include "flowgraph/compile/analysis/depth_first.h"
#include "flowgraph/compile/analysis/digraph.h"

namespace flowgraph {
namespace {

// Lengauer and Tarjan, "A fast algorithm for finding dominators in a flowgraph" (1979), in its
// simple form. All indices here are preorder numbers.
class Semidominators {
 public:
  explicit Semidominators(size_t size) : semi(size), ancestor_(size, -1), best_(size) {
    std::iota(semi.begin(), semi.end(), 0);
    std::iota(best_.begin(), best_.end(), 0);
  }

  void Link(int32_t parent, int32_t child) { ancestor_[child] = parent; }

  // Of the linked path down to `node`, less its top, the node with the least semidominator.
  int32_t Least(int32_t node) {
    for (int32_t at = node; ancestor_[at] >= 0 && ancestor_[ancestor_[at]] >= 0;
         at = ancestor_[at]) {
      path_.push_back(at);
    }
    for (; !path_.empty(); path_.pop_back()) {
      const int32_t at = path_.back();
      const int32_t above = ancestor_[at];
      if (semi[best_[above]] < semi[best_[at]]) best_[at] = best_[above];
      ancestor_[at] = ancestor_[above];
    }
    return best_[node];
  }

  std::vector<int32_t> semi;

 private:
  std::vector<int32_t> ancestor_;
  std::vector<int32_t> best_;
  std::vector<int32_t> path_;
};

std::vector<NodeId> ImmediateDominators(const Digraph& graph, NodeId root) {
  const internal::DepthFirstTree search(graph, root);
  const auto count = static_cast<int32_t>(search.preorder.size());
  Semidominators forest(count);
  std::vector<int32_t> dominator(count, 0);
  // Linked lists of the nodes that have a given semidominator.
  std::vector<int32_t> first_waiting(count, -1);
  std::vector<int32_t> next_waiting(count, -1);
  for (int32_t node = count - 1; node > 0; --node) {
    for (const NodeId from : graph.predecessors(search.preorder[node])) {
      if (search.Reaches(from)) {
        forest.semi[node] =
            std::min(forest.semi[node], forest.semi[forest.Least(search.number[from])]);
      }
    }
    next_waiting[node] = std::exchange(first_waiting[forest.semi[node]], node);
    const int32_t parent = search.number[search.parent[search.preorder[node]]];
    forest.Link(parent, node);
    for (int32_t waiting = std::exchange(first_waiting[parent], -1); waiting >= 0;
         waiting = next_waiting[waiting]) {
      const int32_t least = forest.Least(waiting);
      dominator[waiting] = forest.semi[least] < forest.semi[waiting] ? least : parent;
    }
  }
  std::vector<NodeId> parents(graph.size(), kNoNode);
  for (int32_t node = 1; node < count; ++node) {
    if (dominator[node] != forest.semi[node]) dominator[node] = dominator[dominator[node]];
    parents[search.preorder[node]] = search.preorder[dominator[node]];
  }
  return parents;
}

}  // namespace

DominatorTree::DominatorTree(const Digraph& graph, NodeId root)
    : parents_(ImmediateDominators(graph, root)) {
  std::vector<std::pair<NodeId, NodeId>> edges;
  for (NodeId node = 0; node < graph.size(); ++node) {
    if (parents_[node] != kNoNode) edges.emplace_back(parents_[node], node);
  }
  tree_ = Digraph(graph.size(), edges);
  internal::DepthFirstTree numbering(tree_, root);
  first_ = std::move(numbering.number);
  last_ = std::move(numbering.last);
}

// Cooper, Harvey and Kennedy, "A simple, fast dominance algorithm" (2001).
std::vector<std::vector<NodeId>> DominanceFrontiers(const Digraph& graph,
                                                    const DominatorTree& dominators) {
  std::vector<std::vector<NodeId>> frontiers(graph.size());
  for (NodeId join = 0; join < graph.size(); ++join) {
    for (NodeId node : graph.predecessors(join)) {
      if (!dominators.IsReachable(node)) continue;
      for (; node != dominators.parent(join); node = dominators.parent(node)) {
        if (!frontiers[node].empty() && frontiers[node].back() == join) break;
        frontiers[node].push_back(join);
      }
    }
  }
  return frontiers;
}

}  // namespace flowgraph
