#include "flowgraph/compile/bytecode/slot_kinds.h"

#include <string_view>

#include <absl/container/flat_hash_set.h>

#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {

// CPython: compute_localsplus_info
void DescribeSlots(const CodeUnit& unit, int32_t slot_count, std::span<const int32_t> cell_slots,
                   Bytecode& out) {
  std::vector<std::string>& names = out.localsplus_names;
  std::string& kinds = out.localsplus_kinds;
  names.resize(slot_count);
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

  const absl::flat_hash_set<std::string_view> hidden(unit.hidden.begin(), unit.hidden.end());
  for (size_t slot = 0; slot < unit.varnames.size(); ++slot) {
    names[slot] = unit.varnames[slot];
    mark(slot, kSlotLocal | (!hidden.empty() && hidden.contains(names[slot]) ? kSlotHidden : 0));
  }
  for (size_t i = 0; i < cell_slots.size(); ++i) {
    const bool is_cell = i < unit.cellvars.size();
    names[cell_slots[i]] = is_cell ? unit.cellvars[i] : unit.freevars[i - unit.cellvars.size()];
    mark(cell_slots[i], is_cell ? kSlotCell : kSlotFree);
  }
}

}  // namespace flowgraph::internal
