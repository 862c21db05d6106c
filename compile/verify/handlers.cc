// Carries the frame from the instructions that may raise to their handlers.
#include "flowgraph/compile/verify/interpreter.h"
#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/sequence_access.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/layout_rules.h"

namespace flowgraph::internal {

// A key is the id of a given handler, or else the index at which that of a SETUP_* starts.
std::optional<FrameInterpreter::Catcher> FrameInterpreter::CatcherOf(int32_t key) const {
  if (key < 0) return std::nullopt;
  if (!handlers_are_given_) {
    return Catcher{key, joins_[join_at_[key]].kept, joins_[join_at_[key]].lasti};
  }
  const Handler& handler = SequenceAccess::Handlers(unit_->sequence)[key];
  const size_t target = unit_->sequence.position(handler.target).value_or(code_.size());
  if (target == code_.size() || handler.depth < 0 || handler.depth > kMaxStackDepth - 2) {
    return std::nullopt;
  }
  return Catcher{static_cast<int32_t>(target), handler.depth, handler.lasti};
}

// The handler around a whole generator never reads the values that it keeps.
bool FrameInterpreter::IsHarmless(const Catcher& catcher) const {
  return catcher.lasti && IsBareGeneratorHandler(code_.subspan(catcher.target)) &&
         (handlers_are_given_ || joins_[join_at_[catcher.target]].frame.region < 0);
}

// What a tracing hook raises is left out, and so is MAKE_CELL running out of memory. CPython's own
// code is not safe against those while it swaps a comprehension's variables in and out.
void FrameInterpreter::FollowHandler(int32_t key) {
  const std::optional<Catcher> catcher = CatcherOf(key);
  if (!catcher) return;
  const JoinPoint& join = joins_[join_at_[catcher->target]];
  const int64_t left = frame_.depth - info_->LostOnError(arg_);
  if (left < catcher->kept) [[unlikely]] {
    if (!CanReachHandler(opcode_)) {
      return ReachByDepth(*catcher, handlers_are_given_ ? -1 : join.frame.region);
    }
    const bool is_harmless = IsHarmless(*catcher);
    if (!(is_harmless && version_->generator_handler_outlasts_stack) &&
        (frame_.progress & kInDoubt) == 0 && std::exchange(too_shallow_for_, key) != key) {
      Report(is_harmless ? rule::kOddOperand : rule::kHandlerDepth, [&] {
        return Cat("its handler keeps ", Plural(catcher->kept, "value"),
                   ", but the stack holds only ", left,
                   left < frame_.depth ? " under its inputs" : "");
      });
    }
    thrown_to_ = -1;
  }
  // throw() raises at a yield.
  if (opcode_ != Opcode::kYieldValue && (!info_->may_raise || opcode_ == Opcode::kMakeCell)) {
    if (handlers_are_given_ && join.frame.depth != catcher->depth()) ReachByDepth(*catcher, -1);
    return;
  }
  if (code_[catcher->target].opcode == Opcode::kCleanupThrow && opcode_ != Opcode::kYieldValue) {
    Report(rule::kAdjacency,
           [] { return "its handler is a CLEANUP_THROW, which is only for a YIELD_VALUE"; });
  }
  if (job_->accesses != nullptr && !cell_slots_.empty()) NoteLostCells(*catcher);
  if (thrown_to_ == key && lowest_change_ >= catcher->kept) return;
  Throw(*catcher, handlers_are_given_ ? -1 : join.frame.region);
  thrown_to_ = key;
  lowest_change_ = frame_.depth;
}

void FrameInterpreter::NoteLostCells(const Catcher& catcher) {
  for (int32_t slot = catcher.kept; slot < frame_.depth && Spend(1); ++slot) {
    const StackValue& saved = stack_[slot];
    if (!saved.May(kind::kCleared) || !saved.May(kind::kCell) || saved.origin < 0 ||
        code_[saved.origin].opcode != Opcode::kLoadFastAndClear ||
        locals_.Get(frame_.locals, code_[saved.origin].arg).Is(kind::kCell)) {
      continue;
    }
    run_has_findings_ = true;
    if (is_reporting_) job_->accesses->cell_losing_raises.push_back(index_);
  }
}

void FrameInterpreter::FollowPreviousHandler() {
  // An EXTENDED_ARG in front has the instruction's own handler.
  if (!unit_->lowered || !UsesPreviousHandler(opcode_, arg_) || (!IsJump(opcode_) && arg_ > 0xff)) {
    return;
  }
  const int32_t key = code_[index_ - 1].handler_id;
  const std::optional<Catcher> catcher = CatcherOf(key);
  if (!catcher || unit_->sequence.handler(index_ - 1) == unit_->sequence.handler(index_)) return;
  if (catcher->kept <= frame_.depth - info_->LostOnError(arg_) || IsHarmless(*catcher)) {
    return FollowHandler(key);
  }
  Report(rule::kAdjacency, [] {
    return "an exception from Python code that it runs goes to the handler of the instruction "
           "before, which keeps more than the stack holds; put a NOP between them";
  });
}

void FrameInterpreter::Throw(const Catcher& catcher, int32_t region) {
  if (catcher.kept <= frame_.depth - info_->LostOnError(arg_)) {
    thrown_stack_.assign(stack_.begin(), stack_.begin() + catcher.kept);
    // In the place of what a generator has yielded lies a None.
    if (opcode_ == Opcode::kYieldValue && catcher.kept == frame_.depth) {
      thrown_stack_.back() = {{kind::kNone}, index_};
    }
  } else if (MayAllocate(catcher.kept)) {
    // Unless it is harmless, this has been reported.
    thrown_stack_.assign(catcher.kept, {{IsHarmless(catcher) ? kind::kMissing : 0}, index_});
  } else {
    return;
  }
  EnterHandler(catcher, region);
}

void FrameInterpreter::EnterHandler(const Catcher& catcher, int32_t region) {
  if (catcher.lasti) thrown_stack_.push_back({{kind::kLasti}, kFromHandler});
  thrown_stack_.push_back({{kind::kException}, kFromHandler});
  // A RESUME that raises has made the frame visible all the same.
  const uint8_t progress = frame_.progress;
  if (opcode_ == Opcode::kResume) frame_.progress &= ~kHidden;
  FlowTo(catcher.target, thrown_stack_, region);
  frame_.progress = progress;
}

// A handler must add up even if nothing under it raises.
void FrameInterpreter::ReachByDepth(const Catcher& catcher, int32_t region) {
  if (!MayAllocate(catcher.kept)) return;
  const Frame frame = std::exchange(frame_, {.locals = locals_.unreached()});
  frame_.progress = frame.progress & kInDoubt;
  thrown_stack_.assign(catcher.kept, {});
  EnterHandler(catcher, region);
  frame_ = frame;
}

void FrameInterpreter::OpenOrCloseRegion() {
  if (handlers_are_given_) {
    return Report(rule::kRegions, [] {
      return "a unit that is lowered, or gives handlers per instruction, cannot use SETUP_* or "
             "POP_BLOCK";
    });
  }
  if (opcode_ == Opcode::kPopBlock) {
    if (frame_.region < 0) {
      return Report(rule::kRegions, [] { return "no SETUP_* instruction matches it"; });
    }
    frame_.region = joins_[join_at_[frame_.region]].frame.region;
    return;
  }
  // SETUP_WITH protects the value below the result of __enter__.
  const int32_t unkept = opcode_ == Opcode::kSetupWith ? 1 : 0;
  if (!MakeRoom(unkept, 0)) return;
  const Catcher catcher = {labels_[arg_], frame_.depth - unkept, opcode_ != Opcode::kSetupFinally};
  ReachByDepth(catcher, frame_.region);
  if (catcher.target == std::ssize(code_)) return;
  JoinPoint& join = joins_[join_at_[catcher.target]];
  if (join.kept < 0) {
    join.kept = catcher.kept;
    join.lasti = catcher.lasti;
  } else if (join.lasti != catcher.lasti) {
    Report(rule::kRegions,
           [] { return "its handler is also used with the opposite lasti setting"; });
  }
  frame_.region = catcher.target;
}

}  // namespace flowgraph::internal
