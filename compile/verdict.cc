// Verifies units both as written and as they would run, and merges the two lists of problems.
#include "flowgraph/compile/verdict.h"

#include <algorithm>

#include "flowgraph/compile/optimize.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {

absl::StatusOr<CodeObject> AsItWouldRun(const CodeUnit& unit, bool fixpoint) {
  if (unit.lowered && !fixpoint) return Assemble(unit);
  CodeUnit optimized = unit;
  FLOWGRAPH_RETURN_IF_ERROR(Optimize(optimized, {.fixpoint = fixpoint}).status());
  return Assemble(optimized);
}

std::vector<Problem> AsWritten(std::vector<Problem> found, const CodeUnit& unit,
                               std::span<const Problem> own) {
  if (unit.lowered) return found;
  std::vector<Problem> worded;
  for (const Problem& problem : own) {
    if (std::ranges::count(found, problem.code, &Problem::code) > 0) worded.push_back(problem);
  }
  for (Problem& problem : found) {
    if (std::ranges::count(own, problem.code, &Problem::code) > 0) continue;
    // The problem's instruction numbers refer to the optimised code, which the caller has not seen.
    if (problem.instruction) problem.message += " (once it is optimised)";
    problem.instruction = problem.origin = std::nullopt;
    worded.push_back(std::move(problem));
  }
  return worded;
}

Judge::Judge(std::span<const CodeObject> module, Root root) : module_(module), root_(root) {
  verifier_.BeginModule();
}

Judge::Judge(std::span<const CodeUnit> units, Root root) : units_(units), root_(root) {
  verifier_.BeginModule();
  for (const CodeUnit& unit : units) {
    absl::StatusOr<CodeObject> code = AsItWouldRun(unit);
    all_are_assembled_ &= code.ok();
    failures_.push_back(code.status());
    assembled_.push_back(std::move(code).value_or(CodeObject{.python = unit.python}));
  }
  module_ = assembled_;
}

bool Judge::CanBeShared(PythonVersion version) {
  return !VersionOf(version).functions_share_version;
}

std::vector<Problem> Judge::ProblemsOf(size_t index, bool strict) {
  const VerifyOptions options = {.strict = strict,
                                 .is_module = index == 0 && root_ == Root::kModule};
  if (units_.empty()) return verifier_.VerifyCode(module_[index], options, module_);
  std::vector<Problem> problems = verifier_.VerifyUnit(units_[index], options, units_);
  if (std::ranges::count(problems, Severity::kError, &Problem::severity) > 0) return problems;
  if (!failures_[index].ok()) {
    const std::string message(failures_[index].message());
    problems.push_back({.cause = message, .message = message, .code = "malformed"});
    return problems;
  }
  // If any unit could not be assembled, this one is verified without the others. That failure is
  // reported for the broken unit, whose empty stand-in would only cause false problems here.
  std::vector<Problem> later = verifier_.VerifyCode(
      module_[index], options, module_.first(all_are_assembled_ ? module_.size() : 0));
  std::erase_if(later, [&problems](const Problem& problem) {
    return std::ranges::find(problems, problem.code, &Problem::code) != problems.end();
  });
  std::ranges::move(AsWritten(std::move(later), units_[index], {}), std::back_inserter(problems));
  return problems;
}

}  // namespace flowgraph::internal
