// Resolves a name of a Source against the edited code: to a local, a cell, a global or a name in
// the namespace of a class or module.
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

  // Since 3.12 a comprehension is inlined, and has its variables in the frame around it. Only the
  // saved variables on the stack tell whether a place is within a comprehension.
  bool has_comprehensions() { return !Survey().saved_slots_.empty(); }

  // Returns nullopt if the name is to be a temporary. `tables` may be null unless there are
  // comprehensions.
  std::optional<NamedVariable> LookUp(const std::string& name, bool is_written,
                                      const OperationTables* tables, ValueFlow::Stack stack);
  // The slot of the variable that a function within new code, such as a lambda, captures for
  // `variable`; -1 if it cannot capture one. A plain local can be captured, since the editor makes
  // it a cell, unless a comprehension uses its slot.
  int32_t SlotToCapture(const NamedVariable& variable);
  // Whether a lambda in new code would see `name` as a global at every place: the unit has no
  // variable of that name, and the name is not a temporary. `is_written` says whether the text
  // assigns the name.
  bool IsGlobalToFunctions(const std::string& name, bool is_written);
  // In the order of the signature, without those that only the compiler can name.
  std::vector<NamedVariable> Parameters();

 private:
  // Scans the unit's instructions, the first time that it is called.
  Scope& Survey();
  struct Comprehensions {
    // The LOAD_FAST_AND_CLEAR instructions that save a variable which their comprehension then
    // assigns. In a class, some versions also save the names that a comprehension only reads.
    absl::flat_hash_set<int32_t> of_targets;
    absl::flat_hash_set<int32_t> slots_assigned_outside;
  };
  const Comprehensions& SurveyComprehensions(const OperationTables& tables);
  // For a name that is no variable of an open comprehension. `slot` is -1 if the unit has none for
  // it.
  std::optional<NamedVariable> LookUpInUnit(const std::string& name, int32_t slot, bool is_written);

  const CodeUnit& unit_;
  EditedTables& variables_;
  absl::flat_hash_set<int32_t> saved_slots_;  // the variables that comprehensions save
  bool is_surveyed_ = false;
  bool is_class_ = false;
  // The names that the code itself assigns or deletes.
  absl::flat_hash_set<std::string> globals_;
  absl::flat_hash_set<std::string> names_;
  absl::flat_hash_set<int32_t> assigned_cells_;
  std::optional<Comprehensions> comprehensions_;
};

}  // namespace flowgraph::internal
