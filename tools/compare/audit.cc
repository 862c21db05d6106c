#include "flowgraph/tools/compare/audit.h"

#include <algorithm>

#include "flowgraph/compile/analysis/variables.h"
#include "flowgraph/compile/bytecode/assemble.h"
#include "flowgraph/compile/optimize.h"
#include "flowgraph/compile/verify/verify.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/instrseq/text.h"
#include "flowgraph/tools/compare/compare.h"

namespace flowgraph::tools {
namespace {

std::string Failure(const absl::Status& status) { return internal::Cat(status.message(), "\n"); }

absl::StatusOr<CodeUnit> ThroughText(const CodeUnit& unit, std::string& text) {
  absl::StatusOr<std::string> printed = PrintText({&unit, 1});
  if (!printed.ok()) return printed.status();
  text = *std::move(printed);
  absl::StatusOr<std::vector<CodeUnit>> parsed = ParseText(text);
  if (!parsed.ok()) return parsed.status();
  return std::move(parsed->front());
}

std::string CheckOrderAndLoops(const FlowGraph& graph) {
  const DominatorTree dominators = graph.Dominators();
  const DominatorTree post_dominators = graph.PostDominators();
  const LoopForest loops(graph.digraph(), dominators);
  const WeakTopologicalOrder wto(graph.digraph(), FlowGraph::entry());
  std::vector<int32_t> position(graph.size());
  for (size_t i = 0; i < wto.order.size(); ++i) position[wto.order[i]] = static_cast<int32_t>(i);
  for (const Edge& edge : graph.edges()) {
    if (!graph[edge.from].IsReachable()) continue;
    const bool goes_back = position[edge.to] <= position[edge.from];
    if (goes_back != edge.is_back ||
        (goes_back && position[edge.from] >= wto.component_end[edge.to])) {
      return "an edge breaks the weak topological order\n";
    }
    if (!dominators.Dominates(dominators.parent(edge.to), edge.from)) {
      return "an edge avoids a dominator\n";
    }
    if (post_dominators.IsReachable(edge.to) &&
        !post_dominators.Dominates(post_dominators.parent(edge.from), edge.to)) {
      return "an edge avoids a post-dominator\n";
    }
    if (dominators.Dominates(edge.to, edge.from) &&
        !loops.Contains(loops.LoopOf(edge.to), edge.from)) {
      return "a loop misses its latch\n";
    }
  }
  return "";
}

// Its analysis of borrows does not look at the code that only an exception leads to.
bool IsCPythonsBorrowFault(const CodeUnit& unit, const Problem& problem) {
  if (problem.code != "unsafe-borrow" || !problem.instruction) return false;
  const absl::StatusOr<FlowGraph> graph = FlowGraph::Build(unit);
  const std::optional<NodeId> block =
      graph.ok() ? graph->BlockOf(*problem.instruction) : std::nullopt;
  return block && (*graph)[*block].is_cold;
}

}  // namespace

std::string CheckVerifiesStrictly(const CodeUnit& unit, std::span<const CodeUnit> module) {
  std::string report;
  for (const Problem& problem : Verifier().VerifyUnit(unit, {.strict = true}, module)) {
    if (IsCPythonsBorrowFault(unit, problem)) continue;
    internal::Append(report, problem.message, " [", problem.code, "]\n");
  }
  return report;
}

std::string CheckVerifies(const CodeUnit& unit) {
  std::string report;
  for (const Problem& problem : Verify(unit)) internal::Append(report, problem.message, "\n");
  return report;
}

std::string CheckVerifiesButForKinds(const CodeUnit& unit) {
  std::string report;
  for (const Problem& problem : Verify(unit)) {
    if (problem.code != "wrong-kind") internal::Append(report, problem.message, "\n");
  }
  return report;
}

std::string CheckTextRoundTrip(const CodeUnit& unit) {
  std::string first;
  const absl::StatusOr<CodeUnit> parsed = ThroughText(unit, first);
  if (!parsed.ok()) return Failure(parsed.status());
  const absl::StatusOr<std::string> second = PrintText({&*parsed, 1});
  if (!second.ok()) return Failure(second.status());
  const auto header = [](const CodeUnit& u) {
    return std::tie(u.python, u.name, u.QualifiedName(), u.filename, u.first_line, u.flags,
                    u.arg_count, u.posonly_arg_count, u.kwonly_arg_count, u.names, u.varnames,
                    u.cellvars, u.freevars, u.hidden, u.lowered);
  };
  if (header(unit) != header(*parsed)) return "the header changed on the way through text\n";
  return DiffUnits(unit, *parsed) + DiffLines(first, *second);
}

std::string CheckBytecodeRoundTrip(const CodeUnit& lowered) {
  const absl::StatusOr<CodeObject> first = Assemble(lowered);
  if (!first.ok()) return Failure(first.status());
  const absl::StatusOr<CodeUnit> decoded = Decode(*first);
  if (!decoded.ok()) return Failure(decoded.status());
  const absl::StatusOr<CodeObject> second = Assemble(*decoded);
  if (!second.ok()) return Failure(second.status());
  return first->bytecode == second->bytecode ? "" : "decoding and assembling changed the bytes\n";
}

std::string CheckFixpoint(CodeUnit unit, int& rounds) {
  const bool has_right_kinds = Verifier().VerifyUnit(unit, {.strict = true}).empty();
  const Options options{.fixpoint = true};
  const absl::StatusOr<Info> info = Optimize(unit, options);
  if (!info.ok()) return Failure(info.status());
  rounds = info->rounds;
  std::string first;
  absl::StatusOr<CodeUnit> again = ThroughText(unit, first);
  if (!again.ok()) return Failure(again.status());
  if (const absl::Status status = Optimize(*again, options).status(); !status.ok()) {
    return Failure(status);
  }
  return (has_right_kinds ? CheckVerifies(unit) : CheckVerifiesButForKinds(unit)) +
         DiffLines(first, PrintText({&*again, 1}).value_or(""));
}

std::string CheckAnalyses(const CodeUnit& unit) {
  const absl::StatusOr<FlowGraph> graph = FlowGraph::Build(unit, {.merge_chains = !unit.lowered});
  if (!graph.ok()) return Failure(graph.status());
  const absl::StatusOr<Liveness> liveness = Liveness::Compute(*graph);
  if (!liveness.ok()) return Failure(liveness.status());
  const absl::StatusOr<std::vector<PhiNodes>> phis = PlacePhiNodes(*graph, *liveness);
  if (!phis.ok()) return Failure(phis.status());
  for (NodeId node = 0; node < graph->size(); ++node) {
    const bool has_phi = !(*phis)[node].locals.empty() || !(*phis)[node].stack_slots.empty();
    if (has_phi && !(*graph)[node].is_handler && graph->InEdges(node).size() < 2) {
      return "a phi node is not at a join\n";
    }
  }
  if (!unit.IsGenerator() && !liveness->Suspensions().empty()) return "a plain function suspends\n";
  return CheckOrderAndLoops(*graph);
}

}  // namespace flowgraph::tools
