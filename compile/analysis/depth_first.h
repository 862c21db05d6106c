// Building blocks of the graph algorithms.
#pragma once

#include <numeric>
#include <vector>

#include "flowgraph/compile/analysis/digraph.h"

namespace flowgraph::internal {

// A depth-first search that takes successors in their order.
struct DepthFirstTree {
  DepthFirstTree(const Digraph& graph, NodeId root);

  bool Reaches(NodeId node) const { return number[node] >= 0; }
  bool IsAncestor(NodeId a, NodeId b) const {
    return Reaches(a) && number[a] <= number[b] && number[b] <= last[a];
  }

  std::vector<NodeId> preorder;
  std::vector<NodeId> postorder;
  // By node:
  std::vector<NodeId> parent;
  std::vector<int32_t> number;  // in preorder; -1 if not reached
  std::vector<int32_t> last;    // the highest number in its subtree
};

// Nodes that have been collapsed into the head of a loop.
class CollapsedNodes {
 public:
  explicit CollapsedNodes(int32_t size) : into_(size) { std::iota(into_.begin(), into_.end(), 0); }

  NodeId Find(NodeId node) {
    while (into_[node] != node) node = into_[node] = into_[into_[node]];
    return node;
  }
  void Collapse(NodeId representative, NodeId head) { into_[representative] = head; }

  // Collapses into `head` all that reaches one of `pending` without passing it, and records `head`
  // in `enclosing` for the outermost of them.
  template <typename Predecessors>
  void CollapseLoop(NodeId head, std::vector<NodeId>& pending, Predecessors predecessors,
                    std::vector<NodeId>& enclosing) {
    while (!pending.empty()) {
      const NodeId node = Find(pending.back());
      pending.pop_back();
      if (node == head) continue;
      enclosing[node] = head;
      Collapse(node, head);
      predecessors(node, pending);
    }
  }

 private:
  std::vector<NodeId> into_;
};

}  // namespace flowgraph::internal
