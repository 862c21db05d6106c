#include "flowgraph/compile/verify/interpreter.h"

#include <algorithm>
#include <limits>

#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/frame_layout.h"
#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/sequence_access.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/layout_rules.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {
namespace {

constexpr int32_t kNoSlot = std::numeric_limits<int32_t>::max();

// What the optimiser lets pass, but the assembler does not. These count in dead code too.
std::string LoweredProblem(const CodeUnit& unit, const OpInfo& info, int32_t arg,
                           std::span<const int32_t> cell_of_slot) {
  if (info.opcode == Opcode::kLoadSmallInt && arg > kMaxSmallInt) {
    return Cat("its argument must be at most ", kMaxSmallInt);
  }
  if (!unit.lowered) return "";
  if (Is(info.opcode, kIsPseudoAlias | kIsPseudoBranch)) {
    return "a lowered unit cannot hold this pseudo-op";
  }
  if (info.operand == Operand::kCell && cell_of_slot[arg] < 0) {
    return Cat("slot ", arg, " is not a cell or a free variable");
  }
  return "";
}

}  // namespace

void FrameInterpreter::Prepare(const Job& job) {
  job_ = &job;
  unit_ = &job.unit;
  findings_ = &job.findings;
  version_ = &VersionOf(unit_->python);
  signatures_ = &SignaturesOf(unit_->python);
  code_ = unit_->sequence.instructions();
  labels_ = SequenceAccess::LabelPositions(unit_->sequence);
  handlers_are_given_ = unit_->lowered || !SequenceAccess::Handlers(unit_->sequence).empty();
  slot_count_ = AssignCellSlots(*unit_, cell_slots_);
  cell_of_slot_.assign(slot_count_, -1);
  for (int32_t cell = 0; cell < std::ssize(cell_slots_); ++cell) {
    cell_of_slot_[cell_slots_[cell]] = cell;
  }
  is_bad_.clear();
  if (!callees_.empty()) callees_.clear();
  if (!large_tuples_.empty()) large_tuples_.clear();
  joins_.clear();
  stored_values_.clear();
  pending_.clear();
  loans_.Reset();
  work_left_ = (int64_t{1} << 22) + 64 * std::ssize(code_) + 16 * int64_t{slot_count_};
  sweep_ = max_depth_ = deepest_index_ = 0;
  is_reporting_ = false;
}

void FrameInterpreter::CheckOperandsAndMarkJoins() {
  join_at_.assign(code_.size() + 1, -1);
  const auto mark = [this](int32_t index) {
    if (index < 0 || index == std::ssize(code_) || join_at_[index] >= 0) return;
    join_at_[index] = static_cast<int32_t>(joins_.size());
    joins_.push_back({.index = index});
  };
  mark(0);
  std::ranges::for_each(labels_, mark);
  std::ranges::for_each(job_->extra_joins, mark);

  const OperandChecker checker(*unit_, slot_count_);
  constexpr Traits kNeedsCloserLook = kHasTarget | kIndexesCells | kIsPseudoAlias | kIsLowered;
  int32_t handler = -1;
  for (int32_t i = 0; i < std::ssize(code_); ++i) {
    const Instruction& instruction = code_[i];
    if (std::exchange(handler, instruction.handler_id) != instruction.handler_id) {
      if (std::string problem = checker.HandlerProblem(i); !problem.empty()) {
        findings_->Add(rule::kBadTarget, i, std::move(problem));
      }
    }
    if (checker.InRange(version_->ops.columns(), instruction) &&
        !Is(instruction.opcode, kNeedsCloserLook) &&
        (instruction.opcode != Opcode::kLoadSmallInt || instruction.arg <= kMaxSmallInt))
        [[likely]] {
      continue;
    }
    const OpInfo& info = version_->ops[instruction.opcode];
    if (info.operand == Operand::kLocalOrCell &&
        checker.InRange(version_->ops.columns(), instruction)) {
      continue;
    }
    std::string problem = checker.Problem(i);
    if (problem.empty()) problem = LoweredProblem(*unit_, info, instruction.arg, cell_of_slot_);
    if (problem.empty()) continue;
    findings_->Add(rule::kBadOperand, i, std::move(problem));
    is_bad_.resize(code_.size());
    is_bad_[i] = true;
  }
}

