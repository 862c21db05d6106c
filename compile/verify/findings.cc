#include "flowgraph/compile/verify/findings.h"

#include <algorithm>
#include <map>

#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {

void Findings::Add(const Rule& rule, int32_t index, std::string cause, int32_t origin) {
  if (!Wants(rule)) return;
  if (listed_[static_cast<size_t>(rule.severity)]++ >= kMaxProblems) {
    ++unlisted_;
    worst_unlisted_ = std::min(worst_unlisted_, rule.severity);
    return;
  }
  const bool is_whole = index == kWholeUnit;
  std::string message(
      (is_whole ? UnitError(unit_, cause) : InstructionError(unit_, index, cause)).message());
  problems_.push_back({is_whole ? std::nullopt : std::optional<size_t>(index),
                       is_whole ? -1 : unit_.sequence.location(index).line, std::move(cause),
                       std::move(message), rule.severity, rule.code, rule.can_crash,
                       origin >= 0 ? std::optional<size_t>(origin) : std::nullopt});
}

std::vector<Problem> Findings::Take() {
  // Not std::stable_sort, which Clang 19 warns of in GCC 12's library.
  std::multimap<std::optional<size_t>, Problem> in_order;
  for (Problem& problem : problems_) {
    const std::optional<size_t> instruction = problem.instruction;
    in_order.emplace(instruction, std::move(problem));
  }
  problems_.clear();
  for (auto& [instruction, problem] : in_order) problems_.push_back(std::move(problem));
  if (unlisted_ > 0) {
    listed_[static_cast<size_t>(worst_unlisted_)] = 0;
    Add({"more", worst_unlisted_}, kWholeUnit, Cat("it has ", Plural(unlisted_, "more problem")));
  }
  return std::move(problems_);
}

}  // namespace flowgraph::internal
