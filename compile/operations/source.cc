#include "flowgraph/compile/operations/source.h"

#include "flowgraph/compile/flow/depths.h"
#include "flowgraph/compile/operations/source_steps.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph {
namespace internal {
namespace {

class SourceReader {
 public:
  SourceReader(const CodeUnit& unit, const FlowTrace& trace)
      : unit_(unit),
        code_(unit.sequence),
        trace_(trace),
        labels_(code_.size() + 1, -1),
        end_marker_(static_cast<int32_t>(std::ranges::find(unit.varnames, ".end") -
                                         unit.varnames.begin())) {
    for (const std::string& name : unit.varnames) source_.names.push_back({name});
  }

  absl::StatusOr<SourceSteps> Run() {
    for (size_t i = 0; i < code_.size(); ++i) {
      if (trace_.depths[i] < 0) continue;
      if (const std::optional<size_t> target = code_.target(i)) LabelAt(*target);
      if (trace_.handlers[i] >= 0) LabelAt(trace_.handlers[i]);
    }
    bool has_ended = false;
    for (index_ = FindEntry(unit_) + 1; index_ < std::ssize(code_); ++index_) {
      if (trace_.depths[index_] < 0 || (has_ended && labels_[index_] < 0)) continue;
      if (labels_[index_] >= 0) AddLabel(labels_[index_]);
      const auto [opcode, arg, location, handler] = code_[index_];
      FLOWGRAPH_RETURN_IF_ERROR(CheckAllowed(opcode, arg));
      depth_ = trace_.depths[index_];
      has_ended = opcode == Opcode::kDeleteFast && arg == end_marker_;
      has_ended ? AddEnd() : AddInstruction(opcode, arg);
    }
    BindEnd();
    return std::move(source_);
  }

 private:
  using enum Opcode;
  using Step = SourceSteps::Step;

  int32_t LabelAt(size_t index) {
    if (labels_[index] < 0) labels_[index] = source_.label_count++;
    return labels_[index];
  }

  absl::Status CheckAllowed(Opcode opcode, int32_t arg) const {
    const char* cause = nullptr;
    if (Is(opcode, kSuspends)) cause = "it cannot yield or await";
    if (opcode == kLoadFastAndClear) cause = "it cannot hold a comprehension";
    if (Is(opcode, kIndexesCells) || opcode == kMakeFunction ||
        (opcode == kLoadConst && unit_.consts[arg].kind() == Constant::Kind::kCode)) {
      cause = "it cannot hold a function or a class, or share a variable with one";
    }
    return cause != nullptr ? SourceError(code_.location(index_), cause) : absl::OkStatus();
  }

  void AddLabel(int32_t label) { source_.steps.push_back({.item = {std::nullopt, label}}); }

  Step& Add(Step::Kind kind, Opcode opcode, int32_t arg = 0) {
    Step& step = source_.steps.emplace_back(Step{
        .kind = kind, .item = {opcode, arg}, .depth = depth_, .location = code_.location(index_)});
    if (const std::optional<Handler> handler = code_.handler(index_)) {
      step.item.handler = {{LabelAt(trace_.handlers[index_])}, handler->depth, handler->lasti};
    }
    depth_ += static_cast<int32_t>(
        RowsOf(unit_.python).Of(opcode, arg).On(Way::kFallThrough, arg).change());
    return step;
  }

  void AddEnd() {
    Add(Step::kItem, kJumpNoInterrupt, LabelAt(code_.size())).item.handler.reset();
    ++end_jumps_;
  }

  void BindEnd() {
    const int32_t end = labels_.back();
    if (end < 0) return;
    if (const Snippet::Item& last = source_.steps.back().item;
        last.opcode == kJumpNoInterrupt && last.arg == end) {
      source_.steps.pop_back();
      --end_jumps_;
    }
    if (end_jumps_ > 0) AddLabel(end);
  }

  void AddInstruction(Opcode opcode, int32_t arg) {
    const OpInfo& info = VersionOf(unit_.python).ops[opcode];
    if (IsSuperinstruction(opcode)) {
      for (const auto& [half, local] : HalvesOf(opcode, arg)) AddAccess(half, local);
    } else if (Is(opcode, kTouchesLocal)) {
      AddAccess(opcode, arg);
    } else if (IsReturn(opcode)) {
      AddReturn(opcode, arg);
    } else if (info.operand == Operand::kConst) {
      Add(Step::kItem, opcode).item.constant = unit_.consts[arg];
    } else if (info.operand == Operand::kName) {
      Add(Step::kItem, opcode, arg & ((1 << info.shift) - 1)).item.name =
          unit_.names[arg >> info.shift];
    } else if (opcode != kNop) {
      Add(Step::kItem, opcode,
          info.operand == Operand::kLabel ? LabelAt(*code_.target(index_)) : arg);
    }
  }

  void AddAccess(Opcode opcode, int32_t local) {
    const bool loads = Is(opcode, kLoadsLocal);
    Add(loads                   ? Step::kLoad
        : opcode == kDeleteFast ? Step::kDelete
                                : Step::kStore,
        opcode)
        .name = local;
    source_.names[local].is_used = true;
    source_.names[local].is_written |= !loads;
  }

  void AddReturn(Opcode opcode, int32_t arg) {
    if (opcode == kReturnConst) Add(Step::kItem, kLoadConst).item.constant = unit_.consts[arg];
    const Snippet::Item last = source_.steps.empty() ? Snippet::Item() : source_.steps.back().item;
    const bool is_none = last.opcode == kLoadConst
                             ? last.constant == Constant::None()
                             : last.opcode == kLoadCommonConstant && last.arg == kCommonNone;
    if (end_marker_ < std::ssize(unit_.varnames)) {
      Add(Step::kReturn, kReturnValue).returns_none = is_none;
      source_.has_return = true;
      return;
    }
    is_none ? source_.steps.pop_back() : static_cast<void>(Add(Step::kItem, kPopTop));
    AddEnd();
  }

  const CodeUnit& unit_;
  const Sequence& code_;
  const FlowTrace& trace_;
  std::vector<int32_t> labels_;  // by instruction
  int32_t end_marker_;
  SourceSteps source_;
  int32_t index_ = 0;
  int32_t depth_ = 0;
  int32_t end_jumps_ = 0;
};

}  // namespace

absl::Status SourceError(const Location& location, std::string_view cause) {
  if (location.line < 0) return Invalid("the new code: ", cause);
  return Invalid("line ", location.line,
                 location.column >= 0 ? Cat(", column ", location.column + 1) : "",
                 " of the new code: ", cause);
}

}  // namespace internal

absl::StatusOr<Source> Source::FromUnit(const CodeUnit& function) {
  FLOWGRAPH_RETURN_IF_ERROR(internal::CheckOperands(function));
  if (!function.lowered) {
    return internal::UnitError(function, "it is not lowered: optimise it first");
  }
  if (function.IsGenerator() || !function.cellvars.empty() || !function.freevars.empty()) {
    return internal::UnitError(
        function, "new code cannot be a generator, or share a variable with another function");
  }
  const internal::FlowTrace trace((internal::UnitCode(function)));
  if (!trace.problems.empty()) {
    return internal::InstructionError(function, trace.problems[0].index, trace.problems[0].cause);
  }
  absl::StatusOr<internal::SourceSteps> steps = internal::SourceReader(function, trace).Run();
  if (!steps.ok()) return steps.status();
  return Source(std::make_shared<const internal::SourceSteps>(*std::move(steps)));
}

}  // namespace flowgraph
