// Which of the verifier's findings stop changed code from being made, and which edit each is from.
// It only judges: what is built never depends on the findings.
#pragma once

#include <functional>
#include <tuple>

#include <absl/container/flat_hash_set.h>

#include "flowgraph/compile/rewrite/editor_core.h"
#include "flowgraph/compile/verify/verify.h"

namespace flowgraph::internal {

class EditVerdict {
 public:
  // Gives all findings of the code as it was before. Most changes never need that.
  using OldProblems = std::function<std::vector<Problem>()>;

  // As Editor::Build(). From then on, findings are taken to be about that result.
  absl::StatusOr<CodeUnit> Build(const Editor& editor);

  // If there are errors, it keeps just those, new or old. Otherwise it keeps the warnings that can
  // crash and that the code did not have before.
  void KeepNewDangers(std::vector<Problem>& problems, const OldProblems& old);
  // Makes the messages name instructions as the caller knows them, and the edit to blame.
  void Blame(std::vector<Problem>& problems, const OldProblems& old);

 private:
  // Problem::code, Problem::instruction and Problem::origin.
  using Key = std::tuple<std::string, int64_t, int64_t>;

  bool IsOld(const Problem& problem, const OldProblems& old);
  NodeRef NodeOf(std::optional<size_t> index) const;

  const EditorCore* editor_ = nullptr;
  std::vector<NodeRef> nodes_;  // by instruction of the result
  std::optional<absl::flat_hash_set<Key>> old_keys_;
};

}  // namespace flowgraph::internal
