// A plain directed graph, and the orders and trees that follow from its shape alone. Nothing here
// recurses, and everything takes nearly linear time in the size of the graph and the result.
//
// Node ids and loop indices are never checked: each must be in range. Every object owns its data
// and keeps no reference to its arguments. A span is valid until its object is destroyed or
// assigned to. Several threads may read one object.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <utility>
#include <vector>

namespace flowgraph {

// The index of a node, from 0.
using NodeId = int32_t;
inline constexpr NodeId kNoNode = -1;

// An immutable directed graph.
class Digraph {
 public:
  Digraph() = default;
  // Makes a graph of the nodes 0 to node_count - 1. Each edge is a pair {from, to}.
  Digraph(int32_t node_count, std::span<const std::pair<NodeId, NodeId>> edges);

  // Returns the number of nodes.
  int32_t size() const { return size_; }
  // Return the neighbours of a node, one for each edge, in the order in which the edges were given.
  std::span<const NodeId> successors(NodeId node) const { return successors_.Of(node); }
  std::span<const NodeId> predecessors(NodeId node) const { return predecessors_.Of(node); }

  // Returns a copy with every edge turned round.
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

// Returns, for each node, whether a path leads to it from `root`.
std::vector<bool> Reachable(const Digraph& graph, NodeId root);

// Returns the nodes that `root` reaches, each before its successors except along back edges.
std::vector<NodeId> ReversePostorder(const Digraph& graph, NodeId root);

// A node dominates another if every path from the root to the other goes through it. For
// post-dominators, use the reversed graph with its exit as the root.
class DominatorTree {
 public:
  // Computes the dominators of the nodes that `root` reaches.
  DominatorTree(const Digraph& graph, NodeId root);

  // Returns the immediate dominator, or kNoNode for the root and for unreachable nodes.
  NodeId parent(NodeId node) const { return parents_[node]; }
  // Returns the nodes whose immediate dominator is `node`, in ascending order.
  std::span<const NodeId> children(NodeId node) const { return tree_.successors(node); }
  // Returns whether a path leads from the root to `node`.
  bool IsReachable(NodeId node) const { return first_[node] >= 0; }
  // Returns whether `a` dominates `b`, in constant time. A reachable node dominates itself. The
  // result is false if either node is unreachable.
  bool Dominates(NodeId a, NodeId b) const {
    return IsReachable(a) && first_[a] <= first_[b] && first_[b] <= last_[a];
  }

 private:
  std::vector<NodeId> parents_;
  Digraph tree_;
  std::vector<int32_t> first_;  // each subtree is a range of preorder numbers
  std::vector<int32_t> last_;
};

// Returns the dominance frontier of each node n, in ascending order: the nodes m such that n
// dominates a predecessor of m, but does not strictly dominate m. `dominators` must be of `graph`.
std::vector<std::vector<NodeId>> DominanceFrontiers(const Digraph& graph,
                                                    const DominatorTree& dominators);

// A natural loop: a header that dominates the sources of some edges into it, and the nodes that
// reach those edges without passing the header.
struct Loop {
  NodeId header = kNoNode;
  int32_t parent = -1;        // the index of the enclosing loop, or -1
  int32_t depth = 1;          // 1 for an outermost loop
  std::vector<NodeId> nodes;  // ascending, with the header, without the nodes of inner loops
  // The edges {from, to} that leave the loop, those from its inner loops included.
  std::vector<std::pair<NodeId, NodeId>> exits;
};

// The natural loops of a graph, and how they nest. A cycle with several entries is no natural loop.
class LoopForest {
 public:
  // Finds the loops. `dominators` must be of `graph`.
  LoopForest(const Digraph& graph, const DominatorTree& dominators);

  // Returns all loops, each before the loops inside it.
  std::span<const Loop> loops() const { return loops_; }
  // Returns the index in loops() of the innermost loop that contains `node`, or -1.
  int32_t LoopOf(NodeId node) const { return innermost_[node]; }
  // Returns whether `node` is in the loop with that index, or in a loop inside it.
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
  // Orders the nodes that `root` reaches.
  WeakTopologicalOrder(const Digraph& graph, NodeId root);

  // Returns whether `node` is the first of a component, as 3 and 5 are in the picture.
  bool IsHead(NodeId node) const { return component_end[node] >= 0; }
  // Returns the heads of the components that contain `node`, outermost first, without `node`
  // itself.
  std::vector<NodeId> Nesting(NodeId node) const;
  // Returns the order with each component in parentheses, such as "1 2 (3 4 (5 6) 7) 8".
  std::string ToString() const;

  std::vector<NodeId> order;  // the reachable nodes
  // By node: the last element of Nesting(), or kNoNode.
  std::vector<NodeId> enclosing_head;
  // By node: for a head, the index in `order` just past its component, and otherwise -1.
  std::vector<int32_t> component_end;
};

}  // namespace flowgraph
