#include "flowgraph/compile/bytecode/slot_kinds.h"

#include <string_view>

#include <absl/container/flat_hash_set.h>

#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {

// CPython: compute_localsplus_info
void WriteSlotKinds(const CodeUnit& unit, int32_t slot_count, std::span<const int32_t> cell_slots,
                    std::string& kinds) {
  kinds.assign(slot_count, 0);
  const auto mark = [&kinds](size_t slot, int kind) {
    kinds[slot] = static_cast<char>(kinds[slot] | kind);
  };

  const std::pair<int32_t, int> parameter_groups[] = {
      {unit.posonly_arg_count, kSlotPositionalArg},
      {unit.arg_count - unit.posonly_arg_count, kSlotPositionalArg | kSlotKeywordArg},
      {unit.kwonly_arg_count, kSlotKeywordArg},
      {(unit.flags & kCoVarArgs) != 0 ? 1 : 0, kSlotVariadicArg | kSlotPositionalArg},
      {(unit.flags & kCoVarKeywords) != 0 ? 1 : 0, kSlotVariadicArg | kSlotKeywordArg}};
  const bool marks_parameters = VersionOf(unit.python).marks_parameter_slots;
  size_t parameter = 0;
  for (const auto& [count, kind] : parameter_groups) {
    for (int32_t i = 0; i < count && marks_parameters; ++i) mark(parameter++, kind);
  }

  for (size_t slot = 0; slot < unit.varnames.size(); ++slot) mark(slot, kSlotLocal);
  for (size_t i = 0; i < cell_slots.size(); ++i) {
    mark(cell_slots[i], i < unit.cellvars.size() ? kSlotCell : kSlotFree);
  }
  if (unit.hidden.empty()) return;
  const absl::flat_hash_set<std::string_view> hidden(unit.hidden.begin(), unit.hidden.end());
  for (size_t slot = 0; slot < unit.varnames.size(); ++slot) {
    if (hidden.contains(unit.varnames[slot])) mark(slot, kSlotHidden);
  }
}

void DescribeSlots(const CodeUnit& unit, int32_t slot_count, std::span<const int32_t> cell_slots,
                   Bytecode& out) {
  WriteSlotKinds(unit, slot_count, cell_slots, out.localsplus_kinds);
  std::vector<std::string>& names = out.localsplus_names;
  names.resize(slot_count);
  std::ranges::copy(unit.varnames, names.begin());
  for (size_t i = 0; i < cell_slots.size(); ++i) names[cell_slots[i]] = NameOfCell(unit, i);
}

}  // namespace flowgraph::internal
