// Applies Python's scope rules to compiled code. It has no symbol table, so what a name means is
// read from the unit's variables and from the instructions that assign it.
#include "flowgraph/compile/operations/scope.h"

#include "flowgraph/compile/flow/unit_code.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {
namespace {

bool IsInComprehension(const ValueFlow& flow, ValueFlow::Stack stack) {
  return std::ranges::any_of(flow.ReadAll(stack), [&flow](ValueId value) {
    return flow.RoleOf(value) == ValueRole::kClearedLocal;
  });
}

}  // namespace

Scope& Scope::Survey() {
  if (std::exchange(is_surveyed_, true)) return *this;
  using enum OperationKind;
  const UnitCode code(unit_);
  is_class_ = RoleOfUnit(unit_) == "class";
  for (int32_t i = 0; i < code.size(); ++i) {
    const OperationKind kind = code.KindAt(i);
    if (kind == kStoreGlobal || kind == kDeleteGlobal) globals_.insert(unit_.names[code[i].arg]);
    if (kind == kStoreName || kind == kDeleteName) names_.insert(unit_.names[code[i].arg]);
    if (Is(code[i].opcode, kIndexesCells) && (kind == kStoreLocal || kind == kDeleteLocal)) {
      assigned_cells_.insert(code[i].arg);
    }
    if (kind == kSaveLocal) saved_slots_.insert(code[i].arg);
  }
  return *this;
}

const Scope::Comprehensions& Scope::SurveyComprehensions(const OperationTables& tables) {
  if (comprehensions_) return *comprehensions_;
  Comprehensions& found = comprehensions_.emplace();
  for (const Operation& operation : tables.operations) {
    if (operation.kind != OperationKind::kStoreLocal) continue;
    const int32_t slot = tables.SlotOf(operation);
    if (!saved_slots_.contains(slot)) continue;
    const int32_t saver = tables.flow.ComprehensionOf(unit_, tables.StackBefore(operation), slot);
    saver >= 0 ? found.of_targets.insert(saver) : found.slots_assigned_outside.insert(slot);
  }
  return found;
}

int32_t Scope::SlotToCapture(const NamedVariable& variable) {
  if (variable.storage == Storage::kNamespace) {
    // A function does not see the namespace of the class around it, only the free variables.
    const int32_t slot = variables_.FindVariable(variable.name, /*prefers_cell=*/true);
    return slot >= 0 && variables_.variables()[slot].is_free ? slot : -1;
  }
  const bool is_saved =
      variable.storage == Storage::kLocal && Survey().saved_slots_.contains(variable.slot);
  return is_saved ? -1 : variable.slot;
}

bool Scope::IsGlobalToFunctions(const std::string& name, bool is_written) {
  return variables_.FindVariable(name, /*prefers_cell=*/false) < 0 &&
         Survey().LookUpInUnit(name, -1, is_written);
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
  if (!has_comprehensions()) return LookUpInUnit(name, slot, is_written);
  if (saved_slots_.contains(slot)) {
    const Comprehensions& comprehensions = SurveyComprehensions(*tables);
    const int32_t saver = tables->flow.ComprehensionOf(unit_, stack, slot);
    if (comprehensions.of_targets.contains(saver)) {
      return NamedVariable{MakesCellAfter(unit_, saver) ? Storage::kCell : Storage::kLocal, name,
                           slot};
    }
    // The slot serves only comprehensions, but the name may be that of a free variable too.
    if (slot >= unit_.ParameterCount() && !comprehensions.slots_assigned_outside.contains(slot)) {
      const int32_t other = variables_.FindVariable(name, /*prefers_cell=*/true);
      slot = other != slot ? other : -1;
    }
  }
  if (!is_class_ || !IsInComprehension(tables->flow, stack)) {
    return LookUpInUnit(name, slot, is_written);
  }
  // Like a function, a comprehension does not see the namespace of the class around it.
  if (slot >= 0 && variables_.variables()[slot].is_free) {
    return NamedVariable{Storage::kFree, name, slot};
  }
  return is_written ? std::nullopt : std::optional(NamedVariable{Storage::kGlobal, name});
}

std::optional<NamedVariable> Scope::LookUpInUnit(const std::string& name, int32_t slot,
                                                 bool is_written) {
  const Variable* const variable = slot >= 0 ? &variables_.variables()[slot] : nullptr;
  const bool is_function = (unit_.flags & kCoOptimized) != 0;
  if (variable != nullptr && (is_function || !variable->HoldsCell())) {
    return NamedVariable{variable->HoldsCell() ? Storage::kCell : Storage::kLocal, name, slot};
  }
  if (globals_.contains(name)) return NamedVariable{Storage::kGlobal, name};
  if (names_.contains(name)) return NamedVariable{Storage::kNamespace, name};
  // Without `nonlocal`, a class body can only read a variable of the function around it.
  if (variable != nullptr && variable->is_free && (!is_written || assigned_cells_.contains(slot))) {
    return NamedVariable{Storage::kNamespaceOrFree, name, slot};
  }
  if (is_written) return std::nullopt;
  return NamedVariable{is_function ? Storage::kGlobal : Storage::kNamespace, name};
}

}  // namespace flowgraph::internal
