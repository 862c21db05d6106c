// A plain directed graph, and the orders and trees that follow from its shape alone. Nothing here
// recurses, and all takes nearly linear time in the graph and the result.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <utility>
#include <vector>

namespace flowgraph {

using NodeId = int32_t;
inline constexpr NodeId kNoNode = -1;

class Digraph {
 public:
  Digraph() = default;
  // Every edge joins two of the nodes 0 to node_count - 1. Neighbours keep the order of `edges`.
  Digraph(int32_t node_count, std::span<const std::pair<NodeId, NodeId>> edges);

  int32_t size() const { return size_; }
  std::span<const NodeId> successors(NodeId node) const { return successors_.Of(node); }
  std::span<const NodeId> predecessors(NodeId node) const { return predecessors_.Of(node); }

  Digraph Reversed() const;

 private:
  struct Lists {
    std::span<const NodeId> Of(NodeId node) const {
      return {nodes.data() + starts[node], nodes.data() + starts[node + 1]};
    }
    std::vector<int32_t> starts;
    std::vector<NodeId> nodes;
  };

  int32_t size_ = 0;
  Lists successors_;
  Lists predecessors_;
};

std::vector<bool> Reachable(const Digraph& graph, NodeId root);

// The reachable nodes, each before its successors except along back edges.
std::vector<NodeId> ReversePostorder(const Digraph& graph, NodeId root);

// A node dominates another if every path from the root to that one goes through it. For
// post-dominators, use the reversed graph and its exit.
class DominatorTree {
 public:
  DominatorTree(const Digraph& graph, NodeId root);

  // The immediate dominator. kNoNode for the root and for nodes that it does not reach.
  NodeId parent(NodeId node) const { return parents_[node]; }
  std::span<const NodeId> children(NodeId node) const { return tree_.successors(node); }
  bool IsReachable(NodeId node) const { return first_[node] >= 0; }
  // Every reachable node dominates itself.
  bool Dominates(NodeId a, NodeId b) const {
    return IsReachable(a) && first_[a] <= first_[b] && first_[b] <= last_[a];
  }

 private:
  std::vector<NodeId> parents_;
  Digraph tree_;
  std::vector<int32_t> first_;  // each subtree is a range of preorder numbers
  std::vector<int32_t> last_;
};

// For each node, in ascending order, the nodes at which its dominance ends: it dominates a
// predecessor of each, but does not strictly dominate the node itself.
std::vector<std::vector<NodeId>> DominanceFrontiers(const Digraph& graph,
                                                    const DominatorTree& dominators);

// The natural loop of a header that dominates the sources of some edges into it.
struct Loop {
  NodeId header = kNoNode;
  int32_t parent = -1;  // the index of the loop around it
  int32_t depth = 1;
  std::vector<NodeId> nodes;                     // ascending; those of inner loops are listed there
  std::vector<std::pair<NodeId, NodeId>> exits;  // the edges that leave it, from inner loops too
};

class LoopForest {
 public:
  LoopForest(const Digraph& graph, const DominatorTree& dominators);

  // A loop comes before the loops inside it.
  std::span<const Loop> loops() const { return loops_; }
  // The index of the innermost loop around `node`, or -1.
  int32_t LoopOf(NodeId node) const { return innermost_[node]; }
  bool Contains(int32_t loop, NodeId node) const {
    return loop <= innermost_[node] && innermost_[node] <= last_inner_[loop];
  }

 private:
  std::vector<Loop> loops_;
  std::vector<int32_t> innermost_;
  std::vector<int32_t> last_inner_;
};

// Bourdoncle's weak topological order ("Efficient chaotic iteration strategies with widenings",
// 1993). Edges go forward in it, except to the head of a component around their source. Unlike
// natural loops it covers every cycle, in irreducible graphs too.
//
//               +-----------------------+
//               |           +-----+     |
//               v           v     |     |
//   1 --> 2 --> 3 --> 4 --> 5 --> 6 --> 7 --> 8         1 2 (3 4 (5 6) 7) 8
struct WeakTopologicalOrder {
  WeakTopologicalOrder(const Digraph& graph, NodeId root);

  bool IsHead(NodeId node) const { return component_end[node] >= 0; }
  // The heads of the components around `node`, outermost first. A head is outside its own.
  std::vector<NodeId> Nesting(NodeId node) const;
  // As in the picture above.
  std::string ToString() const;

  std::vector<NodeId> order;  // the reachable nodes
  // By node:
  std::vector<NodeId> enclosing_head;  // the innermost of Nesting(), or kNoNode
  std::vector<int32_t> component_end;  // for a head, the position in `order` past its component
};

}  // namespace flowgraph
