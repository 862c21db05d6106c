// Gives each name of a Source its meaning at one place, and writes the code for it:
//
//   push a None for each temporary;  the text;  drop the temporaries
#include "flowgraph/compile/flow/types.h"
#include "flowgraph/compile/flow/unit_code.h"
#include "flowgraph/compile/operations/setting.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {
namespace {

const Binding* BindingOf(const BoundSource& code, const std::string& name) {
  const auto found = std::ranges::find(code.bindings, name, &Binding::name);
  return found != code.bindings.end() ? &*found : nullptr;
}

class Binder {
 public:
  Binder(Setting& setting, const BoundSource& code, const StandInMaker& stand_in_for)
      : setting_(setting),
        unit_(setting.editor.unit()),
        emit_(setting.emit),
        body_(code.source.body()),
        text_(body_.function),
        stand_in_for_(stand_in_for),
        start_(emit_.depth()) {
    for (size_t i = 0; i < body_.names.size(); ++i) {
      meanings_.push_back(MeaningOf(code, body_.function.varnames[i], body_.names[i]));
    }
    base_ = emit_.depth();
  }

  absl::Status Run() {
    for (index_ = 0; index_ < text_.size(); ++index_) {
      if (body_.depths[index_] < 0) continue;
      StartInstruction();
      if (const std::string problem = WriteInstruction(); !problem.empty()) {
        return At(DescribeUnit(unit_), SourceError(text_.LocationAt(index_), problem));
      }
    }
    if (labels_.contains(kEnd)) emit_.Bind(LabelAt(kEnd));
    emit_.GoOn(base_);
    while (emit_.depth() > start_ && (is_at_end_ || labels_.contains(kEnd))) emit_.Drop();
    emit_.GoOn(start_);
    return absl::OkStatus();
  }

 private:
  using Meaning = std::variant<const Binding*, NamedVariable, Temporary>;
  // Two places that have labels, beside the instructions.
  static constexpr int32_t kEnd = -1;
  static constexpr int32_t kReturn = -2;

  Meaning MeaningOf(const BoundSource& code, const std::string& text, SourceBody::Name name) {
    const Binding* const binding = name.is_used ? BindingOf(code, text) : nullptr;
    if (!name.is_used || binding != nullptr) return binding;
    const std::optional<NamedVariable> variable =
        setting_.scope.LookUp(text, name.is_written, setting_.tables, setting_.opened_stack);
    if (variable) return *variable;
    const int32_t slot = emit_.depth();
    for (int i = name.may_be_unbound ? 2 : 1; i > 0; --i) emit_.LoadConst(Constant::None());
    return Temporary{text, slot, name.may_be_unbound ? std::optional(slot + 1) : std::nullopt};
  }

  Label LabelAt(int32_t index) {
    const auto [entry, is_new] = labels_.try_emplace(index);
    return is_new ? entry->second = emit_.NewLabel() : entry->second;
  }

  void StartInstruction() {
    // The last end of the text needs no jump, so each is written only when more code follows.
    if (std::exchange(is_at_end_, false)) emit_.Jump(LabelAt(kEnd), /*checks_signals=*/false);
    if (body_.is_target[index_]) {
      emit_.Bind(LabelAt(index_));
      previous_ = {Opcode::kNop};
    }
    std::optional<Handler> handler;
    if (const std::optional<Catcher> own = text_.CatcherOf(text_[index_].handler_id)) {
      handler = {LabelAt(own->target), base_ + own->kept, own->lasti};
    }
    emit_.GoOn(base_ + body_.depths[index_], handler);
  }

  // Each of these returns what is wrong, if anything is.

  std::string WriteInstruction() {
    const auto [opcode, arg, location, handler] = text_[index_];
    const OpInfo& info = emit_.version().ops[opcode];
    if (body_.EndsAt(index_)) {
      is_at_end_ = true;
    } else if (Is(opcode, kTouchesLocal)) {
      for (const auto& [access, local] : AccessesOf(opcode, arg)) {
        if (const std::string problem = Access(access, local); !problem.empty()) {
          return Cat(Quote(body_.function.varnames[local], unit_.python), " ", problem);
        }
        previous_ = {access, local};
      }
      return "";
    } else if (IsReturn(opcode)) {
      if (HasInnerValue(opcode)) {
        emit_.LoadConst(body_.function.consts[arg]);
        previous_ = {opcode, arg};
      }
      const char* const problem = Return(ConstantOf(body_.function, previous_) == Constant::None());
      return problem != nullptr ? problem : "";
    } else if (info.operand == Operand::kConst) {
      emit_.Add({opcode, 0, body_.function.consts[arg]});
    } else if (info.operand == Operand::kName) {
      emit_.Add({opcode, arg & ((1 << info.shift) - 1), std::nullopt,
                 body_.function.names[arg >> info.shift]});
    } else if (Is(opcode, kDoesNothing)) {
      return "";
    } else {
      emit_.Add(opcode, HasTarget(opcode) ? LabelAt(text_.TargetOf(index_)).id : arg);
    }
    previous_ = {opcode, arg};
    return "";
  }

