#include "flowgraph/compile/analysis/flow_graph.h"

#include "flowgraph/examples/ranges/integer_ranges.h"
#include "flowgraph/tests/support/helpers.h"

namespace flowgraph::testing {
namespace {

std::vector<std::string> EdgesOf(const FlowGraph& graph) {
  std::vector<std::string> edges;
  for (const Edge& edge : graph.edges()) {
    edges.push_back(graph.Name(edge.from) + " " + graph.Name(edge.to) + " " +
                    std::string(EdgeKindName(edge.kind)) +
                    (edge.condition == Condition::kAlways ? "" : " ") +
                    std::string(ConditionName(edge.condition)) + (edge.is_back ? " back" : ""));
  }
  return edges;
}

constexpr char kLoopWithHandler[] =
    ".names g; LOAD_NAME g; top: FOR_ITER done; POP_JUMP_IF_NONE top; SETUP_FINALLY h; LOAD_NAME "
    "g; POP_TOP; POP_BLOCK; JUMP top;"
    "h: RERAISE 0; done: END_FOR; RETURN_VALUE; RETURN_VALUE";

TEST(FlowGraph, HasTypedEdgesAndBlockFacts) {
  const CodeUnit unit = Unit(kLoopWithHandler);
  const FlowGraph graph = Must(FlowGraph::Build(unit));
  EXPECT_THAT(EdgesOf(graph),
              ::testing::ElementsAreArray(
                  {"entry B1 fall-through", "B1 B2 fall-through", "B2 B7 exhausted",
                   "B2 B3 fall-through", "B3 B2 taken is None back", "B3 B4 not-taken is not None",
                   "B4 B6 exception", "B4 B5 fall-through", "B5 B2 jump back", "B6 exit raise",
                   "B7 exit return", "B8 exit return"}));
  EXPECT_TRUE(graph[6].is_handler && graph[6].is_cold && !graph[7].is_cold &&
              !graph[8].IsReachable());
  EXPECT_EQ(std::tuple(graph[6].entry_depth, graph[6].KeptDepth(), graph[3].entry_depth),
            std::tuple(2, 1, 2));
  EXPECT_EQ(graph.BlockOf(Label{unit.sequence[1].arg}), 7);
  EXPECT_EQ(graph.InEdges(2).size(), 3);
  EXPECT_EQ(graph.BlockAtOffset(0), std::nullopt);
  EXPECT_EQ(graph.PostDominators().parent(5), 2);
}

TEST(FlowGraph, KnowsTheOffsetsOfLoweredCode) {
  const CodeUnit unit =
      Unit(".lowered; PUSH_NULL; TO_BOOL; POP_JUMP_IF_TRUE a; NOP; a: RAISE_VARARGS 0");
  const FlowGraph graph = Must(FlowGraph::Build(unit));
  EXPECT_EQ(std::tuple(graph[2].ranges[0].begin_offset, graph[2].ranges[0].end_offset),
            std::tuple(14, 16));
  EXPECT_THAT((std::vector{graph.BlockAtOffset(-1), graph.BlockAtOffset(13),
                           graph.BlockAtOffset(14), graph.BlockAtOffset(18)}),
              ElementsAre(std::nullopt, 1, 2, std::nullopt));
}

TEST(FlowGraph, MergesChains) {
  const CodeUnit unit = Unit("JUMP b; a: RAISE_VARARGS 0; b: NOP; JUMP a");
  const FlowGraph graph = Must(FlowGraph::Build(unit, {.merge_chains = true}));
  ASSERT_EQ(graph.size(), 3);
  std::vector<int32_t> order;
  graph[1].ForEachInstruction([&order](int32_t index) { order.push_back(index); });
  EXPECT_THAT(order, ElementsAre(0, 2, 3, 1));
}

TEST(FlowGraph, RefusesABrokenUnit) {
  const CodeUnit unit = Unit("POP_TOP");
  EXPECT_THAT(MessageOf(FlowGraph::Build(unit).status()), HasSubstr("stack underflow"));
}

TEST(Dataflow, WideningBoundsACountingLoop) {
  // i = 0; while i < 1000000: i += 1
  const CodeUnit input = Unit(
      ".varnames i; .const 0; .const 1000000; .const 1; LOAD_CONST 0; STORE_FAST i; top: LOAD_FAST "
      "i; LOAD_CONST 1; COMPARE_OP 2; TO_BOOL;"
      "POP_JUMP_IF_FALSE done; LOAD_FAST i; LOAD_CONST 2; BINARY_OP 13; STORE_FAST i; JUMP top; "
      "done: LOAD_FAST i; RETURN_VALUE");
  const CodeUnit unit = Optimized(input);
  const FlowGraph graph = Must(FlowGraph::Build(unit));
  example::IntegerRanges problem(graph);
  const auto solution = SolveForward(graph, problem);
  const auto range_of_i = [&](NodeId node) {
    return std::tuple(solution[node]->locals[0].low, solution[node]->locals[0].high);
  };
  EXPECT_EQ(range_of_i(2), std::tuple(0, 1000000));
  EXPECT_EQ(range_of_i(3), std::tuple(0, 999999));
  EXPECT_EQ(range_of_i(4), std::tuple(1000000, 1000000));
}

}  // namespace
}  // namespace flowgraph::testing
