// Compares the problems of edited code with those that it had before; see edit_verdict.h.
#include "flowgraph/compile/edit_verdict.h"

namespace flowgraph::internal {

absl::StatusOr<CodeUnit> EditVerdict::Build(const Editor& editor) {
  editor_ = &EditorCore::Of(editor);
  return editor_->Build(&nodes_);
}

NodeRef EditVerdict::NodeOf(std::optional<size_t> index) const {
  return index && *index < nodes_.size() ? nodes_[*index] : kNowhere;
}

bool EditVerdict::IsOld(const Problem& problem, const OldProblems& old) {
  const auto number = [](std::optional<size_t> index) {
    return static_cast<int64_t>(index.value_or(-1));
  };
  if (!old_keys_) {
    old_keys_.emplace();
    for (const Problem& each : old()) {
      old_keys_->emplace(each.code, number(each.instruction), number(each.origin));
    }
  }
  const auto as_it_was = [&](std::optional<size_t> index) {
    return NodeOf(index) >= 0 ? int64_t{NodeOf(index)} : number(index);
  };
  return old_keys_->contains(
      Key(problem.code, as_it_was(problem.instruction), as_it_was(problem.origin)));
}

void EditVerdict::KeepNewDangers(std::vector<Problem>& problems, const OldProblems& old) {
  const bool has_errors = std::ranges::count(problems, Severity::kError, &Problem::severity) > 0;
  std::erase_if(problems, [&](const Problem& problem) {
    return has_errors ? problem.severity != Severity::kError
                      : !problem.can_crash || IsOld(problem, old);
  });
}

void EditVerdict::Blame(std::vector<Problem>& problems, const OldProblems& old) {
  // Blaming one problem takes a walk over the code.
  constexpr size_t kMaxBlamed = 10;
  for (Problem& problem : std::span(problems).first(std::min(problems.size(), kMaxBlamed))) {
    const NodeRef node = NodeOf(problem.instruction);
    if (node < 0) continue;
    if (IsOld(problem, old)) {
      problem.message += "; the code had this problem before any edit";
    } else {
      problem.message =
          std::string(editor_->Blame(node, problem.cause, NodeOf(problem.origin)).message());
    }
  }
}

}  // namespace flowgraph::internal