void FrameInterpreter::StartFrame() {
  const bool has_implied_start =
      !unit_->lowered && version_->lowering_adds_generator_prefix && unit_->IsGenerator();
  frame_ = {.depth = 0,
            .locals = locals_.Reset(slot_count_),
            .progress = static_cast<uint8_t>(
                kHidden | (has_implied_start ? kAfterGenerator : kBeforeGenerator))};
  const auto named = unit_->arg_count + unit_->kwonly_arg_count;
  for (int32_t slot = 0; slot < named; ++slot) SetLocal(slot, {kind::kUnknown});
  if (TakesAnnotationFormat(*unit_)) SetLocal(0, {kind::kInt});
  const Callee own = CalleeOf(*unit_);
  for (int32_t slot = 0; slot < std::ssize(own.parameters); ++slot) {
    if (own.parameters[slot] == nullptr) continue;
    const Kinds kinds = own.parameters[slot]->accepted;
    SetLocal(slot, {kinds == kind::kTuple ? kind::kAnyTuple : kinds});
  }
  if ((unit_->flags & kCoVarArgs) != 0) SetLocal(named, {kind::kAnyTuple});
  if ((unit_->flags & kCoVarKeywords) != 0) {
    SetLocal(static_cast<int32_t>(unit_->ParameterCount()) - 1, {kind::kDict});
  }
  // Before lowering, the prefix is yet to come.
  if (!unit_->lowered) {
    for (const int32_t slot : cell_slots_) SetLocal(slot, {kind::kCell});
  }
}

bool FrameInterpreter::Run(const Job& job) {
  Prepare(job);
  CheckOperandsAndMarkJoins();
  StartFrame();
  index_ = run_start_ = -1;
  FlowTo(0, {}, -1);
  // What flows backward waits for the next sweep, so that many such edges cost one walk.
  while (!pending_.empty() && work_left_ >= 0) {
    std::ranges::pop_heap(pending_, std::greater());
    sweep_ = pending_.back() >> 32;
    JoinPoint& join = joins_[join_at_[static_cast<int32_t>(pending_.back())]];
    pending_.pop_back();
    join.is_pending = false;
    RunFrom(join);
  }
  const bool has_settled = work_left_ >= 0;
  is_reporting_ = true;
  for (JoinPoint& join : joins_) {
    // Wording takes no more work than finding did.
    work_left_ = std::numeric_limits<int64_t>::max();
    if (join.has_findings && has_settled) RunFrom(join);
  }
  if (has_settled && unit_->stack_depth && max_depth_ > *unit_->stack_depth) {
    findings_->Add(rule::kStackSize, deepest_index_,
                   Cat("the stack reaches ", Plural(max_depth_, "value"),
                       " here, but the declared stack depth is ", *unit_->stack_depth));
  }
  return has_settled;
}

void FrameInterpreter::RunFrom(JoinPoint& start) {
  frame_ = start.frame;
  if (std::ssize(stack_) < frame_.depth) stack_.resize(frame_.depth);
  std::copy_n(stored_values_.begin() + start.stack, frame_.depth, stack_.begin());
  lowest_loan_ = frame_.depth > 0 ? 0 : kNoSlot;
  thrown_to_ = too_shallow_for_ = -1;
  run_has_findings_ = false;
  index_ = run_start_ = start.index;
  for (; Step() && work_left_ >= 0; ++index_) {
    if (join_at_[index_ + 1] >= 0 || index_ + 1 == std::ssize(code_)) {
      FlowTo(index_ + 1, Stack(), frame_.region);
      break;
    }
  }
  Spend(index_ - run_start_ + 1 + start.frame.depth);
  start.has_findings = run_has_findings_;
}

// Returns whether control goes on to the next instruction.
inline bool FrameInterpreter::Step() {
  opcode_ = code_[index_].opcode;
  arg_ = code_[index_].arg;
  info_ = &version_->ops[opcode_];
  const bool is_bad = !is_bad_.empty() && is_bad_[index_];
  if (is_bad && (info_->operand == Operand::kInvalid || arg_ < 0 || HasTarget(opcode_))) {
    return false;
  }
  const int64_t needed = info_->Pops(arg_);
  const int64_t effect = info_->Effect(arg_);
  if ((needed > frame_.depth || frame_.depth + effect >= std::ssize(stack_)) &&
      !MakeRoom(needed, effect)) [[unlikely]] {
    return false;
  }
  if (const int32_t key = HandlerKey(index_); key >= 0) FollowHandler(key);
  if (index_ > 0 && code_[index_ - 1].handler_id != code_[index_].handler_id) {
    FollowPreviousHandler();
  }
  if ((frame_.progress & kHidden) != 0 && opcode_ != Opcode::kResume &&
      (info_->may_raise || Is(opcode_, kJumps)) && !IsPrefixOpcode(opcode_)) [[unlikely]] {
    Report(rule::kResume, [] {
      return "no RESUME has run, so tracebacks, locals() and tracers do not see this frame";
    });
    frame_.progress &= ~kHidden;
  }

  const Signature& signature = (*signatures_)[static_cast<uint8_t>(opcode_)];
  if (is_bad) [[unlikely]] {
    Produce({.outputs = {}});
  } else {
    CheckInputs(signature);
    Apply(signature);
  }
  if (frame_.depth > max_depth_) {
    max_depth_ = frame_.depth;
    deepest_index_ = index_;
  }
  if (!Is(opcode_, kEndsBlock)) return true;
  if (IsJump(opcode_) && opcode_ != Opcode::kEndAsyncFor) Branch();
  return !Is(opcode_, kStops);
}

