#include "flowgraph/compile/operations/scope.h"

#include "flowgraph/compile/flow/unit_code.h"

namespace flowgraph::internal {

Scope::Scope(const StepEditor& editor) : unit_(editor.unit()), variables_(editor.tables()) {
  using enum Opcode;
  for (const auto& [opcode, arg, location, handler] : unit_.sequence.instructions()) {
    if (opcode == kStoreGlobal || opcode == kDeleteGlobal) globals_.insert(unit_.names[arg]);
    if (opcode == kStoreName || opcode == kDeleteName) names_.insert(unit_.names[arg]);
    has_comprehensions_ |= opcode == kLoadFastAndClear;
  }
}

bool Scope::IsOnlyOfComprehensions(int32_t slot, const OperationTables& tables) {
  if (!is_only_of_comprehensions_) {
    const CodeUnit& unit = unit_;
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

Meaning Scope::LookUpParameter(const std::string& name) {
  const int32_t slot = variables_.FindVariable(name, /*prefers_cell=*/false);
  return {variables_.variables()[slot].HoldsCell() ? Storage::kCell : Storage::kLocal, slot};
}

Meaning Scope::LookUp(const std::string& name, bool is_written, const OperationTables* tables,
                      ValueFlow::Stack stack) {
  int32_t slot = variables_.FindVariable(name, /*prefers_cell=*/false);
  if (slot >= 0 && has_comprehensions_) {
    const int32_t clear = tables->flow.ComprehensionOf(unit_, stack, slot);
    if (clear >= 0) {
      return {MakesCellAfter(unit_, clear) ? Storage::kCell : Storage::kLocal, slot};
    }
    // The name may be that of a free variable too.
    if (IsOnlyOfComprehensions(slot, *tables)) {
      const int32_t other = variables_.FindVariable(name, /*prefers_cell=*/true);
      slot = other != slot ? other : -1;
    }
  }
  const Variable* const variable = slot >= 0 ? &variables_.variables()[slot] : nullptr;
  const bool is_function = (unit_.flags & kCoOptimized) != 0;
  if (variable != nullptr && (is_function || !variable->HoldsCell())) {
    return {variable->HoldsCell() ? Storage::kCell : Storage::kLocal, slot};
  }
  if (globals_.contains(name)) return {Storage::kGlobal};
  if (names_.contains(name)) return {Storage::kNamespace};
  if (variable != nullptr && variable->is_free) return {Storage::kNamespaceOrFree, slot};
  if (is_written) return {Storage::kLocal};
  return {is_function ? Storage::kGlobal : Storage::kNamespace};
}

}  // namespace flowgraph::internal
