#pragma once

#include <cstdint>
#include <span>

#include "flowgraph/compile/bytecode/assemble.h"

namespace flowgraph::internal {

// Sets `localsplus_names` and `localsplus_kinds`, from the result of AssignCellSlots().
void DescribeSlots(const CodeUnit& unit, int32_t slot_count, std::span<const int32_t> cell_slots,
                   Bytecode& out);

void WriteSlotKinds(const CodeUnit& unit, int32_t slot_count, std::span<const int32_t> cell_slots,
                    std::string& kinds);

// `index` counts the cells, and then the free variables.
inline const std::string& NameOfCell(const CodeUnit& unit, size_t index) {
  return index < unit.cellvars.size() ? unit.cellvars[index]
                                      : unit.freevars[index - unit.cellvars.size()];
}

// Copies the fields that CodeUnit and CodeObject share, or moves them out of a temporary.
template <typename From, typename To>
void CopySharedFields(From&& from, To& to) {
  const auto pass = [](auto& field) -> decltype(auto) {
    if constexpr (std::is_reference_v<From>) {
      return (field);
    } else {
      return std::move(field);
    }
  };
  to.python = from.python;
  to.name = pass(from.name);
  to.qualname = pass(from.qualname);
  to.filename = pass(from.filename);
  to.first_line = from.first_line;
  to.flags = from.flags;
  to.arg_count = from.arg_count;
  to.posonly_arg_count = from.posonly_arg_count;
  to.kwonly_arg_count = from.kwonly_arg_count;
  to.consts = pass(from.consts);
  to.names = pass(from.names);
}

}  // namespace flowgraph::internal