// After an underflow, guesses stand in for the missing values, so that later problems show too.
bool FrameInterpreter::MakeRoom(int64_t needed, int64_t effect) {
  const int64_t missing = std::max<int64_t>(needed - frame_.depth, 0);
  if (missing > 0) {
    Report(rule::kUnderflow, [&] {
      return Cat("stack underflow: it needs ", Plural(needed, "value"), ", and the stack holds ",
                 frame_.depth);
    });
    if (missing > kMaxSmallInt) return false;
  }
  const int64_t size = frame_.depth + missing + std::max<int64_t>(effect, 0) + 1;
  if (size > kMaxStackDepth + 1) {
    Report(rule::kStackSize,
           [] { return Cat("the stack grows past ", kMaxStackDepth, " values"); });
    return false;
  }
  if (!MayAllocate(size)) return false;
  if (std::ssize(stack_) < size) stack_.resize(size + size / 2);
  if (missing == 0) return true;
  std::copy_backward(stack_.begin(), stack_.begin() + frame_.depth,
                     stack_.begin() + frame_.depth + missing);
  std::fill_n(stack_.begin(), missing, StackValue());
  frame_.depth += static_cast<int32_t>(missing);
  frame_.progress |= kInDoubt;
  return true;
}

inline void FrameInterpreter::Apply(const Signature& signature) {
  switch (signature.family) {
    case Family::kPlain:
      return Produce(signature);
    case Family::kValues:
      return StepValues(signature);
    case Family::kLocals:
      return StepLocals(signature);
    case Family::kFunctions:
      return StepFunctions(signature);
    case Family::kProtocol:
      return StepProtocol(signature);
  }
}

void FrameInterpreter::CheckInputs(const Signature& signature) {
  const auto count = static_cast<int32_t>(info_->Pops(arg_));
  const StackValue* input = stack_.data() + frame_.depth - count;
  if (signature.takes_only_objects) {
    for (int32_t i = 0; i < count; ++i) Require(input[i], kAnObject);
    return;
  }
  const int32_t repeats = count - signature.input_count + 1;
  if (repeats < 0) [[unlikely]] {
    return Report(rule::kBadOperand, [] {
      return "its argument, the distance to the collection, must be at least 1";
    });
  }
  for (int32_t i = 0; i < signature.input_count; ++i) {
    const Need& need = *signature.inputs[i];
    const int32_t times = i == signature.repeated ? repeats : 1;
    for (int32_t k = 0; k < times && need.accepted != kind::kAny; ++k) Require(input[k], need);
    input += times;
  }
}

void FrameInterpreter::Produce(const Signature& signature) {
  const bool may_stay = info_->retention == Retention::kMaybeAllInputs;
  const auto consumed = static_cast<int32_t>(may_stay ? 1 : info_->Count(info_->consumed, arg_));
  const auto produced = static_cast<int32_t>(consumed + info_->Effect(arg_));
  const int32_t loan = may_stay || info_->MovesTop(arg_) ? Peek(0).loan : kNoLoan;
  frame_.depth -= consumed;
  Touch(frame_.depth);
  StackValue* const outputs = stack_.data() + frame_.depth;
  for (int32_t i = 0; i < produced; ++i) outputs[i] = {{signature.outputs[std::min(i, 2)]}, index_};
  // The result may be the borrowed input itself.
  if (loan != kNoLoan) {
    outputs[may_stay ? 0 : produced - 1].loan = loan;
    lowest_loan_ = std::min(lowest_loan_, frame_.depth);
  }
  frame_.depth += produced;
  if (produced > 2) Spend(produced);
}

