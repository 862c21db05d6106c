// Writes the instructions for each kind of name in a Source, and refuses the uses that are not
// allowed.
#include "flowgraph/compile/operations/names.h"

#include "flowgraph/compile/flow/types.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

// After LIST_EXTEND and its like, the top of the stack is the collection that is being filled.
Kinds KindsOnTopAfter(const Row& row) {
  const bool fills = row.input_count > 0 && row.inputs[0]->role == Role::kCollection;
  return fills ? row.inputs[0]->accepted : row.output_count == 1 ? row.outputs[0] : kind::kUnknown;
}

std::string ProblemOf(const char* cause) { return cause != nullptr ? cause : ""; }

}  // namespace

const Binding* BindingOf(const BoundSource& code, const std::string& name) {
  const auto found = std::ranges::find(code.bindings, name, &Binding::name);
  return found != code.bindings.end() ? &*found : nullptr;
}

std::string Names::SetUpNext() {
  const std::string& text = body_.function.varnames[meanings_.size()];
  const SourceBody::Name name = body_.names[meanings_.size()];
  Meaning& meaning = meanings_.emplace_back();
  if (!name.is_used) return "";
  if (const Binding* const binding = BindingOf(code_, text)) {
    meaning.of = binding;
    return name.is_captured ? CopyIntoCell(meaning, name) : "";
  }
  const std::optional<NamedVariable> variable =
      code_.is_isolated
          ? std::nullopt
          : setting_.scope.LookUp(text, name.is_written, setting_.tables, setting_.opened_stack);
  if (variable) {
    meaning.of = *variable;
    return name.is_captured && setting_.scope.SlotToCapture(*variable) < 0
               ? CopyIntoCell(meaning, name)
               : "";
  }
  if (!name.is_written) return "is neither bound nor assigned, and the code is isolated";
  meaning.of = Temporary::Push(emit_, text, name.may_be_unbound, name.is_captured);
  return "";
}

std::string Names::CopyIntoCell(Meaning& meaning, SourceBody::Name name) {
  if (name.is_written_within) {
    return "cannot be assigned in a comprehension here: assign a temporary there instead";
  }
  const int32_t slot = meaning.copy.emplace(emit_.depth());
  emit_.PushNewCell();
  if (const auto* const binding = std::get_if<const Binding*>(&meaning.of)) {
    if ((*binding)->kind == Binding::Kind::kValue && ResultFor((*binding)->value) != nullptr) {
      return "";
    }
    std::string problem = AccessBinding(**binding, /*loads=*/true, {Opcode::kNop});
    emit_.StoreInCell(slot);
    return problem;
  }
  // If the variable is unbound, the cell stays empty. A function does not see the class around it.
  NamedVariable variable = std::get<NamedVariable>(meaning.of);
  if (variable.storage == Storage::kNamespace) variable.storage = Storage::kGlobal;
  const Construct attempt = emit_.BeginTry();
  emit_.Load(variable);
  emit_.StoreInCell(slot);
  emit_.EndTry();
  emit_.Jump(attempt.end, /*checks_signals=*/false);
  emit_.Bind(attempt.handler);
  emit_.Drop();
  emit_.Bind(attempt.end);
  return "";
}

void Names::LoadCell(const Meaning& meaning) {
  if (meaning.copy) return emit_.LoadSlot(*meaning.copy);
  if (const auto* const temporary = std::get_if<Temporary>(&meaning.of)) {
    return emit_.LoadSlot(temporary->slot);
  }
  emit_.Capture(setting_.scope.SlotToCapture(std::get<NamedVariable>(meaning.of)));
}

