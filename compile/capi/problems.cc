// The C API: the verifier's findings as data.
#include "flowgraph/compile/capi/handles.h"
#include "flowgraph/compile/verdict.h"

using flowgraph::internal::CheckIndex;
using flowgraph::internal::Guard;
using flowgraph::internal::Invalid;

struct fg_problems {
  void Add(int32_t unit, std::vector<flowgraph::Problem> problems) {
    for (flowgraph::Problem& problem : problems) found.emplace_back(unit, std::move(problem));
  }

  std::vector<std::pair<int32_t, flowgraph::Problem>> found;
};

namespace {

template <typename Find>
absl::Status FindProblems(uint32_t flags, fg_problems** out, Find find) {
  if ((flags & ~uint32_t{FG_STRICT}) != 0) return Invalid("the verifier has no flags ", flags);
  fg_problems problems;
  find(flowgraph::VerifyOptions{.strict = flags != 0}, problems);
  *out = new fg_problems(std::move(problems));
  return absl::OkStatus();
}

}  // namespace

fg_error* fg_unit_problems(const fg_unit* unit, const fg_module* module, uint32_t flags,
                           fg_problems** out) {
  return Guard(__func__, {unit, out}, [&] {
    return FindProblems(flags, out, [&](const auto& options, fg_problems& problems) {
      flowgraph::Verifier verifier;
      const fg_module none;
      const fg_module& among = module != nullptr ? *module : none;
      problems.Add(-1, among.units.empty()
                           ? verifier.VerifyUnitAmong(unit->unit, options, among.file.module)
                           : verifier.VerifyUnit(unit->unit, options, among.units));
    });
  });
}

fg_error* fg_module_problems(const fg_module* module, uint32_t flags, fg_problems** out) {
  return Guard(__func__, {module, out}, [&] {
    return FindProblems(flags, out, [&](const auto& options, fg_problems& problems) {
      using flowgraph::internal::Judge;
      Judge judge = module->units.empty() ? Judge(module->file.module) : Judge(module->units);
      for (size_t i = 0; i < fg_module_unit_count(module); ++i) {
        problems.Add(static_cast<int32_t>(i), judge.ProblemsOf(i, options.strict));
      }
    });
  });
}

size_t fg_problem_count(const fg_problems* problems) {
  return problems != nullptr ? problems->found.size() : 0;
}

fg_error* fg_problem_at(const fg_problems* problems, size_t index, fg_problem* out) {
  return Guard(__func__, {problems, out}, [&] {
    FLOWGRAPH_RETURN_IF_ERROR(CheckIndex("fg_problem_at", index, problems->found.size()));
    const auto& [unit, problem] = problems->found[index];
    *out = {unit,
            problem.instruction ? static_cast<int32_t>(*problem.instruction) : -1,
            problem.line,
            problem.severity == flowgraph::Severity::kWarning ? 1 : 0,
            problem.code.c_str(),
            problem.cause.c_str(),
            problem.message.c_str()};
    return absl::OkStatus();
  });
}

int fg_problem_can_crash(const fg_problems* problems, size_t index) {
  return index < fg_problem_count(problems) && problems->found[index].second.can_crash ? 1 : 0;
}

void fg_problems_free(fg_problems* problems) { delete problems; }
