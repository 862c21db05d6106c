// What a name means at a place in the edited code.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include <absl/container/flat_hash_set.h>

#include "flowgraph/compile/emit/emitter.h"
#include "flowgraph/compile/operations/tables.h"
#include "flowgraph/compile/rewrite/editor_core.h"

namespace flowgraph::internal {

class Scope {
 public:
  explicit Scope(EditorCore& editor) : unit_(editor.unit()), variables_(editor.tables()) {}

  // Since 3.12 a comprehension has its variables in the frame around it. Only the stack tells
  // whether a place is within one.
  bool has_comprehensions() { return Survey().has_comprehensions_; }

  // Returns nullopt if the name is to be a temporary. `tables` may be null unless there are
  // comprehensions.
  std::optional<NamedVariable> LookUp(const std::string& name, bool is_written,
                                      const OperationTables* tables, ValueFlow::Stack stack);
  // In the order of the signature, without those that only the compiler can name.
  std::vector<NamedVariable> Parameters();

 private:
  // Reads the code, the first time that a name has to be looked up.
  Scope& Survey();
  bool IsOnlyOfComprehensions(int32_t slot, const OperationTables& tables);

  const CodeUnit& unit_;
  EditedTables& variables_;
  bool has_comprehensions_ = false;
  bool is_surveyed_ = false;
  // The names that the code itself assigns or deletes.
  absl::flat_hash_set<std::string> globals_;
  absl::flat_hash_set<std::string> names_;
  std::optional<std::vector<bool>> is_only_of_comprehensions_;  // by slot
};

}  // namespace flowgraph::internal
