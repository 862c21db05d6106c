// The rules for the life of a frame: its start, its loops, its yields and its end.
#include <algorithm>

#include "flowgraph/compile/verify/interpreter.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/layout_rules.h"

namespace flowgraph::internal {
namespace {

constexpr Need kRaisingOffset = {"the value under the exception",
                                 "the offset that a handler with lasti gets", kind::kLasti};
constexpr Need kDelegate = {"the iterator that it yields from", "an object", kind::kObject, kLoose};
constexpr Need kIteratorWithoutIndex = {"the iterator", "an iterator, as it has no index",
                                        kind::kIterator};

}  // namespace

void FrameInterpreter::CheckTarget() {
  using enum Opcode;
  const int32_t target = labels_[arg_];
  const auto is_at = [this](int32_t index, Opcode wanted) {
    return index < std::ssize(code_) && code_[index].opcode == wanted;
  };
  if (opcode_ == kEndAsyncFor) {
    if (target >= index_ || !is_at(target, kSend)) {
      Report(rule::kBadTarget, [] { return "its label must mark a SEND before it"; });
    }
  } else if (target <= index_) {
    Report(rule::kBadTarget, [] { return "it can only jump forward"; });
  } else if (opcode_ == kSend) {
    if (!is_at(target, kEndSend)) {
      Report(rule::kAdjacency, [] { return "its label should mark an END_SEND"; });
    }
  } else if (!is_at(target, kEndFor)) {
    // The interpreter skips the END_FOR unseen.
    Report(rule::kBadTarget, [] { return "its label must mark an END_FOR"; });
  } else if (!version_->Has(kPopIter)) {
    if (!is_at(target + 1, kPopTop)) {
      Report(rule::kBadTarget,
             [] { return "its END_FOR must be followed by POP_TOP, which it skips too"; });
    }
  } else if (!is_at(target + 1, kPopIter)) {
    Report(rule::kAdjacency, [] { return "its END_FOR should be followed by POP_ITER"; });
  }
}

// An index means that the value under it is the sequence that GET_ITER made it for.
void FrameInterpreter::CheckIndexedIterator(int32_t above) {
  if (!version_->iterators_have_index) return;
  const StackValue& index = Peek(above);
  const StackValue& iterator = Peek(above + 1);
  if (opcode_ == Opcode::kForIter && index.Is(kind::kNull)) {
    return Require(iterator, kIteratorWithoutIndex);
  }
  if (!index.May(kind::kIndex) || !iterator.May(kind::kAny)) return;
  if (index.Is(kind::kIndex) && iterator.Is(kind::kIterable) && index.detail == iterator.detail &&
      index.detail != kNoDetail) {
    return;
  }
  Report(iterator.May(kind::kIterable | kind::kUnknown) ? rule::kUnprovedKind : rule::kWrongKind,
         [&] {
           return Cat("the index, ", DescribeOrigin(index),
                      ", may not belong to the value under it, ", DescribeOrigin(iterator));
         });
}

// Its instrumented form looks at the iterator.
void FrameInterpreter::CheckEndOfLoop() {
  const int32_t distance = version_->iterators_have_index ? 2 : 1;
  if (frame_.depth <= distance || Peek(distance).May(kind::kAny & ~kind::kObject)) {
    Report(rule::kAdjacency,
           [] { return "it ends no loop: a tracer would look for an iterator under its operand"; });
  }
}

void FrameInterpreter::StartGenerator() {
  if (!unit_->IsGenerator()) {
    Report(rule::kGenerator,
           [] { return "the unit's flags do not make it a generator or a coroutine"; });
  } else if ((frame_.progress & kAfterGenerator) != 0) {
    Report(rule::kGenerator, [&] {
      return unit_->lowered || !version_->lowering_adds_generator_prefix
                 ? "it may run a second time"
                 : "lowering adds it in this version";
    });
  } else if ((frame_.progress & kStarted) != 0) {
    Report(rule::kPrefix,
           [] { return "it comes after RESUME, where a tracer may hold the frame that it moves"; });
  } else if (frame_.depth > 0 && version_->lowering_adds_generator_prefix) {
    Report(rule::kPrefix, [] { return "the stack should be empty here"; });
  }
  frame_.progress = (frame_.progress & ~kBeforeGenerator) | kAfterGenerator;
  thrown_to_ = -1;
}

// The opcode before or after this one, past a POP_BLOCK that lowering will drop.
Opcode FrameInterpreter::Neighbour(int32_t direction) const {
  const auto at = [this](size_t index) {
    return index < code_.size() ? code_[index].opcode : Opcode::kNop;
  };
  return at(index_ + direction) == Opcode::kPopBlock ? at(index_ + 2 * direction)
                                                     : at(index_ + direction);
}

bool FrameInterpreter::MaySkipHandlerOf(int32_t yield) const {
  const std::optional<Catcher> catcher = CatcherOf(code_[yield].handler_id);
  return !catcher || CloseMaySkipHandler(code_.subspan(catcher->target));
}

void FrameInterpreter::Resume() {
  const int32_t flag = version_->resume_outermost_flag;
  const int32_t place = arg_ & (flag - 1);
  const bool follows_yield = Neighbour(-1) == Opcode::kYieldValue;
  if (arg_ >= 2 * flag || place > kResumeAfterMask + 1 ||
      follows_yield != ((place & kResumeAfterMask) != 0)) {
    Report(rule::kResume, [&] {
      return follows_yield ? "after a yield its argument must say so"
                           : "it does not follow a yield, so its argument must be 0";
    });
  }
  if (follows_yield) {
    if (place == kResumeAfterYield && code_[index_ - 1].opcode == Opcode::kYieldValue &&
        code_[index_ - 1].arg == 1) {
      Report(rule::kResume, [] { return "within a SEND loop its argument must be 2 or 3"; });
    }
    if ((arg_ & flag) != 0 && handlers_are_given_ && !MaySkipHandlerOf(index_ - 1)) {
      Report(rule::kResume,
             [&] { return Cat("flag ", flag, " makes close() skip the handler of the yield"); });
    }
    return;
  }
  if ((frame_.progress & kStarted) != 0) {
    Report(rule::kResume, [] { return "the body may start a second time"; });
  }
  if ((frame_.progress & kHidden) != 0 && Spend(std::ssize(cell_slots_))) {
    const auto lacking = std::ranges::find_if(cell_slots_, [this](int32_t slot) {
      return locals_.Get(frame_.locals, slot).May(kind::kAny & ~kind::kCell);
    });
    if (lacking != cell_slots_.end()) {
      Report(rule::kPrefix, [&] {
        return Cat(Quote(SlotName(*lacking), unit_->python),
                   " has no cell yet, which super() and debuggers count on");
      });
    }
  }
  if (place != 0 && ((frame_.progress & kAfterGenerator) != 0 || !unit_->IsGenerator())) {
    Report(rule::kResume,
           [] { return "this argument is only for the time before RETURN_GENERATOR"; });
  }
  frame_.progress = (frame_.progress & ~kHidden) | (place == 0 ? kStarted : 0);
  thrown_to_ = -1;
}

void FrameInterpreter::Yield() {
  if (!unit_->IsGenerator()) {
    Report(rule::kGenerator,
           [] { return "the unit's flags do not make it a generator or a coroutine"; });
  } else if ((frame_.progress & kBeforeGenerator) != 0) {
    Report(rule::kGenerator, [] { return "it may yield before RETURN_GENERATOR has run"; });
  }
  if (Neighbour(1) != Opcode::kResume) {
    Report(rule::kResume, [] { return "RESUME should follow it at once"; });
  }
  if (arg_ > 1) {
    return Report(rule::kBadOperand,
                  [] { return "its argument must be 0, or 1 within a SEND loop"; });
  }
  if (arg_ == 0) return;
  const int32_t distance = version_->iterators_have_index ? 2 : 1;
  if (frame_.depth > distance) return Require(Peek(distance), kDelegate);
  Report(rule::kUnderflow, [] {
    return "with argument 1, close() and throw() look for an iterator under the value, and there "
           "is none";
  });
}

void FrameInterpreter::Return() {
  if (frame_.depth > 1 && (frame_.progress & kInDoubt) == 0) {
    const bool has_state = std::ranges::any_of(
        Stack(), [](const StackValue& value) { return value.May(kind::kSavedState); });
    Report(has_state ? rule::kExceptionState : rule::kLeftovers, [&] {
      return Cat(
          "it leaves ", Plural(frame_.depth - 1, "value"), " on the stack",
          has_state ? ", and POP_EXCEPT has not run" : Cat(", the last ", DescribeOrigin(Peek(1))));
    });
  }
  if (unit_->IsGenerator() && (frame_.progress & kBeforeGenerator) != 0) {
    Report(rule::kOddFlags,
           [] { return "the flags promise a generator, but RETURN_GENERATOR may not have run"; });
  }
  if ((unit_->flags & kCoAsyncGenerator) != 0 && Peek(0).May(kind::kObject & ~kind::kNone)) {
    Report(rule::kOddKind, [] { return "an async generator may only return None"; });
  }
}

void FrameInterpreter::Raise() {
  if (opcode_ == Opcode::kReraise && arg_ > 0) Require(Peek(arg_), kRaisingOffset);
  if (opcode_ == Opcode::kReraise && arg_ > 2) {
    Report(rule::kOddOperand, [] { return "its argument should be at most 2"; });
  }
  const std::optional<Catcher> catcher = CatcherOf(HandlerKey(index_));
  for (int32_t slot = catcher ? catcher->kept : 0; slot < frame_.depth; ++slot) {
    if (!stack_[slot].May(kind::kSavedState)) continue;
    return Report(rule::kExceptionState, [&] {
      return Cat("it drops the exception state ", DescribeOrigin(stack_[slot]),
                 ", which POP_EXCEPT must restore");
    });
  }
}

void FrameInterpreter::StepProtocol(const Signature& signature) {
  using enum Opcode;
  switch (opcode_) {
    case kResume:
      return Resume();
    case kReturnGenerator:
      StartGenerator();
      break;
    case kYieldValue:
      Yield();
      break;
    case kReturnConst:
      stack_[frame_.depth++] = {ConstantType(), index_};
      Return();
      --frame_.depth;
      return;
    case kReturnValue:
      return Return();
    case kRaiseVarargs:
    case kReraise:
      return Raise();
    case kForIter:
    case kSend:
      CheckIndexedIterator(opcode_ == kSend ? 1 : 0);
      [[fallthrough]];
    case kEndAsyncFor:
      CheckTarget();
      break;
    case kEndFor:
      CheckEndOfLoop();
      break;
    case kCleanupThrow:
      break;
    default:
      return OpenOrCloseRegion();
  }
  Produce(signature);
}

}  // namespace flowgraph::internal