// A test of a copy tells whether the original is None.
void FrameInterpreter::Branch() {
  const int32_t target = labels_[arg_];
  if (unit_->lowered && target <= index_ && IsBranch(opcode_)) {
    Report(rule::kBadTarget, [] { return "it can only jump forward"; });
  }
  const bool tests_none = opcode_ == Opcode::kPopJumpIfNone || opcode_ == Opcode::kPopJumpIfNotNone;
  if (!tests_none || frame_.depth == 0 || !stack_[frame_.depth].May(kind::kCopy) ||
      !Peek(0).May(kind::kNone) || Peek(0).Is(kind::kNone)) {
    return FlowTo(target, Stack(), frame_.region);
  }
  const Kinds unless_none = Peek(0).kinds & ~kind::kNone;
  Peek(0).kinds = opcode_ == Opcode::kPopJumpIfNone ? Peek(0).kinds : unless_none;
  FlowTo(target, Stack(), frame_.region);
  Peek(0).kinds = opcode_ == Opcode::kPopJumpIfNone ? unless_none : unless_none | kind::kNone;
  Touch(frame_.depth - 1);
}

void FrameInterpreter::JoinStacks(JoinPoint& join, std::span<const StackValue> stack,
                                  bool& changed) {
  for (size_t i = 0; i < stack.size(); ++i) {
    StackValue& stored = stored_values_[join.stack + i];
    const Type type = Join(stored, stack[i]);
    if (stored.loan != stack[i].loan) {
      Spend(static_cast<int64_t>(loans_.SizeOf(stored.loan) + loans_.SizeOf(stack[i].loan)));
    }
    const int32_t loan = loans_.Join(stored.loan, stack[i].loan);
    if (type == stored && loan == stored.loan) continue;
    // A message should name the instruction that brought the odd one in.
    const bool brings_kind =
        stack[i].May(kind::kAny & ~stored.kinds) && !stored.May(kind::kAny & ~kind::kObject);
    stored = {type, brings_kind ? stack[i].origin : stored.origin, loan};
    changed = true;
  }
}

void FrameInterpreter::FlowTo(int32_t target, std::span<const StackValue> stack, int32_t region) {
  if (target == std::ssize(code_)) {
    return Report(rule::kFallsOff, [] { return "control falls off the end of the unit"; });
  }
  JoinPoint& join = joins_[join_at_[target]];
  Frame& known = join.frame;
  const auto depth = static_cast<int32_t>(stack.size());
  const auto source = [this](int32_t from) {
    return from < 0 ? "the entry" : DescribeInstruction(*unit_, from);
  };
  const size_t bytes_before = locals_.bytes();
  locals_.Freeze();
  bool changed = known.depth < 0;
  if (changed) {
    known = {depth, frame_.locals, region, frame_.progress};
    join.came_from = index_;
    join.stack = static_cast<int32_t>(stored_values_.size());
    stored_values_.insert(stored_values_.end(), stack.begin(), stack.end());
    if (depth > max_depth_) {
      max_depth_ = depth;
      deepest_index_ = target;
    }
  } else if (known.depth != depth) {
    if (((known.progress | frame_.progress) & kInDoubt) != 0) return;
    return ReportAt(rule::kUnequalDepths, target, [&] {
      return Cat("unequal stack depths at a join: ", known.depth, " coming from ",
                 source(join.came_from), ", but ", depth, " coming from ", source(index_));
    });
  } else if (known.region != region) {
    return ReportAt(rule::kRegions, target, [&] {
      return Cat("the open SETUP_* regions differ between the path from ", source(join.came_from),
                 " and the path from ", source(index_));
    });
  } else {
    JoinStacks(join, stack, changed);
    const LocalTypes::Version locals = locals_.Join(known.locals, frame_.locals);
    locals_.Freeze();
    const auto progress = static_cast<uint8_t>(known.progress | (frame_.progress & ~kInDoubt));
    changed |= locals != known.locals || progress != known.progress;
    known.locals = locals;
    known.progress = progress;
  }
  Spend(depth + static_cast<int64_t>(locals_.bytes() - bytes_before) / 64);
  if (!changed || std::exchange(join.is_pending, true)) return;
  pending_.push_back((sweep_ + (target <= run_start_ ? 1 : 0)) << 32 | target);
  std::ranges::push_heap(pending_, std::greater());
}

std::span<const StackValue> FrameInterpreter::StackAt(int32_t index) const {
  const JoinPoint& join = joins_[join_at_[index]];
  return std::span(stored_values_).subspan(join.stack, std::max(join.frame.depth, 0));
}

std::vector<Type> FrameInterpreter::LocalsAt(int32_t index) const {
  const Frame& frame = joins_[join_at_[index]].frame;
  std::vector<Type> types;
  for (int32_t slot = 0; slot < slot_count_ && frame.depth >= 0; ++slot) {
    types.push_back(locals_.Get(frame.locals, slot));
  }
  return types;
}

}  // namespace flowgraph::internal