  const char* Return(bool returns_none) {
    using enum Purpose::Return;
    const bool only_ends = body_.end_marker < 0;
    const Purpose::Return meaning = setting_.purpose.on_return;
    if (!only_ends && (unit_.flags & kCoOptimized) == 0) {
      return "`return` cannot stand in a module or a class body";
    }
    if (!only_ends && meaning == kRefused)
      return "`return` cannot stand at a yield or a resumption";
    if (!only_ends && (unit_.flags & kCoAsyncGenerator) != 0 && !returns_none) {
      return "an async generator cannot return a value";
    }
    if (only_ends || meaning == kReplacesTop) {
      only_ends ? emit_.Drop() : emit_.StoreSlot(SnippetEmitter::kTopOfPlace);
      is_at_end_ = true;
      return nullptr;
    }
    // All returns share the code that leaves the blocks, or that would grow with their number.
    if (index_ != body_.last_return) {
      emit_.Jump(LabelAt(kReturn), /*checks_signals=*/false);
      return nullptr;
    }
    if (labels_.contains(kReturn)) emit_.Bind(LabelAt(kReturn));
    emit_.GoOn(base_ + 1);
    return WriteReturn(setting_);
  }

  std::string Access(Opcode access, int32_t local) {
    const bool loads = Is(access, kLoadsLocal);
    const bool stores = Is(access, kStoresLocal);
    if (const auto* const variable = std::get_if<NamedVariable>(&meanings_[local])) {
      loads ? emit_.Load(*variable) : stores ? emit_.Store(*variable) : emit_.Delete(*variable);
      return "";
    }
    if (const auto* const temporary = std::get_if<Temporary>(&meanings_[local])) {
      loads ? temporary->Load(emit_) : stores ? temporary->Store(emit_) : temporary->Delete(emit_);
      return "";
    }
    if (!loads && !stores) return "is bound, so it cannot be deleted";
    const Binding& binding = *std::get<const Binding*>(meanings_[local]);
    if (const char* const problem = AccessBinding(binding, loads)) return problem;
    return stores && binding.kind == Binding::Kind::kValue ? WhyNotAssigned(binding.value) : "";
  }

  // Says why what the previous instruction gives must not take the place of `value`.
  std::string WhyNotAssigned(ValueId value) const {
    const TrustedValues& trusted = setting_.tables->trusted();
    const auto trust = trusted.find(value);
    if (trust == trusted.end()) return "";
    const auto [opcode, arg] = previous_;
    const Binding* const* const read =
        Is(opcode, kLoadsLocal) ? std::get_if<const Binding*>(&meanings_[arg]) : nullptr;
    if (read != nullptr && (*read)->kind == Binding::Kind::kValue && (*read)->value == value) {
      return "";
    }
    const Constant* constant = Is(opcode, kIndexesConsts) ? &body_.function.consts[arg] : nullptr;
    if (read != nullptr && (*read)->kind == Binding::Kind::kConstant &&
        (*read)->attributes.empty()) {
      constant = &(*read)->constant;
    }
    Kinds kinds = kind::kUnknown;
    if (constant != nullptr) {
      kinds = TypeOf(stand_in_for_ ? stand_in_for_(*constant) : *constant, 0).kinds;
    } else if (!Is(opcode, kTouchesLocal)) {
      kinds = KindsOnTopAfter(RowsOf(unit_.python).Of(opcode, arg));
    }
    if ((kinds & kind::kAny & ~trust->second.accepted) == 0) return "";
    return Cat("cannot be assigned that: ", DescribeTrust(*setting_.tables, trust->second));
  }

