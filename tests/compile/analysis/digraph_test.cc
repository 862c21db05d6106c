// Each algorithm against its definition, on seeded random graphs.
#include "flowgraph/compile/analysis/digraph.h"

#include <functional>
#include <random>
#include <set>

#include "flowgraph/tests/support/helpers.h"

namespace flowgraph::testing {
namespace {

using Nodes = std::set<NodeId>;

void ForRandomGraphs(const std::function<void(const Digraph&)>& check) {
  for (uint32_t seed = 0; seed < 1500 && !::testing::Test::HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    std::mt19937 random(seed);
    const uint32_t size = 1 + random() % 12;
    std::vector<std::pair<NodeId, NodeId>> edges(size + random() % (size + 3));
    for (auto& edge : edges) edge = {random() % size, random() % size};
    check(Digraph(static_cast<int32_t>(size), edges));
  }
}

// What `from` reaches without entering `avoided`.
Nodes NaiveReach(const Digraph& graph, NodeId from, NodeId avoided = kNoNode) {
  Nodes seen;
  const std::function<void(NodeId)> visit = [&](NodeId node) {
    if (node == avoided || !seen.insert(node).second) return;
    for (const NodeId next : graph.successors(node)) visit(next);
  };
  visit(from);
  return seen;
}

bool NaiveDominates(const Digraph& graph, NodeId a, NodeId b) {
  return NaiveReach(graph, 0).contains(b) && !NaiveReach(graph, 0, a).contains(b);
}

// Bourdoncle's own recursive algorithm.
class NaiveOrder {
 public:
  explicit NaiveOrder(const Digraph& graph) : graph_(graph), numbers_(graph.size()) {
    Visit(0, text);
  }
  std::string text;

 private:
  static void Prepend(const std::string& element, std::string& partition) {
    partition = partition.empty() ? element : element + " " + partition;
  }

  int Visit(NodeId node, std::string& partition) {
    stack_.push_back(node);
    int head = numbers_[node] = ++count_;
    bool loops = false;
    for (const NodeId next : graph_.successors(node)) {
      const int least = numbers_[next] == 0 ? Visit(next, partition) : numbers_[next];
      loops |= least <= head;
      head = std::min(head, least);
    }
    if (head != numbers_[node]) return head;
    for (; stack_.back() != node; stack_.pop_back()) numbers_[stack_.back()] = 0;
    stack_.pop_back();
    numbers_[node] = INT32_MAX;
    std::string component;
    for (const NodeId next : graph_.successors(node)) {
      if (numbers_[next] == 0) Visit(next, component);
    }
    Prepend(std::to_string(node), component);
    Prepend(loops ? "(" + component + ")" : component, partition);
    return head;
  }

  const Digraph& graph_;
  std::vector<int> numbers_;
  std::vector<NodeId> stack_;
  int count_ = 0;
};

TEST(Digraph, ReversePostorderGoesForwardExceptOnCycles) {
  ForRandomGraphs([](const Digraph& graph) {
    const std::vector<NodeId> order = ReversePostorder(graph, 0);
    EXPECT_EQ(Nodes(order.begin(), order.end()), NaiveReach(graph, 0));
    for (NodeId node = 0; node < graph.size(); ++node) {
      EXPECT_EQ(Reachable(graph, 0)[node], NaiveReach(graph, 0).contains(node));
    }
    for (auto at = order.begin(); at != order.end(); ++at) {
      for (const NodeId next : graph.successors(*at)) {
        EXPECT_TRUE(std::find(at + 1, order.end(), next) != order.end() ||
                    NaiveReach(graph, next).contains(*at));
      }
    }
  });
}

void CheckDominance(const Digraph& graph) {
  const DominatorTree tree(graph, 0);
  const std::vector<std::vector<NodeId>> frontiers = DominanceFrontiers(graph, tree);
  for (NodeId a = 0; a < graph.size(); ++a) {
    std::vector<NodeId> frontier;
    for (NodeId b = 0; b < graph.size(); ++b) {
      EXPECT_EQ(tree.Dominates(a, b), NaiveDominates(graph, a, b));
      const bool borders = std::ranges::any_of(
          graph.predecessors(b), [&](NodeId from) { return NaiveDominates(graph, a, from); });
      if (borders && (a == b || !NaiveDominates(graph, a, b))) frontier.push_back(b);
    }
    EXPECT_EQ(frontiers[a], frontier);
  }
}

TEST(Digraph, DominatorsAndFrontiers) { ForRandomGraphs(CheckDominance); }
TEST(Digraph, PostDominators) {
  ForRandomGraphs([](const Digraph& graph) { CheckDominance(graph.Reversed()); });
}

Nodes NaiveLoop(const Digraph& graph, NodeId header) {
  Nodes body;
  for (const NodeId latch : graph.predecessors(header)) {
    if (!NaiveDominates(graph, header, latch)) continue;
    body.insert(header);
    for (const NodeId node : NaiveReach(graph.Reversed(), latch, header)) {
      if (NaiveReach(graph, 0).contains(node)) body.insert(node);
    }
  }
  return body;
}

void CheckLoop(const Digraph& graph, const LoopForest& forest, int32_t index) {
  const Loop& loop = forest.loops()[index];
  const Nodes body = NaiveLoop(graph, loop.header);
  std::vector<std::pair<NodeId, NodeId>> exits;
  int32_t depth = 0;
  for (NodeId node = 0; node < graph.size(); ++node) {
    EXPECT_EQ(forest.Contains(index, node), body.contains(node));
    depth += NaiveLoop(graph, node).contains(loop.header) ? 1 : 0;
    for (const NodeId next : graph.successors(node)) {
      if (body.contains(node) && !body.contains(next)) exits.emplace_back(node, next);
    }
  }
  EXPECT_EQ(loop.exits, exits);
  EXPECT_EQ(loop.depth, depth);
  EXPECT_TRUE(loop.parent < 0 ? depth == 1 : forest.Contains(loop.parent, loop.header));
}

TEST(Digraph, NaturalLoops) {
  ForRandomGraphs([](const Digraph& graph) {
    const LoopForest forest(graph, DominatorTree(graph, 0));
    size_t headers = 0;
    for (NodeId node = 0; node < graph.size(); ++node) {
      headers += NaiveLoop(graph, node).empty() ? 0 : 1;
    }
    ASSERT_EQ(forest.loops().size(), headers);
    for (size_t i = 0; i < headers; ++i) CheckLoop(graph, forest, static_cast<int32_t>(i));
  });
}

TEST(Digraph, WeakTopologicalOrderIsBourdoncles) {
  ForRandomGraphs([](const Digraph& graph) {
    EXPECT_EQ(WeakTopologicalOrder(graph, 0).ToString(), NaiveOrder(graph).text);
  });
  const std::pair<NodeId, NodeId> paper[] = {{1, 2}, {2, 3}, {2, 8}, {3, 4}, {4, 5}, {4, 7},
                                             {5, 6}, {6, 5}, {6, 7}, {7, 3}, {7, 8}};
  const WeakTopologicalOrder order(Digraph(9, paper), 1);
  EXPECT_EQ(order.ToString(), "1 2 (3 4 (5 6) 7) 8");
  EXPECT_THAT(order.Nesting(6), ElementsAre(3, 5));
  EXPECT_THAT(order.Nesting(3), IsEmpty());
}

}  // namespace
}  // namespace flowgraph::testing
