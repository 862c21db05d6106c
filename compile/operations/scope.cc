#include "flowgraph/compile/operations/scope.h"

#include "flowgraph/compile/flow/unit_code.h"

namespace flowgraph::internal {

Scope& Scope::Survey() {
  if (std::exchange(is_surveyed_, true)) return *this;
  using enum OperationKind;
  const UnitCode code(unit_);
  for (int32_t i = 0; i < code.size(); ++i) {
    const OperationKind kind = code.KindAt(i);
    if (kind == kStoreGlobal || kind == kDeleteGlobal) globals_.insert(unit_.names[code[i].arg]);
    if (kind == kStoreName || kind == kDeleteName) names_.insert(unit_.names[code[i].arg]);
    has_comprehensions_ |= kind == kSaveLocal;
  }
  return *this;
}

bool Scope::IsOnlyOfComprehensions(int32_t slot, const OperationTables& tables) {
  if (!is_only_of_comprehensions_) {
    const CodeUnit& unit = unit_;
    std::vector<bool>& is_only = is_only_of_comprehensions_.emplace(unit.varnames.size());
    const UnitCode code(unit);
    for (int32_t i = 0; i < code.size(); ++i) {
      if (code.KindAt(i) != OperationKind::kSaveLocal) continue;
      is_only[code[i].arg] = code[i].arg >= unit.ParameterCount();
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

std::vector<NamedVariable> Scope::Parameters() {
  std::vector<NamedVariable> parameters;
  for (int32_t slot = 0; slot < unit_.ParameterCount(); ++slot) {
    const bool is_cell = variables_.variables()[slot].HoldsCell();
    parameters.push_back({is_cell ? Storage::kCell : Storage::kLocal, unit_.varnames[slot], slot});
  }
  // In the frame, *args comes after the keyword-only parameters.
  if ((unit_.flags & kCoVarArgs) != 0) {
    const auto args = parameters.begin() + unit_.arg_count + unit_.kwonly_arg_count;
    std::rotate(parameters.begin() + unit_.arg_count, args, args + 1);
  }
  std::erase_if(parameters, [](const NamedVariable& each) { return each.name.starts_with('.'); });
  return parameters;
}

std::optional<NamedVariable> Scope::LookUp(const std::string& name, bool is_written,
                                           const OperationTables* tables, ValueFlow::Stack stack) {
  int32_t slot = variables_.FindVariable(name, /*prefers_cell=*/false);
  if (has_comprehensions() && slot >= 0) {
    const int32_t clear = tables->flow.ComprehensionOf(unit_, stack, slot);
    if (clear >= 0) {
      return NamedVariable{MakesCellAfter(unit_, clear) ? Storage::kCell : Storage::kLocal, name,
                           slot};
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
    return NamedVariable{variable->HoldsCell() ? Storage::kCell : Storage::kLocal, name, slot};
  }
  if (globals_.contains(name)) return NamedVariable{Storage::kGlobal, name};
  if (names_.contains(name)) return NamedVariable{Storage::kNamespace, name};
  if (variable != nullptr && variable->is_free)
    return NamedVariable{Storage::kNamespaceOrFree, name, slot};
  if (is_written) return std::nullopt;
  return NamedVariable{is_function ? Storage::kGlobal : Storage::kNamespace, name};
}

}  // namespace flowgraph::internal
