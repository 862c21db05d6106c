// What a name means at a place in the edited code.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include <absl/container/flat_hash_set.h>

#include "flowgraph/compile/operations/tables.h"
#include "flowgraph/compile/rewrite/step_editor.h"

namespace flowgraph::internal {

struct Meaning {
  Storage storage;
  int32_t slot = -1;  // of a local or a cell. A local without one is a temporary

  bool IsTemporary() const { return storage == Storage::kLocal && slot < 0; }
};

class Scope {
 public:
  explicit Scope(const StepEditor& editor);

  // Since 3.12 a comprehension has its variables in the frame around it. Only the stack tells
  // whether a place is within one.
  bool has_comprehensions() const { return has_comprehensions_; }

  // `tables` may be null unless there are comprehensions.
  Meaning LookUp(const std::string& name, bool is_written, const OperationTables* tables,
                 ValueFlow::Stack stack);
  Meaning LookUpParameter(const std::string& name);

 private:
  bool IsOnlyOfComprehensions(int32_t slot, const OperationTables& tables);

  const CodeUnit& unit_;
  EditedTables& variables_;
  bool has_comprehensions_ = false;
  // The names that the code itself assigns or deletes.
  absl::flat_hash_set<std::string> globals_;
  absl::flat_hash_set<std::string> names_;
  std::optional<std::vector<bool>> is_only_of_comprehensions_;  // by slot
};

}  // namespace flowgraph::internal
