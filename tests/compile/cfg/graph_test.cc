#include "flowgraph/compile/cfg/graph.h"

#include <type_traits>

#include "flowgraph/compile/cfg/build.h"
#include "flowgraph/compile/cfg/dump.h"
#include "flowgraph/compile/cfg/flatten.h"
#include "flowgraph/compile/cfg/graph_internals.h"
#include "flowgraph/compile/pipeline.h"
#include "flowgraph/tests/support/helpers.h"
#include "flowgraph/tests/support/random_unit.h"
#include "flowgraph/tools/compare/audit.h"

namespace flowgraph::testing {
namespace {

using internal::Block;
using internal::Graph;

static_assert(std::is_same_v<decltype(std::declval<Graph&>()[0]), const Block&>);
static_assert(std::is_same_v<decltype(Block::code), const Instruction*>);

// As a newcomer would write it: it deepens the stack, adds traits and removes edges.
void CarelessPass(Graph& graph) {
  for (const Block& block : graph.layout()) {
    if (block.empty() || block.start_depth < 0 || block.code[0].opcode == Opcode::kEndFor) continue;
    if (block.EndsWith(internal::kBranches) && block.size % 2 == 0) {
      graph.Rewrite(block, block.last(), Opcode::kPopTop);
    }
    const Instruction load = {Opcode::kLoadConst, 4, -1, -1};
    const Instruction added[] = {load,
                                 load,
                                 {Opcode::kSwap, 2, -1, -1},
                                 {Opcode::kIsOp, 0, -1, -1},
                                 {Opcode::kPopTop, 0, -1, -1}};
    graph.Insert(block, 0, added);
  }
}

TEST(Graph, ItsMutatorsKeepItTrueForTheLaterPasses) {
  Graph graph;
  for (uint32_t seed = 0; seed < 500; ++seed) {
    CodeUnit unit = RandomUnit(seed);
    ASSERT_TRUE(BuildGraph(unit, internal::Author::kFrontend, true, graph).ok());
    graph.MaxDepth();
    CarelessPass(graph);
    for (const auto passes : {internal::OptimizingPasses(), internal::LoweringPasses()}) {
      for (const internal::Pass& pass : passes) {
        ASSERT_EQ(FindBrokenInvariant(graph), "") << "seed " << seed << " before " << pass.name;
        if (graph.version().Has(pass.needs)) pass.run(graph);
      }
    }
    Flatten(graph, unit);
    ASSERT_EQ(tools::CheckVerifiesButForKinds(unit), "") << "seed " << seed;
  }
}

TEST(Graph, NoCountIsTooLowOnceLoweredInputHasHadItsHandlersChanged) {
  for (const char* body :
       {// The second half of the pair leaves its handler, which then has two runs.
        "LOAD_NAME g; LOAD_NAME g; .handler h depth 1; POP_TOP; STORE_FAST_LOAD_FAST 0; "
        "RETURN_VALUE; .handler none; h: RERAISE 0",
        // Two runs go to the block that is made for the other lasti setting.
        "LOAD_NAME g; .handler h depth 0 lasti; NOP; .handler h depth 1; NOP; "
        ".handler h depth 0 lasti; NOP; .handler h depth 1; RETURN_VALUE; .handler none; "
        "h: RERAISE 0"}) {
    const CodeUnit unit =
        Unit(std::string(".lowered; .stack depth 2; .names g; .varnames a; ") + body);
    Graph graph;
    ASSERT_TRUE(BuildGraph(unit, internal::Author::kFrontend, true, graph).ok()) << body;
    EXPECT_EQ(FindBrokenInvariant(graph), "") << body;
  }
}

TEST(Graph, AWrongClaimIsFound) {
  const CodeUnit unit = Unit("NOP; NOP; NOP; RAISE_VARARGS 0");
  Graph graph;
  ASSERT_TRUE(BuildGraph(unit, internal::Author::kFrontend, true, graph).ok());
  graph.Rewrite(graph[0], graph[0].code[0], Opcode::kPushNull, 0, internal::Depths::kSame);
  EXPECT_EQ(FindBrokenInvariant(graph), "block 0: its stack profile is wrong");
}

TEST(Graph, EachWrongSummaryIsFound) {
  const CodeUnit unit = Unit("LOAD_LOCALS; LOAD_LOCALS; POP_JUMP_IF_NONE x; NOP; x: RETURN_VALUE");
  const auto found_after = [&unit](auto damage) {
    Graph graph;
    EXPECT_TRUE(BuildGraph(unit, internal::Author::kFrontend, true, graph).ok());
    graph.EmptyUnreachable();
    graph.MaxDepth();
    damage(internal::GraphInternals(graph));
    return FindBrokenInvariant(graph);
  };
  EXPECT_EQ(found_after([](auto /*graph*/) {}), "");
  EXPECT_EQ(found_after([](auto graph) { --graph[2].predecessors; }),
            "block 2: it counts 1 predecessors, and has 2");
  EXPECT_THAT(found_after([](auto graph) { ++graph[2].start_depth; }),
              HasSubstr("its jump arrives with another depth"));
  EXPECT_THAT(found_after([](auto graph) { ++graph[1].start_depth; }),
              HasSubstr("it ends with another depth"));
  EXPECT_EQ(found_after([](auto graph) { --graph.summary().max_depth; }),
            "the cached depth is 1, and the stack reaches 2");
}

TEST(Scratch, ArraysThatAreInUseDoNotMove) {
  internal::Scratch scratch;
  for (const size_t size : {10, 100000, 100000}) {
    const internal::ScratchArray<size_t> outer(scratch, 100);
    std::fill_n(outer.data(), 100, size);
    const internal::ScratchArray<size_t> inner(scratch, size);
    std::fill_n(inner.data(), size, 0);
    EXPECT_EQ(std::count(outer.data(), outer.data() + 100, size), 100);
  }
}

}  // namespace
}  // namespace flowgraph::testing
