#include "flowgraph/compile/operations/scope.h"

#include "flowgraph/compile/flow/unit_code.h"

namespace flowgraph::internal {

Scope::Scope(Draft& draft) : draft_(draft) {
  using enum Opcode;
  for (const auto& [opcode, arg, location, handler] : draft.unit.sequence.instructions()) {
    if (opcode == kStoreGlobal || opcode == kDeleteGlobal) globals_.insert(draft.unit.names[arg]);
    if (opcode == kStoreName || opcode == kDeleteName) names_.insert(draft.unit.names[arg]);
    has_comprehensions_ |= opcode == kLoadFastAndClear;
  }
}

bool Scope::IsOnlyOfComprehensions(int32_t slot, const OperationTables& tables) {
  if (!is_only_of_comprehensions_) {
    const CodeUnit& unit = draft_.unit;
    std::vector<bool>& is_only = is_only_of_comprehensions_.emplace(unit.varnames.size());
    for (const Instruction& instruction : unit.sequence.instructions()) {
      if (instruction.opcode == Opcode::kLoadFastAndClear) {
        is_only[instruction.arg] = instruction.arg >= unit.ParameterCount();
      }
    }
    for (const Operation& operation : tables.operations) {
      if (operation.kind != OperationKind::kStoreLocal) continue;
      const int32_t stored = tables.SlotOf(operation);
      if (stored < std::ssize(is_only) && is_only[stored]) {
        is_only[stored] =
            tables.flow.ComprehensionOf(unit, tables.StackBefore(operation), stored) >= 0;
      }
    }
  }
  return slot < std::ssize(*is_only_of_comprehensions_) && (*is_only_of_comprehensions_)[slot];
}

Meaning Scope::LookUp(const std::string& name, bool is_written, const OperationTables* tables,
                      ValueFlow::Stack stack) {
  int32_t slot = draft_.tables.FindVariable(name, /*prefers_cell=*/false);
  if (slot >= 0 && has_comprehensions_) {
    const int32_t clear = tables->flow.ComprehensionOf(draft_.unit, stack, slot);
    if (clear >= 0) {
      return {MakesCellAfter(draft_.unit, clear) ? Meaning::kCell : Meaning::kLocal, slot};
    }
    // The name may be that of a free variable too.
    if (IsOnlyOfComprehensions(slot, *tables)) {
      const int32_t other = draft_.tables.FindVariable(name, /*prefers_cell=*/true);
      slot = other != slot ? other : -1;
    }
  }
  const Variable* const variable = slot >= 0 ? &draft_.tables.variables()[slot] : nullptr;
  const bool is_function = (draft_.unit.flags & kCoOptimized) != 0;
  if (variable != nullptr && (is_function || !variable->HoldsCell())) {
    return {variable->HoldsCell() ? Meaning::kCell : Meaning::kLocal, slot};
  }
  if (globals_.contains(name)) return {Meaning::kGlobal};
  if (names_.contains(name)) return {Meaning::kName};
  if (variable != nullptr && variable->is_free) return {Meaning::kNameOrCell, slot};
  if (is_written) return {Meaning::kTemporary};
  return {is_function ? Meaning::kGlobal : Meaning::kName};
}

}  // namespace flowgraph::internal
