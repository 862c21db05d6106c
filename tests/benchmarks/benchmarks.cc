// Google Benchmark cases for each stage and each analysis. The argument is the number of
// statements; the time per instruction should hardly change with it.
#include <chrono>

#include <benchmark/benchmark.h>

#include "flowgraph/compile/analysis/variables.h"
#include "flowgraph/compile/bytecode/assemble.h"
#include "flowgraph/compile/optimize.h"
#include "flowgraph/compile/rewrite/editor.h"
#include "flowgraph/compile/verify/verify.h"

namespace flowgraph {
namespace {

// Loops in a row, each with a branch and a protected call: four statements apiece.
CodeUnit LargeUnit(int64_t statements) {
  CodeUnit unit{.name = "large",
                .arg_count = 8,
                .consts = {Constant::Int(60)},
                .names = {"g"},
                .varnames = {"a", "b", "c", "d", "e", "f", "x", "y"}};
  Sequence& code = unit.sequence;
  code.Add(Opcode::kResume, 0, Location::Line(1));
  for (int32_t line = 1; line <= statements; line += 4) {
    const Label top = code.NewLabel();
    const Label handler = code.NewLabel();
    const Label done = code.NewLabel();
    const auto add = [&](int32_t offset,
                         std::initializer_list<std::pair<Opcode, int32_t>> instructions) {
      for (const auto& [opcode, arg] : instructions) {
        code.Add(opcode, arg, Location::Line(line + offset));
      }
    };
    using enum Opcode;
    code.Bind(top);
    add(0, {{kLoadFast, line % 7}, {kToBool, 0}, {kPopJumpIfFalse, done.id}});
    add(1, {{kSetupFinally, handler.id},
            {kLoadGlobal, 0},
            {kPushNull, 0},
            {kLoadConst, 0},
            {kLoadConst, 0},
            {kBinaryOp, 5},
            {kCall, 1},
            {kStoreFast, line % 5},
            {kPopBlock, 0}});
    add(2, {{kLoadFast, 6},
            {kLoadFast, 7},
            {kCompareOp, 2},
            {kToBool, 0},
            {kPopJumpIfTrue, done.id},
            {kJump, top.id}});
    code.Bind(handler);
    add(3, {{kPopTop, 0}});
    code.Bind(done);
  }
  code.Add(Opcode::kRaiseVarargs);
  return unit;
}

void ReportPerInstruction(benchmark::State& state, const CodeUnit& unit) {
  state.counters["per_instruction"] = {
      static_cast<double>(unit.sequence.size()),
      benchmark::Counter::kIsIterationInvariantRate | benchmark::Counter::kInvert};
}

// Times stage number `timed` of FromSequence, OptimizeGraph, Lower and ToSequence.
void Stage(benchmark::State& state, int timed) {
  const CodeUnit input = LargeUnit(state.range(0));
  Optimizer optimizer;
  while (state.KeepRunning()) {
    CodeUnit unit = input;
    for (int stage = 0; stage <= timed; ++stage) {
      const auto start = std::chrono::steady_clock::now();
      const absl::Status status = stage == 0   ? optimizer.FromSequence(unit)
                                  : stage == 1 ? optimizer.OptimizeGraph()
                                  : stage == 2 ? optimizer.Lower()
                                               : optimizer.ToSequence(unit).status();
      if (stage == timed) {
        state.SetIterationTime(
            std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
      }
      if (!status.ok()) std::abort();
    }
  }
  ReportPerInstruction(state, input);
}

struct Subject {
  const CodeUnit& unit;
  const FlowGraph& graph;
  const DominatorTree& dominators;
  const Liveness& liveness;
};

template <typename Work>
void OnOptimized(benchmark::State& state, Work work) {
  CodeUnit unit = LargeUnit(state.range(0));
  Optimize(unit).value();
  const FlowGraph graph = FlowGraph::Build(unit).value();
  const DominatorTree dominators = graph.Dominators();
  const Liveness liveness = Liveness::Compute(graph).value();
  while (state.KeepRunning()) {
    benchmark::DoNotOptimize(work(Subject{unit, graph, dominators, liveness}));
  }
  ReportPerInstruction(state, unit);
}

// A call before every instruction, and the body under a handler.
CodeUnit EditEverywhere(const Subject& subject) {
  using enum Opcode;
  CodeUnit unit = subject.unit;
  Editor editor = Editor::Open(unit).value();
  const Snippet probe = Snippet().Named(kLoadGlobal, "probe", 1).Add(kCall, 0).Add(kPopTop);
  absl::Status status = editor.ProtectBody(Snippet().Add(kReraise, 0));
  for (Position position = 0; position < unit.sequence.size(); ++position) {
    status.Update(editor.InsertBefore(position, probe));
  }
  if (!status.ok()) std::abort();
  return editor.Build().value();
}

void Sizes(benchmark::internal::Benchmark* benchmark) {
  benchmark->Arg(2000)->Arg(20'000)->Arg(200'000)->Unit(benchmark::kMillisecond);
}
void StageSizes(benchmark::internal::Benchmark* benchmark) {
  benchmark->Apply(Sizes)->UseManualTime()->Iterations(20);
}

BENCHMARK_CAPTURE(Stage, build, 0)->Apply(StageSizes);
BENCHMARK_CAPTURE(Stage, optimize, 1)->Apply(StageSizes);
BENCHMARK_CAPTURE(Stage, lower, 2)->Apply(StageSizes);
BENCHMARK_CAPTURE(Stage, flatten, 3)->Apply(StageSizes);
BENCHMARK_CAPTURE(OnOptimized, assemble, [](const Subject& s) {
  return Assemble(s.unit).value();
})->Apply(Sizes);
BENCHMARK_CAPTURE(OnOptimized, verify, [](const Subject& s) {
  static Verifier verifier;
  // A verifier that gives up early would seem fast.
  const std::vector<Problem> problems = verifier.VerifyUnit(s.unit);
  if (!problems.empty()) std::abort();
  return problems.size();
})->Apply(Sizes);
BENCHMARK_CAPTURE(OnOptimized, edit_everywhere, EditEverywhere)->Apply(Sizes);
BENCHMARK_CAPTURE(OnOptimized, flow_graph, [](const Subject& s) {
  return FlowGraph::Build(s.unit).value();
})->Apply(Sizes);
BENCHMARK_CAPTURE(OnOptimized, dominators, [](const Subject& s) {
  return s.graph.Dominators();
})->Apply(Sizes);
BENCHMARK_CAPTURE(OnOptimized, post_dominators, [](const Subject& s) {
  return s.graph.PostDominators();
})->Apply(Sizes);
BENCHMARK_CAPTURE(OnOptimized, frontiers, [](const Subject& s) {
  return DominanceFrontiers(s.graph.digraph(), s.dominators);
})->Apply(Sizes);
BENCHMARK_CAPTURE(OnOptimized, loops, [](const Subject& s) {
  return LoopForest(s.graph.digraph(), s.dominators);
})->Apply(Sizes);
BENCHMARK_CAPTURE(OnOptimized, weak_topological_order, [](const Subject& s) {
  return WeakTopologicalOrder(s.graph.digraph(), 0);
})->Apply(Sizes);
BENCHMARK_CAPTURE(OnOptimized, liveness, [](const Subject& s) {
  return Liveness::Compute(s.graph).value();
})->Apply(Sizes);
BENCHMARK_CAPTURE(OnOptimized, phi_nodes, [](const Subject& s) {
  return PlacePhiNodes(s.graph, s.liveness).value();
})->Apply(Sizes);

}  // namespace
}  // namespace flowgraph
