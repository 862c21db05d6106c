#include "flowgraph/compile/module.h"

#include <algorithm>

#include "flowgraph/compile/verdict.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph {
namespace {

std::optional<Problem> FirstThatCounts(const std::vector<Problem>& problems, bool strict) {
  const auto found = std::ranges::find_if(problems, [strict](const Problem& problem) {
    return strict || problem.severity == Severity::kError || problem.can_crash;
  });
  return found == problems.end() ? std::nullopt : std::optional(*found);
}

}  // namespace

absl::StatusOr<std::string> CompileModule(std::span<const CodeUnit> units,
                                          const ModuleOptions& options) {
  PycFile file{options.stamp, {}};
  file.module.reserve(units.size());
  for (const CodeUnit& unit : units) {
    if (unit.python != units[0].python) {
      return internal::UnitError(
          unit, internal::Cat("it is for Python ", PythonVersionName(unit.python),
                              ", and its module for ", PythonVersionName(units[0].python)));
    }
    absl::StatusOr<CodeObject> code = internal::AsItWouldRun(unit, options.fixpoint);
    if (!code.ok()) return code.status();
    file.module.push_back(*std::move(code));
  }
  internal::Judge judge(file.module);
  for (size_t i = 0; i < units.size(); ++i) {
    const std::optional<Problem> problem =
        FirstThatCounts(judge.ProblemsOf(i, /*strict=*/true), options.strict);
    if (!problem) continue;
    const std::vector<Problem> as_written = internal::AsWritten(
        {*problem}, units[i],
        Verifier().VerifyUnit(units[i], {.strict = true, .is_module = i == 0}, units));
    return internal::Invalid(as_written[0].message, " [", as_written[0].code, "]");
  }
  return WritePyc(file);
}

}  // namespace flowgraph