std::string Names::Access(LocalAccess access, PlainInstruction previous) {
  const Meaning& meaning = meanings_[access.local];
  if (access.opcode == Opcode::kLoadClosure) {
    LoadCell(meaning);
    return "";
  }
  const bool loads = Is(access.opcode, kLoadsLocal);
  const bool stores = Is(access.opcode, kStoresLocal);
  if (meaning.copy && !loads) {
    if (stores) emit_.Copy(1);
    stores ? emit_.StoreInCell(*meaning.copy) : emit_.EmptyCell(*meaning.copy);
  }
  if (const auto* const variable = std::get_if<NamedVariable>(&meaning.of)) {
    loads ? emit_.Load(*variable) : stores ? emit_.Store(*variable) : emit_.Delete(*variable);
    return "";
  }
  if (const auto* const temporary = std::get_if<Temporary>(&meaning.of)) {
    loads ? temporary->Load(emit_) : stores ? temporary->Store(emit_) : temporary->Delete(emit_);
    return "";
  }
  if (!loads && !stores) return "is bound, so it cannot be deleted";
  return AccessBinding(*std::get<const Binding*>(meaning.of), loads, previous);
}

std::string Names::AccessBinding(const Binding& binding, bool loads, PlainInstruction previous) {
  using enum Binding::Kind;
  switch (binding.kind) {
    case kValue:
      if (const char* const problem = AccessValue(binding.value, loads)) return problem;
      return loads ? "" : WhyNotAssigned(binding.value, previous);
    case kList:
    case kTuple:
      return AccessItems(binding, loads);
    case kWrapped:
      return ProblemOf(AccessWrapped(loads));
    case kState:
    case kCallVariable:
      return ProblemOf(AccessCarried(binding, loads));
    case kConstant:
    case kImport:
    case kArguments:
      break;
  }
  return loads ? ProblemOf(LoadFixed(binding)) : "is bound to a constant, so it cannot be assigned";
}

std::string Names::AccessItems(const Binding& binding, bool loads) {
  const auto count = static_cast<int32_t>(binding.items.size());
  if (!loads) emit_.Unpack(count, std::nullopt);
  for (const Binding& item : binding.items) {
    if (!item.items.empty()) return "has a list within its list";
    if (const std::string problem = AccessBinding(item, loads, {Opcode::kNop}); !problem.empty()) {
      return Cat("has an item ", &item - binding.items.data(), " that ", problem);
    }
  }
  const bool is_list = binding.kind == Binding::Kind::kList;
  if (loads && !is_list && count == 0) {
    emit_.LoadConst(*Constant::Tuple({}));
  } else if (loads) {
    emit_.Build(is_list ? Collection::kList : Collection::kTuple, count);
  }
  return "";
}

const Temporary* Names::ResultFor(ValueId value) const {
  for (size_t i = 0; i < setting_.results.size(); ++i) {
    if (setting_.purpose.replaced->outputs[i] == value) return &setting_.results[i];
  }
  return nullptr;
}

const char* Names::AccessValue(ValueId value, bool loads) {
  (loads ? setting_.bound.read : setting_.bound.assigned).push_back(value);
  if (const Temporary* const result = ResultFor(value)) {
    loads ? result->Load(emit_) : result->Store(emit_);
    return nullptr;
  }
  if (value >= 0 && value < std::ssize(setting_.tables->flow.values) &&
      IsHidden(setting_.tables->flow.RoleOf(value))) {
    return "is a hidden value, which only the compiler's own code may touch";
  }
  if (!setting_.stack) {
    return "is a value, and the stack is known only at the code that was opened";
  }
  // A value that the compiler needs twice is in two slots, and an assignment must replace both.
  absl::InlinedVector<int32_t, 2> slots;
  for (int32_t i = std::ssize(*setting_.stack); i-- > 0 && (!loads || slots.empty());) {
    if ((*setting_.stack)[i].value == value) slots.push_back(i - setting_.base);
  }
  if (slots.empty() || value == kPlumbing || !setting_.has_values) {
    return "is a value that is not on the stack here: an input is there before its operation, "
           "and an output after it";
  }
  for (const int32_t slot : slots) {
    if (slot != slots.back()) emit_.Copy(1);
    loads ? emit_.LoadSlot(slot) : emit_.StoreSlot(slot);
  }
  return nullptr;
}

