// The constants, names and variables of a unit that is being edited. Entries are only added, so an
// index stays valid until the draft is finished.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph::internal {

struct Variable {
  std::string name;
  bool is_local = false;
  bool is_cell = false;
  bool is_free = false;
  bool is_new_cell = false;  // so it needs a MAKE_CELL
  // The variable exists only because new code uses its name. It is dropped if all those uses are
  // erased.
  bool is_implied = false;

  bool HoldsCell() const { return is_cell || is_free; }
  bool WasPlainLocal() const { return is_local && is_new_cell; }
};

class EditedTables {
 public:
  explicit EditedTables(const CodeUnit& unit);

  const Constant* ConstantAt(size_t index) const;
  const std::string* NameAt(size_t index) const;
  const std::vector<Variable>& variables() const { return variables_; }
  bool variables_changed() const { return variables_changed_; }

  int32_t Intern(const Constant& constant);
  int32_t Intern(const std::string& name);
  // Returns the variable's index, or -1. One name can be both a local and a free variable, and
  // `prefers_cell` then selects the free variable.
  int32_t FindVariable(std::string_view name, bool prefers_cell);
  int32_t AddVariable(Variable variable);
  void MakeCell(int32_t variable);

  void Keep(int32_t variable) { variables_[variable].is_implied = false; }

  // By entry: whether the edited code uses it. An empty list says that all are used.
  struct Uses {
    std::vector<bool> constants;
    std::vector<bool> names;
    std::vector<bool> variables;
  };
  // By entry: its final index, or -1. An empty list says that each keeps its own.
  struct Indices {
    std::vector<int32_t> constants;
    std::vector<int32_t> names;
    std::vector<int32_t> slots;  // never empty if there are variables
  };

  size_t constant_count() const { return unit_.consts.size() + added_constants_.size(); }
  size_t name_count() const { return unit_.names.size() + added_names_.size(); }
  // Fills in the tables of `result`. It leaves out the unused entries that new code has added, and
  // unused constants and names at the end of the old tables.
  Indices WriteTo(CodeUnit& result, const Uses& uses) const;

 private:
  void IndexVariable(int32_t variable);

  const CodeUnit& unit_;
  std::vector<Constant> added_constants_;
  std::vector<std::string> added_names_;
  std::vector<Variable> variables_;
  bool variables_changed_ = false;
  // Each is built when it is first needed.
  absl::flat_hash_map<Constant, int32_t> constant_indices_;
  absl::flat_hash_map<std::string, int32_t> name_indices_;
  absl::flat_hash_map<std::string, std::pair<int32_t, int32_t>> first_and_last_variable_;
};

}  // namespace flowgraph::internal
