// The constants, names and variables of a unit that is being edited. Entries are only added, so an
// index stays good; variables get their final slots at the end.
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
  // -1 if there is none. One name can be both a local and a free variable.
  int32_t FindVariable(std::string_view name, bool prefers_cell);
  int32_t AddVariable(Variable variable);
  void MakeCell(int32_t variable);

  // Fills in the tables of `result`, and returns the final slot of each variable.
  std::vector<int32_t> WriteTo(CodeUnit& result) const;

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
