// Looks up and adds the entries of EditedTables, and writes the final tables.
#include "flowgraph/compile/rewrite/tables.h"

#include <numeric>

#include "flowgraph/instrseq/frame_layout.h"

namespace flowgraph::internal {
namespace {

template <typename Entry>
const Entry* EntryAt(const std::vector<Entry>& old, const std::vector<Entry>& added, size_t index) {
  if (index < old.size()) return &old[index];
  return index - old.size() < added.size() ? &added[index - old.size()] : nullptr;
}

template <typename Entry>
int32_t InternEntry(const std::vector<Entry>& old, std::vector<Entry>& added,
                    absl::flat_hash_map<Entry, int32_t>& indices, const Entry& entry) {
  // A small table is faster to scan than to index, as most edits look up only a few entries.
  constexpr size_t kMaxScanned = 32;
  const size_t size = old.size() + added.size();
  size_t index = 0;
  if (size <= kMaxScanned) {
    index = std::ranges::find(old, entry) - old.begin();
    if (index == old.size()) index += std::ranges::find(added, entry) - added.begin();
  } else {
    if (indices.empty()) {
      indices.reserve(size + 1);
      for (size_t i = 0; i < size; ++i) indices.try_emplace(*EntryAt(old, added, i), i);
    }
    index = indices.try_emplace(entry, size).first->second;
  }
  if (index == size) added.push_back(entry);
  return static_cast<int32_t>(index);
}

// An old entry is dropped only from the end of its table, so that the others keep their indices.
template <typename Entry>
std::vector<int32_t> WriteEntries(std::vector<Entry>& table, const std::vector<Entry>& added,
                                  const std::vector<bool>& is_used) {
  std::vector<int32_t> indices(is_used.size());
  std::iota(indices.begin(), indices.end(), 0);
  const size_t old_count = table.size();
  table.reserve(old_count + added.size());
  while (!is_used.empty() && !table.empty() && !is_used[table.size() - 1]) table.pop_back();
  for (size_t i = 0; i < added.size(); ++i) {
    if (!is_used.empty() && !is_used[old_count + i]) continue;
    if (!is_used.empty()) indices[old_count + i] = static_cast<int32_t>(table.size());
    table.push_back(added[i]);
  }
  return indices;
}

}  // namespace

EditedTables::EditedTables(const CodeUnit& unit) : unit_(unit) {
  std::vector<int32_t> cell_slots;
  variables_.resize(AssignCellSlots(unit, cell_slots));
  for (size_t i = 0; i < unit.varnames.size(); ++i) variables_[i] = {unit.varnames[i], true};
  for (size_t i = 0; i < cell_slots.size(); ++i) {
    Variable& variable = variables_[cell_slots[i]];
    variable.is_cell = i < unit.cellvars.size();
    variable.is_free = !variable.is_cell;
    variable.name = variable.is_cell ? unit.cellvars[i] : unit.freevars[i - unit.cellvars.size()];
  }
}

const Constant* EditedTables::ConstantAt(size_t index) const {
  return EntryAt(unit_.consts, added_constants_, index);
}

const std::string* EditedTables::NameAt(size_t index) const {
  return EntryAt(unit_.names, added_names_, index);
}

int32_t EditedTables::Intern(const Constant& constant) {
  return InternEntry(unit_.consts, added_constants_, constant_indices_, constant);
}

int32_t EditedTables::Intern(const std::string& name) {
  return InternEntry(unit_.names, added_names_, name_indices_, name);
}

void EditedTables::IndexVariable(int32_t variable) {
  first_and_last_variable_.try_emplace(variables_[variable].name, variable, variable)
      .first->second.second = variable;
}

int32_t EditedTables::FindVariable(std::string_view name, bool prefers_cell) {
  if (first_and_last_variable_.empty()) {
    for (int32_t i = 0; i < std::ssize(variables_); ++i) IndexVariable(i);
  }
  const auto found = first_and_last_variable_.find(absl::string_view(name.data(), name.size()));
  if (found == first_and_last_variable_.end()) return -1;
  const auto [first, last] = found->second;
  return prefers_cell && !variables_[first].HoldsCell() ? last : first;
}

int32_t EditedTables::AddVariable(Variable variable) {
  const auto id = static_cast<int32_t>(variables_.size());
  variables_.push_back(std::move(variable));
  if (id == 0 || !first_and_last_variable_.empty()) IndexVariable(id);
  variables_changed_ = true;
  return id;
}

void EditedTables::MakeCell(int32_t variable) {
  Keep(variable);
  variables_[variable].is_cell = variables_[variable].is_new_cell = variables_changed_ = true;
}

EditedTables::Indices EditedTables::WriteTo(CodeUnit& result, const Uses& uses) const {
  std::vector<int32_t> slots(variables_.size(), -1);
  int32_t next_slot = 0;
  const auto place = [&](auto belongs, std::vector<std::string>& table) {
    for (size_t i = 0; i < variables_.size(); ++i) {
      if (!belongs(variables_[i]) ||
          (variables_[i].is_implied && !uses.variables.empty() && !uses.variables[i])) {
        continue;
      }
      slots[i] = next_slot++;
      table.push_back(variables_[i].name);
    }
  };
  result.varnames.clear();
  result.cellvars.clear();
  result.freevars.clear();
  place([](const Variable& variable) { return variable.is_local; }, result.varnames);
  for (const Variable& variable : variables_) {
    if (variable.is_local && variable.is_cell) result.cellvars.push_back(variable.name);
  }
  place([](const Variable& variable) { return variable.is_cell && !variable.is_local; },
        result.cellvars);
  place([](const Variable& variable) { return variable.is_free; }, result.freevars);
  if (!variables_changed_) result.cellvars = unit_.cellvars;
  return {WriteEntries(result.consts, added_constants_, uses.constants),
          WriteEntries(result.names, added_names_, uses.names), std::move(slots)};
}

}  // namespace flowgraph::internal
