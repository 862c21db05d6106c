// A dataflow solver that iterates in weak topological order: it settles each loop before it goes
// on, and widens at the heads of loops. docs/cpp-and-c.md is the guide.
//
// A problem is a class with these members:
//
//   using State = …;                            a copyable value
//   State Boundary();                           the state at the entry, or backward at the exit
//   bool Step(State&, int32_t instruction);     applies one instruction; false if nothing changed
//   bool Join(State& into, const State& from);  merges two paths; false if `into` did not change
//   State Bottom();                             backward only: the state that Join() ignores
//
// It may also have these:
//
//   bool Refine(State&, const Edge&);           applies an edge; false if it cannot be taken
//   bool MayRaise(int32_t instruction);         rules out more than CanReachHandlerIn() does
//   void Widen(State& next, const State& previous);   needed if states can grow for ever
//
// The solver itself carries states between each instruction and its exception handler. It uses the
// graph and the problem only during the call, and has no limit of work: it ends only if the states
// stop changing.
#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "flowgraph/compile/analysis/digraph.h"
#include "flowgraph/compile/analysis/flow_graph.h"
#include "flowgraph/opmeta/opmeta.h"

namespace flowgraph {

// For each node, the state before its first instruction, or nullopt if no state arrives there.
template <typename Problem>
using Solution = std::vector<std::optional<typename Problem::State>>;

namespace internal {

// Calls `update(node)` for pending nodes until there is none. `update` marks more as pending.
template <typename Update>
void IterateInOrder(const WeakTopologicalOrder& wto, std::vector<bool>& pending, Update update) {
  std::vector<size_t> open_heads;
  for (size_t position = 0; position < wto.order.size();) {
    const NodeId node = wto.order[position];
    if (wto.IsHead(node)) open_heads.push_back(position);
    if (pending[node]) {
      pending[node] = false;
      update(node);
    }
    ++position;
    while (!open_heads.empty() &&
           static_cast<size_t>(wto.component_end[wto.order[open_heads.back()]]) == position) {
      if (pending[wto.order[open_heads.back()]]) position = open_heads.back();
      open_heads.pop_back();
    }
  }
}

template <typename Problem>
bool Cross(Problem& problem, typename Problem::State& state, const Edge& edge) {
  if constexpr (requires { problem.Refine(state, edge); }) {
    return problem.Refine(state, edge);
  } else {
    return true;
  }
}

template <typename Problem>
bool ReachesHandler(const FlowGraph& graph, Problem& problem, int32_t index) {
  if constexpr (requires { problem.MayRaise(index); }) {
    if (!problem.MayRaise(index)) return false;
  }
  return CanReachHandlerIn(graph.unit().sequence[index].opcode, graph.unit().python);
}

// Joins `state` into `into`. Returns whether that changed.
template <typename Problem>
bool Merge(Problem& problem, std::optional<typename Problem::State>& into,
           typename Problem::State state, bool widen) {
  if (!into) {
    into = std::move(state);
    return true;
  }
  if constexpr (requires { problem.Widen(state, state); }) {
    if (widen) {
      const typename Problem::State previous = *into;
      if (!problem.Join(*into, state)) return false;
      problem.Widen(*into, previous);
      return true;
    }
  }
  return problem.Join(*into, state);
}

// The reversed graph, in which the exit also leads to the loops that never reach it.
Digraph ReversedWithEndlessLoops(const FlowGraph& graph);

}  // namespace internal

// Solves a forward problem, starting from Boundary() at the entry. A handler receives the state
// from before each instruction under it for which CanReachHandlerIn() is true.
template <typename Problem>
Solution<Problem> SolveForward(const FlowGraph& graph, Problem& problem) {
  using State = typename Problem::State;
  const WeakTopologicalOrder wto(graph.digraph(), FlowGraph::entry());
  Solution<Problem> before(graph.size());
  std::vector<bool> pending(graph.size());
  const auto send = [&](State state, const Edge& edge) {
    if (internal::Cross(problem, state, edge) &&
        internal::Merge(problem, before[edge.to], std::move(state), edge.is_back)) {
      pending[edge.to] = true;
    }
  };
  before[FlowGraph::entry()] = problem.Boundary();
  pending[FlowGraph::entry()] = true;
  internal::IterateInOrder(wto, pending, [&](NodeId node) {
    const bool has_handler = graph[node].handler != kNoNode;
    const std::span<const Edge> edges = graph.OutEdges(node);
    State state = *before[node];
    bool handler_has_seen_it = !has_handler;
    graph[node].ForEachInstruction([&](int32_t index) {
      if (!handler_has_seen_it && internal::ReachesHandler(graph, problem, index)) {
        send(state, edges[0]);
        handler_has_seen_it = true;
      }
      if (problem.Step(state, index)) handler_has_seen_it = !has_handler;
    });
    for (const Edge& edge : edges.subspan(has_handler ? 1 : 0)) send(state, edge);
  });
  return before;
}

// Recomputes the states within `node` from a `solution` that SolveBackward() returned. Calls
// `visit(instruction, state)` from the last instruction to the first, with the state before that
// instruction, which is valid only during the visit. Returns the state at the start of the node.
template <typename Problem, typename Visitor>
typename Problem::State WalkBackward(const FlowGraph& graph, Problem& problem,
                                     const Solution<Problem>& solution, NodeId node,
                                     Visitor visit) {
  using State = typename Problem::State;
  State state = problem.Bottom();
  std::optional<State> on_exception;
  for (const Edge& edge : graph.OutEdges(node)) {
    std::optional<State> arriving = solution[edge.to];
    if (!arriving || !internal::Cross(problem, *arriving, edge)) continue;
    if (edge.kind == EdgeKind::kException) {
      on_exception = std::move(arriving);
    } else {
      problem.Join(state, *arriving);
    }
  }
  bool includes_handler = false;
  graph[node].ForEachInstructionBackward([&](int32_t index) {
    if (problem.Step(state, index)) includes_handler = false;
    if (on_exception && !includes_handler && internal::ReachesHandler(graph, problem, index)) {
      problem.Join(state, *on_exception);
      includes_handler = true;
    }
    visit(index, std::as_const(state));
  });
  return state;
}

// Solves a backward problem, starting from Boundary() at the exit. Loops that never reach the exit
// get states too, but unreachable blocks get none.
template <typename Problem>
Solution<Problem> SolveBackward(const FlowGraph& graph, Problem& problem) {
  const WeakTopologicalOrder wto(internal::ReversedWithEndlessLoops(graph), graph.exit());
  Solution<Problem> before(graph.size());
  before[graph.exit()] = problem.Boundary();
  std::vector<bool> pending(graph.size(), true);
  pending[graph.exit()] = false;
  internal::IterateInOrder(wto, pending, [&](NodeId node) {
    auto state = WalkBackward(graph, problem, before, node, [](int32_t, const auto&) {});
    if (!internal::Merge(problem, before[node], std::move(state), wto.IsHead(node))) return;
    for (const NodeId predecessor : graph.digraph().predecessors(node)) pending[predecessor] = true;
  });
  return before;
}

}  // namespace flowgraph
