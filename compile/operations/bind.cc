// Copies the compiled text of a Source into a snippet for one place. Each access to one of the
// text's locals becomes an access to what that name means there (see names.h), and the text's
// temporaries get stack slots. With `x` a local of the edited code, `t = x; log(t)` becomes:
//
//   LOAD_CONST None                  the slot of the temporary t
//   LOAD_FAST x; SWAP 2; POP_TOP     t = x
//   LOAD_GLOBAL log; PUSH_NULL; COPY 3; CALL 1; POP_TOP
//   POP_TOP                          drops t
#include "flowgraph/compile/flow/unit_code.h"
#include "flowgraph/compile/operations/names.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {
namespace {

bool AccessesGlobal(OperationKind kind) {
  using enum OperationKind;
  constexpr OperationKind kKinds[] = {kLoadGlobal, kStoreGlobal, kDeleteGlobal,
                                      kLoadName,   kStoreName,   kDeleteName};
  return std::ranges::count(kKinds, kind) > 0;
}

class Binder {
 public:
  Binder(Setting& setting, const BoundSource& code)
      : setting_(setting),
        unit_(setting.editor.unit()),
        emit_(setting.emit),
        body_(code.source.body()),
        text_(body_.function),
        names_(setting, code),
        is_isolated_(code.is_isolated),
        start_(emit_.depth()) {}