  // A long display is built empty, and then filled.
  static Kinds KindsOnTopAfter(const Row& row) {
    const bool fills = row.input_count > 0 && row.inputs[0]->role == Role::kCollection;
    return fills                   ? row.inputs[0]->accepted
           : row.output_count == 1 ? row.outputs[0]
                                   : kind::kUnknown;
  }

  const char* AccessBinding(const Binding& binding, bool loads) {
    const Purpose& purpose = setting_.purpose;
    switch (binding.kind) {
      case Binding::Kind::kValue:
        return AccessValue(binding.value, loads);
      case Binding::Kind::kWrapped:
        if (!purpose.has_wrapped) {
          return "stands for a result, an exception or a yielded value, and there is none here";
        }
        loads ? emit_.LoadSlot(SnippetEmitter::kTopOfPlace)
              : emit_.StoreSlot(SnippetEmitter::kTopOfPlace);
        return nullptr;
      case Binding::Kind::kState:
        if (purpose.state < 0) {
          return "stands for the state of a wrapper, and this code is no part of one";
        }
        loads ? emit_.LoadCarried(purpose.state) : emit_.StoreCarried(purpose.state);
        setting_.bound.uses_state = true;
        return nullptr;
      default:
        return loads ? LoadFixed(binding) : "is bound to a constant, so it cannot be assigned";
    }
  }

  const char* LoadFixed(const Binding& binding) {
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

  void LoadArguments() {
    const std::vector<NamedVariable> parameters = setting_.scope.Parameters();
    for (const NamedVariable& parameter : parameters) {
      emit_.LoadConst(Constant::Str(parameter.name));
      emit_.Load(parameter);
    }
    emit_.Build(Collection::kDict, 2 * static_cast<int32_t>(parameters.size()));
  }

  const char* AccessValue(ValueId value, bool loads) {
    (loads ? setting_.bound.read : setting_.bound.assigned).push_back(value);
    for (size_t i = 0; i < setting_.results.size(); ++i) {
      if (setting_.purpose.replaced->outputs[i] != value) continue;
      loads ? setting_.results[i].Load(emit_) : setting_.results[i].Store(emit_);
      return nullptr;
    }
    if (value >= 0 && value < std::ssize(setting_.tables->flow.values) &&
        IsHidden(setting_.tables->flow.RoleOf(value))) {
      return "is a hidden value, which only the compiler's own code may touch";
    }
    if (!setting_.stack) {
      return "is a value, and the stack is known only at the code that was opened";
    }
    // The compiler copies a value that it needs twice, and both are replaced.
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

  Setting& setting_;
  const CodeUnit& unit_;
  SnippetEmitter& emit_;
  const SourceBody& body_;
  const UnitCode text_;
  const StandInMaker& stand_in_for_;
  int32_t start_;                               // the depth under the temporaries
  int32_t base_ = 0;                            // and over them
  absl::InlinedVector<Meaning, 8> meanings_;    // by local of the text
  absl::flat_hash_map<int32_t, Label> labels_;  // by instruction
  int32_t index_ = 0;
  PlainInstruction previous_ = {Opcode::kNop};  // NOP where paths join
  bool is_at_end_ = false;
};

}  // namespace

bool NeedsStack(Scope& scope, const NewCode& code) {
  for (const auto& piece : code) {
    const BoundSource* const text = std::get_if<BoundSource>(&piece);
    if (text == nullptr) continue;
    const SourceBody& body = text->source.body();
    if (body.last_return >= 0) return true;
    for (size_t i = 0; i < body.names.size(); ++i) {
      if (!body.names[i].is_used) continue;
      const Binding* const binding = BindingOf(*text, body.function.varnames[i]);
      if (binding != nullptr ? binding->kind == Binding::Kind::kValue
                             : scope.has_comprehensions()) {
        return true;
      }
    }
  }
  return false;
}

absl::Status WriteCode(Setting& setting, const NewCode& code, const StandInMaker& stand_in_for) {
  for (const auto& piece : code) {
    if (const Snippet* const raw = std::get_if<Snippet>(&piece)) {
      setting.emit.Add(*raw);
      if (!raw->is_protected()) setting.emit.LeaveUnprotected();
    } else {
      FLOWGRAPH_RETURN_IF_ERROR(Binder(setting, std::get<BoundSource>(piece), stand_in_for).Run());
    }
    setting.FollowDepth();
  }
  return absl::OkStatus();
}

}  // namespace flowgraph::internal
