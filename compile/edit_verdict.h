// Decides which of the verifier's problems are a reason to refuse edited code, and finds the edit
// that caused each. It only judges: the code that is built never depends on the problems.
#pragma once

#include <functional>
#include <tuple>

#include <absl/container/flat_hash_set.h>

#include "flowgraph/compile/rewrite/editor_core.h"
#include "flowgraph/compile/verify/verify.h"

namespace flowgraph::internal {

class EditVerdict {
 public:
  // Returns all problems of the code before the edits. It is called only on demand, since most
  // edits never need it.
  using OldProblems = std::function<std::vector<Problem>()>;

  // As Editor::Build(). The problems passed to the other methods must be those of this result.
  absl::StatusOr<CodeUnit> Build(const Editor& editor);

  // Filters `problems`. If there are errors, only those stay, new or old. Otherwise the warnings
  // stay that can crash and that the code did not have before the edits.
  void KeepNewDangers(std::vector<Problem>& problems, const OldProblems& old);
  // Rewrites the messages of the first few problems, so that they name instructions as the caller
  // knows them, and the edit to blame. A problem that is older than the edits says so instead.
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
