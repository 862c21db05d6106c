// Liveness and phi placement against their definitions, on seeded random units.
#include "flowgraph/compile/analysis/variables.h"

#include <functional>
#include <set>

#include "flowgraph/compile/analysis/local_access.h"
#include "flowgraph/opmeta/rows.h"
#include "flowgraph/tests/support/helpers.h"
#include "flowgraph/tests/support/random_unit.h"

namespace flowgraph::testing {
namespace {

void ForRandomUnits(const std::function<void(const FlowGraph&, const Liveness&)>& check) {
  for (uint32_t seed = 0; seed < 300 && !::testing::Test::HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    const CodeUnit unit = seed % 2 == 0 ? RandomUnit(seed) : Optimized(RandomUnit(seed));
    const FlowGraph graph = Must(FlowGraph::Build(unit, {.merge_chains = seed % 3 == 0}));
    check(graph, Must(Liveness::Compute(graph)));
    if (::testing::Test::HasFailure()) ADD_FAILURE() << Must(PrintText({&unit, 1}));
  }
}

// Searches instruction by instruction for a read that no write comes before.
bool NaivelyLive(const FlowGraph& graph, size_t index, int32_t local, std::set<size_t>& seen) {
  if (!seen.insert(index).second) return false;
  const Sequence& sequence = graph.unit().sequence;
  const Opcode opcode = sequence[index].opcode;
  const NodeId handler = graph[*graph.BlockOf(index)].handler;
  if (handler != kNoNode && CanReachHandler(opcode) &&
      NaivelyLive(graph, graph[handler].ranges[0].begin, local, seen)) {
    return true;
  }
  std::optional<bool> reads_first;
  internal::LocalAccesses(graph.unit()).ForEach(index, [&](internal::Access access, int32_t slot) {
    if (slot == local && !reads_first) reads_first = internal::Reads(access);
  });
  if (reads_first) return *reads_first;
  return (IsJump(opcode) && NaivelyLive(graph, *sequence.target(index), local, seen)) ||
         (FallsThrough(opcode) && NaivelyLive(graph, index + 1, local, seen));
}

TEST(Liveness, MatchesASearchForTheNextRead) {
  ForRandomUnits([](const FlowGraph& graph, const Liveness& liveness) {
    const int32_t slots = std::min(internal::LocalAccesses(graph.unit()).slot_count(), 8);
    for (size_t index = 0; index < graph.unit().sequence.size(); index += 3) {
      if (!graph[*graph.BlockOf(index)].IsReachable()) continue;
      const std::vector<int32_t> live = liveness.LiveBefore(index);
      for (int32_t local = 0; local < slots; ++local) {
        std::set<size_t> seen;
        EXPECT_EQ(std::ranges::binary_search(live, local), NaivelyLive(graph, index, local, seen))
            << index << ", local " << local;
      }
    }
  });
}

// Builds SSA form for one variable with the given phi nodes, and returns the blocks at which
// different values meet. A value is the instruction that wrote it, -2 - node for a phi, or
// INT32_MAX - node for what an exception pushes into the stack `slot`.
std::set<NodeId> NaiveMeetings(const FlowGraph& graph, const std::set<NodeId>& phis,
                               const std::function<bool(int32_t)>& writes,
                               const std::function<bool(NodeId)>& is_live, int32_t slot = -1) {
  std::vector<std::set<int32_t>> arriving(graph.size());
  const std::function<void(NodeId, int32_t)> arrive = [&](NodeId node, int32_t value) {
    if (!is_live(node)) value = -1;
    if (!arriving[node].insert(value).second) return;
    if (phis.contains(node)) value = -2 - node;
    graph[node].ForEachInstruction([&](int32_t index) {
      const NodeId handler = graph[node].handler;
      if (handler != kNoNode && CanReachHandler(graph.unit().sequence[index].opcode)) {
        arrive(handler, slot >= graph[node].handler_depth ? INT32_MAX - handler : value);
      }
      if (writes(index)) value = index;
    });
    for (const Edge& edge : graph.OutEdges(node)) {
      if (edge.kind != EdgeKind::kException) arrive(edge.to, value);
    }
  };
  arrive(FlowGraph::entry(), -1);
  std::set<NodeId> meetings;
  for (NodeId node = 0; node < graph.size(); ++node) {
    if (arriving[node].size() > 1) meetings.insert(node);
  }
  return meetings;
}

std::set<NodeId> NodesWithPhi(const std::vector<PhiNodes>& phis,
                              std::vector<int32_t> PhiNodes::*list, int32_t variable) {
  std::set<NodeId> nodes;
  for (size_t node = 0; node < phis.size(); ++node) {
    if (std::ranges::binary_search(phis[node].*list, variable)) {
      nodes.insert(static_cast<NodeId>(node));
    }
  }
  return nodes;
}

bool WritesSlot(const FlowGraph& graph, int32_t index, int32_t slot) {
  const Instruction& instruction = graph.unit().sequence[index];
  const internal::Row& row =
      internal::RowsOf(graph.unit().python).Of(instruction.opcode, instruction.arg);
  const int32_t depth = graph.DepthBefore(index);
  if (instruction.opcode == Opcode::kSwap) {
    return slot == depth - 1 || slot == depth - instruction.arg;
  }
  if (instruction.opcode == Opcode::kCopy) return slot == depth;
  const auto [taken, given] = row.On(internal::Way::kFallThrough, instruction.arg);
  return slot >= depth - taken && slot < depth - taken + given;
}

// Handlers get phi nodes to be safe, so only without them must every phi be needed.
// Returns how many were held to that.
size_t ExpectPhisAtMeetings(const FlowGraph& graph, const std::set<NodeId>& phis,
                            const std::set<NodeId>& meetings) {
  EXPECT_THAT(meetings, ::testing::IsSubsetOf(phis));
  if (std::ranges::none_of(graph.edges(),
                           [&](const Edge& edge) { return graph[edge.to].is_handler; })) {
    EXPECT_EQ(phis, meetings);
    return phis.size();
  }
  return 0;
}

TEST(PhiNodes, StandWhereDifferentValuesMeet) {
  size_t needed_for_locals = 0;
  size_t needed_for_slots = 0;
  ForRandomUnits([&](const FlowGraph& graph, const Liveness& liveness) {
    const std::vector<PhiNodes> phis = Must(PlacePhiNodes(graph, liveness));
    const internal::LocalAccesses accesses(graph.unit());
    for (int32_t variable = 0; variable < 4; ++variable) {
      SCOPED_TRACE(variable);
      const auto writes_local = [&](int32_t index) {
        bool found = false;
        accesses.ForEach(index, [&](internal::Access access, int32_t slot) {
          found |= slot == variable && internal::Writes(access);
        });
        return found;
      };
      const std::set<NodeId> of_local = NodesWithPhi(phis, &PhiNodes::locals, variable);
      needed_for_locals += ExpectPhisAtMeetings(
          graph, of_local, NaiveMeetings(graph, of_local, writes_local, [&](NodeId node) {
            return liveness.IsLiveIn(node, variable);
          }));
      const std::set<NodeId> of_slot = NodesWithPhi(phis, &PhiNodes::stack_slots, variable);
      needed_for_slots += ExpectPhisAtMeetings(
          graph, of_slot,
          NaiveMeetings(
              graph, of_slot, [&](int32_t index) { return WritesSlot(graph, index, variable); },
              [&](NodeId node) { return variable < graph[node].entry_depth; }, variable));
    }
  });
  EXPECT_GT(needed_for_locals, 0);
  EXPECT_GT(needed_for_slots, 0);
}

TEST(PhiNodes, MergeLastiWithTheValueThatAnotherExceptionKeeps) {
  const CodeUnit unit = Unit(
      ".names g; LOAD_NAME g; .handler h depth 1; LOAD_NAME g; .handler h depth 0 lasti; "
      "LOAD_NAME g; .handler none; RETURN_VALUE; h: RERAISE 0");
  const FlowGraph graph = Must(FlowGraph::Build(unit, {.merge_chains = true}));
  const NodeId handler = *graph.BlockOf(4);
  EXPECT_EQ(graph[*graph.BlockOf(1)].handler_depth, 1);
  EXPECT_EQ(graph[*graph.BlockOf(2)].handler_depth, 0);
  EXPECT_EQ(graph[handler].KeptDepth(), 0);
  EXPECT_THAT(Must(PlacePhiNodes(graph, Must(Liveness::Compute(graph))))[handler].stack_slots,
              ElementsAre(0));
}

TEST(PhiNodes, SeeAHandlerThatAJumpReachesAndNothingRaisesTo) {
  const CodeUnit unit = Unit(
      ".names g; LOAD_NAME g; LOAD_NAME g; POP_JUMP_IF_NONE h; .handler h depth 0; NOP; "
      ".handler none; RETURN_VALUE; h: RETURN_VALUE");
  const FlowGraph graph = Must(FlowGraph::Build(unit));
  EXPECT_TRUE(graph[*graph.BlockOf(5)].is_handler);
}

TEST(Liveness, SeesThatABranchCanRaiseWhereItTestsAnyObject) {
  for (const auto& [python, is_live] : {std::pair("3.11", true), {"3.12", true}, {"3.13", false}}) {
    const CodeUnit unit = Unit(absl::StrCat(
        ".python ", python,
        "; .argcount 2; .varnames a x; LOAD_FAST a; .handler h depth 0; POP_JUMP_IF_FALSE e; "
        ".handler none; e: LOAD_FAST a; RETURN_VALUE; h: LOAD_FAST x; RETURN_VALUE"));
    const FlowGraph graph = Must(FlowGraph::Build(unit));
    EXPECT_EQ(std::ranges::count(Must(Liveness::Compute(graph)).LiveBefore(1), 1) > 0, is_live)
        << python;
  }
}

TEST(Liveness, SaysWhatToSaveAtEachSuspension) {
  const CodeUnit unit = Unit(
      ".flags COROUTINE; .argcount 3; .varnames a b c; LOAD_FAST a; LOAD_FAST a; SETUP_FINALLY h; "
      "YIELD_VALUE 0; RESUME 1; POP_BLOCK;"
      "LOAD_FAST b; YIELD_VALUE 1; RESUME 3; RETURN_VALUE; h: LOAD_FAST c; RETURN_VALUE");
  const FlowGraph graph = Must(FlowGraph::Build(unit));
  using Kind = Liveness::Suspension::Kind;
  EXPECT_THAT(Must(Liveness::Compute(graph)).Suspensions(),
              ElementsAre(::testing::FieldsAre(3, Kind::kYield, 1, ElementsAre(1, 2)),
                          ::testing::FieldsAre(7, Kind::kAwait, 2, IsEmpty())));
}

}  // namespace
}  // namespace flowgraph::testing