  absl::Status Run() {
    for (int32_t local = 0; local < std::ssize(body_.names); ++local) {
      if (const std::string problem = names_.SetUpNext(); !problem.empty()) {
        return At(DescribeUnit(unit_), SourceError(kNoLocation, AboutName(local, problem)));
      }
    }
    base_ = emit_.depth();
    for (index_ = 0; index_ < text_.size(); ++index_) {
      if (body_.depths[index_] < 0) continue;
      StartInstruction();
      std::string problem = CheckVersion();
      if (problem.empty()) problem = WriteInstruction();
      if (!problem.empty()) {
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
  // A text that was compiled for another version is accepted as far as its instructions mean the
  // same in the edited code.
  std::string CheckVersion() const {
    const PythonVersion python = text_.unit().python;
    if (python == unit_.python) return "";
    const Version& theirs = VersionOf(python);
    const Version& ours = VersionOf(unit_.python);
    const auto [opcode, arg, location, handler] = text_[index_];
    const bool is_call = text_.KindAt(index_) == OperationKind::kCall;
    const bool differs = (opcode == Opcode::kCompareOp &&
                          theirs.facts.comparison_shift != ours.facts.comparison_shift) ||
                         (is_call && theirs.null_under_callable != ours.null_under_callable) ||
                         (ours.Has(opcode) && StackEffect(opcode, arg, false, python) !=
                                                  StackEffect(opcode, arg, false, unit_.python));
    return differs ? Cat("it is compiled for Python ", theirs.name, ", whose ", OpcodeName(opcode),
                         " means something else in ", ours.name)
                   : "";
  }

  // Keys of `labels_` that are not instructions: the end of the text, and the shared return.
  static constexpr int32_t kEnd = -1;
  static constexpr int32_t kReturn = -2;

  std::string AboutName(int32_t local, const std::string& problem) const {
    return Cat(Quote(body_.function.varnames[local], unit_.python), " ", problem);
  }

  Label LabelAt(int32_t index) {
    const auto [entry, is_new] = labels_.try_emplace(index);
    return is_new ? entry->second = emit_.NewLabel() : entry->second;
  }

  void StartInstruction() {
    // The text can end at several places, and the last needs no jump to kEnd. So the jump for an
    // end is written only here, once more code turns out to follow.
    if (std::exchange(is_at_end_, false)) emit_.Jump(LabelAt(kEnd), /*checks_signals=*/false);
    if (body_.is_target[index_]) {
      emit_.Bind(LabelAt(index_));
      previous_ = {Opcode::kNop};
    }
    std::optional<Handler> handler;
    if (const std::optional<Catcher> own = text_.CatcherOf(text_[index_].handler_id);
        own && body_.depths[own->target] >= 0) {
      handler = {LabelAt(own->target), base_ + own->kept, own->lasti};
    }
    emit_.GoOn(base_ + body_.depths[index_], handler);
  }

  // Each of these returns an error message, or "" or null on success.

  std::string WriteInstruction() {
    const auto [opcode, arg, location, handler] = text_[index_];
    const OpInfo& info = VersionOf(body_.function.python).ops[opcode];
    if (body_.EndsAt(index_)) {
      is_at_end_ = true;
    } else if (Is(opcode, kTouchesLocal | kIndexesCells)) {
      for (const LocalAccess access : body_.AccessesAt(index_)) {
        const std::string problem = names_.Access(access, previous_);
        if (!problem.empty()) return AboutName(access.local, problem);
        previous_ = {access.opcode, access.local};
      }
      return "";
    } else if (Is(opcode, kSuspends) && WhyNoAwait() != nullptr) {
      return WhyNoAwait();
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
      const std::string& name = body_.function.names[arg >> info.shift];
      if (is_isolated_ && AccessesGlobal(text_.KindAt(index_))) {
        return Cat(
            Quote(name, unit_.python),
            " is a global, which an isolated text cannot see: make it a local, and bind that");
      }
      emit_.Add({opcode, arg & ((1 << info.shift) - 1), std::nullopt, name});
    } else if (Is(opcode, kDoesNothing)) {
      return "";
    } else {
      emit_.Add(opcode, HasTarget(opcode) ? LabelAt(text_.TargetOf(index_)).id : arg);
    }
    previous_ = {opcode, arg};
    return "";
  }

  const char* WhyNoAwait() const {
    if ((unit_.flags & (kCoCoroutine | kCoAsyncGenerator)) == 0) {
      return "it can await only in a coroutine or an async generator";
    }
    return setting_.purpose.on_return == Purpose::Return::kRefused
               ? "it cannot await at a yield or a resumption"
               : nullptr;
  }

  const char* Return(bool returns_none) {
    using enum Purpose::Return;
    const bool only_ends = body_.end_marker < 0;
    const Purpose::Return meaning = setting_.purpose.on_return;
    if (!only_ends && (unit_.flags & kCoOptimized) == 0) {
      return "`return` cannot stand in a module or a class body";
    }
    if (!only_ends && meaning == kRefused) {
      return "`return` cannot stand at a yield or a resumption";
    }
    if (!only_ends && (unit_.flags & kCoAsyncGenerator) != 0 && !returns_none) {
      return "an async generator cannot return a value";
    }
    if (only_ends || meaning == kReplacesTop) {
      only_ends ? emit_.Drop() : emit_.StoreSlot(SnippetEmitter::kTopOfPlace);
      is_at_end_ = true;
      return nullptr;
    }
    // All returns jump to one copy of the code that leaves the enclosing blocks, to keep the
    // snippet small.
    if (index_ != body_.last_return) {
      emit_.Jump(LabelAt(kReturn), /*checks_signals=*/false);
      return nullptr;
    }
    if (labels_.contains(kReturn)) emit_.Bind(LabelAt(kReturn));
    emit_.GoOn(base_ + 1);
    return WriteReturn(setting_);
  }

  Setting& setting_;
  const CodeUnit& unit_;
  SnippetEmitter& emit_;
  const SourceBody& body_;
  const UnitCode text_;
  Names names_;
  bool is_isolated_;
  int32_t start_;                               // the depth under the temporaries
  int32_t base_ = 0;                            // and over them
  absl::flat_hash_map<int32_t, Label> labels_;  // by instruction
  int32_t index_ = 0;
  PlainInstruction previous_ = {Opcode::kNop};  // NOP where paths join
  bool is_at_end_ = false;
};

bool IsValue(const Binding& binding) { return binding.kind == Binding::Kind::kValue; }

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
      if (binding != nullptr ? IsValue(*binding) || std::ranges::any_of(binding->items, IsValue)
                             : !text->is_isolated && scope.has_comprehensions()) {
        return true;
      }
    }
  }
  return false;
}

absl::Status WriteCode(Setting& setting, const NewCode& code) {
  for (const auto& piece : code) {
    if (const Snippet* const raw = std::get_if<Snippet>(&piece)) {
      setting.emit.Add(*raw);
      if (!raw->is_protected()) setting.emit.LeaveUnprotected();
    } else {
      FLOWGRAPH_RETURN_IF_ERROR(Binder(setting, std::get<BoundSource>(piece)).Run());
    }
    setting.FollowDepth();
  }
  return absl::OkStatus();
}

}  // namespace flowgraph::internal
