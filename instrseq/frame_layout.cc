#include "flowgraph/instrseq/frame_layout.h"

#include <algorithm>

#include <absl/container/flat_hash_map.h>

namespace flowgraph::internal {

// CPython: build_cellfixedoffsets
int32_t AssignCellSlots(const CodeUnit& unit, std::vector<int32_t>& slots) {
  constexpr size_t kFewCells = 8;
  const auto local_count = static_cast<int32_t>(unit.varnames.size());
  slots.clear();
  if (unit.cellvars.empty() && unit.freevars.empty()) return local_count;
  absl::flat_hash_map<std::string_view, int32_t> locals;
  if (unit.cellvars.size() > kFewCells) {
    for (int32_t i = 0; i < local_count; ++i) locals.try_emplace(unit.varnames[i], i);
  }
  const auto find_local = [&](const std::string& name) {
    if (unit.cellvars.size() <= kFewCells) {
      return static_cast<int32_t>(std::ranges::find(unit.varnames, name) - unit.varnames.begin());
    }
    const auto found = locals.find(name);
    return found == locals.end() ? local_count : found->second;
  };

  int32_t next_slot = local_count;
  for (const std::string& name : unit.cellvars) {
    const int32_t local = find_local(name);
    slots.push_back(local < local_count ? local : next_slot++);
  }
  for (size_t i = 0; i < unit.freevars.size(); ++i) slots.push_back(next_slot++);
  return next_slot;
}

std::vector<std::string_view> SlotNames(const CodeUnit& unit) {
  std::vector<int32_t> slots;
  std::vector<std::string_view> names(AssignCellSlots(unit, slots));
  std::ranges::copy(unit.varnames, names.begin());
  const size_t cell_count = unit.cellvars.size();
  for (size_t i = 0; i < slots.size(); ++i) {
    names[slots[i]] = i < cell_count ? unit.cellvars[i] : unit.freevars[i - cell_count];
  }
  return names;
}

std::vector<int32_t> CellOfEachSlot(const CodeUnit& unit) {
  std::vector<int32_t> slots;
  std::vector<int32_t> cells(AssignCellSlots(unit, slots), -1);
  for (size_t i = 0; i < slots.size(); ++i) cells[slots[i]] = static_cast<int32_t>(i);
  return cells;
}

}  // namespace flowgraph::internal
