#include "flowgraph/tools/cli/verdict.h"

#include <algorithm>

#include <nlohmann/json.hpp>

#include "flowgraph/compile/verdict.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/tools/cli/input.h"

namespace flowgraph::cli {
namespace {

using internal::Append;
using internal::Cat;

std::string JsonText(std::string_view text) {
  return nlohmann::json(text).dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

void AppendJson(std::string& out, const std::string& file, const CodeUnit* unit,
                const Problem& problem, std::string_view message) {
  Append(out, ",\n ", R"({"file": )", JsonText(file), R"(, "unit": )",
         unit != nullptr
             ? JsonText(internal::EscapeUnprintable(unit->QualifiedName(), unit->python))
             : "null",
         R"(, "instruction": )", problem.instruction ? Cat(*problem.instruction) : "null",
         R"(, "line": )", problem.line >= 0 ? Cat(problem.line) : "null", R"(, "severity": )",
         problem.severity == Severity::kError ? R"("error")" : R"("warning")", R"(, "code": )",
         JsonText(problem.code), R"(, "cause": )", JsonText(problem.cause), R"(, "message": )",
         JsonText(message), "}");
}

}  // namespace

void Verdict::AddFailure(const std::string& file, std::string_view message, bool as_json) {
  ++problems;
  if (!as_json) return Append(report, message, "\n");
  AppendJson(report, file, nullptr, {.cause = std::string(message), .code = "unreadable"}, message);
}

Verdict VerifyFile(const std::string& path, const Arguments& arguments) {
  const bool as_json = arguments.format == "json";
  Verdict verdict;
  absl::StatusOr<Input> input = LoadInput(path, arguments);
  if (!input.ok()) {
    verdict.AddFailure(path, std::string(input.status().message()), as_json);
    return verdict;
  }
  internal::Judge judge =
      input->pyc ? internal::Judge(input->pyc->module) : internal::Judge(input->units);
  for (const size_t index : input->selected) {
    for (const Problem& problem : judge.ProblemsOf(index, /*strict=*/true)) {
      const bool is_warning = problem.severity == Severity::kWarning;
      ++(is_warning && !arguments.strict ? verdict.warnings : verdict.problems);
      const std::string message = Cat(input->Place(index, problem.instruction), ": ",
                                      is_warning ? "warning: " : "", problem.message);
      if (as_json) {
        AppendJson(verdict.report, input->name, &input->units[index], problem, message);
      } else {
        Append(verdict.report, message, " [", problem.code, "]\n");
      }
    }
    ++verdict.units;
  }
  return verdict;
}

}  // namespace flowgraph::cli