// If `value` is trusted (see trust.h) and the result of `previous` may have the wrong type for it,
// returns why the assignment is refused. Otherwise returns "".
std::string Names::WhyNotAssigned(ValueId value, PlainInstruction previous) const {
  const TrustedValues& trusted = setting_.tables->trusted();
  const auto trust = trusted.find(value);
  if (trust == trusted.end()) return "";
  const Spot& spot = setting_.spot;
  const bool is_after = spot.moment == Spot::Moment::kAfter;
  if (trust->second.is_only_filled && (is_after || spot.moment == Spot::Moment::kBefore) &&
      !MayBeFilledFrom(*setting_.tables, value, spot.instruction + (is_after ? 1 : 0))) {
    return "";
  }
  const auto [opcode, arg] = previous;
  const Binding* const* const read =
      Is(opcode, kLoadsLocal) ? std::get_if<const Binding*>(&meanings_[arg].of) : nullptr;
  if (read != nullptr && (*read)->kind == Binding::Kind::kValue && (*read)->value == value) {
    return "";
  }
  const Constant* constant = Is(opcode, kIndexesConsts) ? &body_.function.consts[arg] : nullptr;
  if (read != nullptr && (*read)->kind == Binding::Kind::kConstant && (*read)->attributes.empty()) {
    constant = &(*read)->constant;
  }
  Kinds kinds = kind::kUnknown;
  if (constant != nullptr) {
    kinds = TypeOf(setting_.stand_in_for ? setting_.stand_in_for(*constant) : *constant, 0).kinds;
  } else if (read != nullptr && (*read)->kind == Binding::Kind::kTuple) {
    kinds = TypeOf(*Constant::Tuple({}), 0).kinds;
  } else if (!Is(opcode, kTouchesLocal | kIndexesCells)) {
    kinds = KindsOnTopAfter(RowsOf(setting_.editor.unit().python).Of(opcode, arg));
  }
  if ((kinds & kind::kAny & ~trust->second.accepted) == 0) return "";
  return Cat("cannot be assigned that: ", DescribeTrust(*setting_.tables, trust->second));
}

const char* Names::AccessWrapped(bool loads) {
  using enum Purpose::Top;
  if (setting_.purpose.top == kNothing) {
    return "stands for a result, an exception or a yielded value, and there is none here";
  }
  if (!loads && setting_.purpose.top == kException) emit_.RaiseAndCatch();
  loads ? emit_.LoadSlot(SnippetEmitter::kTopOfPlace)
        : emit_.StoreSlot(SnippetEmitter::kTopOfPlace);
  return nullptr;
}

const char* Names::AccessCarried(const Binding& binding, bool loads) {
  const bool is_state = binding.kind == Binding::Kind::kState;
  if (is_state && !setting_.purpose.is_of_wrapper) {
    return "stands for the state of a wrapper, and this code is no part of one";
  }
  const std::optional<int32_t> number = setting_.editor.NumberOfCarried(
      is_state ? std::nullopt : std::optional(binding.constant), setting_.bound.new_carried);
  if (!number) return "is one too many: a unit can have 127 states and call variables";
  loads ? emit_.LoadCarried(*number) : emit_.StoreCarried(*number);
  return nullptr;
}

const char* Names::LoadFixed(const Binding& binding) {
  if (binding.kind == Binding::Kind::kArguments) {
    if (!setting_.purpose.is_entry) {
      return "stands for the arguments, which can be read only at the entry";
    }
    LoadArguments();
  } else if (binding.kind == Binding::Kind::kImport) {
    emit_.LoadModule(binding.module);
  } else {
    emit_.Add({Opcode::kLoadConst, 0, binding.constant});
  }
  for (const std::string& attribute : binding.attributes) emit_.LoadAttr(attribute);
  return nullptr;
}

void Names::LoadArguments() {
  const std::vector<NamedVariable> parameters = setting_.scope.Parameters();
  for (const NamedVariable& parameter : parameters) {
    emit_.LoadConst(Constant::Str(parameter.name));
    emit_.Load(parameter);
  }
  emit_.Build(Collection::kDict, 2 * static_cast<int32_t>(parameters.size()));
}

}  // namespace flowgraph::internal
