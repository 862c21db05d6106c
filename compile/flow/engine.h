// An abstract interpreter. It follows the frame along all paths through some code, exceptions
// included, until it reaches a fixed point.
//
// The engine knows control flow and exception handlers. A *domain* says what a value is, what an
// instruction does to it and how two values merge. An *observer* watches without changing anything.
// Frames are stored only at *joins*, the places where paths may meet. A *run* loads the frame of
// one join, and goes straight on until the next join or until control leaves:
//
//       LOAD_FAST x; POP_JUMP_IF_NONE a     the run from the entry gives `a` a first frame,
//       BUILD_LIST 0; STORE_FAST y          and then a second, which is merged into it;
//   a:  LOAD_FAST y                         the run from `a` sees y as "list or unbound"
//
// `Code` is UnitCode, or a class with the same methods. A domain has the types Value, for one stack
// slot, and State, for the rest of the frame. It has these methods, of which a domain with an empty
// Value needs neither the Merge()s nor the last two:
//
//   BeginRun(frame, n)          a stored frame has been loaded; n numbers its first stack slot
//   Begin(frame, step)          makes the changes that have happened by the time the step raises
//   Apply(frame, step, way)     makes the other changes, for any way out but raising
//   Freeze()                    the state is about to be stored, so it must not change in place
//   Merge(stored, incoming)     merges two states, and returns whether `stored` has changed
//   Merge(stored, incoming, n)  the same for values; n numbers the slot among those of all joins
//   Unreached()                 the state that adds nothing to a merge
//   Caught(is_offset)           what is pushed for a handler: lasti, or else the exception
//   Missing(index, is_unread)   stands in for a value that a handler keeps, but that is not there
#pragma once

#include <array>
#include <limits>
#include <optional>

#include "flowgraph/compile/flow/faults.h"
#include "flowgraph/compile/flow/joins.h"
#include "flowgraph/instrseq/limits.h"
#include "flowgraph/opmeta/layout_rules.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {

// An observer that sees nothing, to derive from.
struct Observer {
  void Before(const auto& /*frame*/, const Step& /*step*/) {}
  // The step may raise, or be thrown into, and `catcher` then gets the exception.
  void OnRaise(const auto& /*frame*/, const Step& /*step*/, const Catcher& /*catcher*/) {}
  // Whether to follow an exception from a step that, as it stands, cannot raise.
  static bool ExpectsRaise(const auto& /*frame*/, const Step& /*step*/) { return false; }
  void OnHandler(const Catcher& /*catcher*/) {}
  void OnFault(const Fault& /*fault*/) {}
  // Called at the end of each run. Returns whether to mark the run for Replay().
  static bool TakeMark() { return false; }
};

template <typename Code, typename Domain, typename Watcher>
class Engine {
 public:
  using Value = typename Domain::Value;
  using State = typename Domain::State;
  using Join = typename Joins<Domain>::Join;

  // `joins` must have been reset, and must have every place that a jump or an exception leads to.
  Engine(Code& code, Domain& domain, Watcher& observer, Joins<Domain>& joins)
      : code_(code),
        domain_(domain),
        observer_(observer),
        joins_(joins),
        frame_(joins.frame_),
        version_(VersionOf(code.python())),
        rows_(RowsOf(code.python())) {}

  // Follows all paths from the join at `index` until no stored frame changes. Returns false if the
  // budget runs out. A `depth` above 0 is only for a domain without values.
  bool Follow(int32_t index, const State& state, int32_t depth = 0) {
    index_ = run_start_ = -1;
    frame_.is_in_doubt_ = false;
    FlowTo(index, {}, depth, state, -1);
    for (Join* join = nullptr; !joins_.budget.IsSpent() && (join = joins_.TakePending());) {
      RunFrom(*join);
    }
    return !joins_.budget.IsSpent();
  }

  // After Follow(), repeats each run, or each marked one, so the observer sees its final frames
  // once.
  void Replay(bool only_marked) {
    for (Join& join : joins_.joins_) {
      // A replay takes no more work than Follow() did, so it needs no limit.
      joins_.budget.left = std::numeric_limits<int64_t>::max();
      if (join.depth >= 0 && (join.is_marked || !only_marked)) RunFrom(join);
    }
  }

 private:
  static constexpr bool kHasValues = Frame<Domain>::kHasValues;
  using enum Fault::Kind;

  void RunFrom(Join& start) {
    frame_.depth_ = start.depth;
    frame_.region_ = start.region;
    frame_.is_in_doubt_ = start.is_in_doubt;
    frame_.SetState(start.state);
    if constexpr (kHasValues) {
      if (std::ssize(frame_.values_) < start.depth) frame_.values_.resize(start.depth);
      std::copy_n(joins_.values_.begin() + start.first_value, start.depth, frame_.values_.begin());
    }
    domain_.BeginRun(frame_, start.first_value);
    last_handler_ = too_deep_handler_ = -1;
    index_ = run_start_ = start.index;
    for (; TakeStep(); ++index_) {
      if (code_[index_].handler_id < 0 && frame_.region_ < 0) TakePlainSteps();
      if (joins_.budget.IsSpent()) break;
      if (joins_.Has(index_ + 1) || index_ + 1 == code_.size()) {
        FlowTo(index_ + 1);
        break;
      }
    }
    joins_.budget.Spend(index_ - run_start_ + 1 + std::ssize(frame_.stack()));
    start.is_marked = observer_.TakeMark();
  }

  // Returns whether control goes on to the next instruction.
  [[gnu::always_inline]] bool TakeStep() {
    const Opcode opcode = code_[index_].opcode;
    const int32_t arg = code_[index_].arg;
    const Step step = {index_, opcode, arg, rows_.Of(opcode, arg), code_.IsBad(index_)};
    if (step.is_bad && (!rows_.Has(opcode) || arg < 0 || HasTarget(opcode))) [[unlikely]] {
      observer_.Before(frame_, {index_, Opcode::kNop, 0, rows_.Of(Opcode::kNop, 0), true});
      return false;
    }
    const int64_t needed = opcode == Opcode::kSetupWith ? 1 : step.row.Needed(arg);
    const int64_t change = step.row.On(Way::kFallThrough, arg).change();
    if ((needed > frame_.depth_ || frame_.depth_ + change >= Room()) && !MakeRoom(needed, change))
        [[unlikely]] {
      return false;
    }
    if (kHasValues && IsSuperinstruction(opcode) && !step.is_bad) {
      TakeHalves(step);
    } else {
      observer_.Before(frame_, step);
      domain_.Begin(frame_, step);
      FollowHandlers(step);
      if (Is(opcode, kSetsUp | kPopsBlock)) OpenOrCloseRegion(step);
      if (step.row.jumps) Jump(step);
      if (step.row.suspends && version_.throw_finishes_send) FinishSend(step);
      if (!step.row.falls_through) return false;
      domain_.Apply(frame_, step, Way::kFallThrough);
    }
    NoteDepth(frame_.depth_, index_);
    return true;
  }

  // A fast path. It takes the steps after `index_` for as long as they need none of TakeStep()'s
  // special cases: no join, jump, handler, fault or new greatest depth.
  [[gnu::always_inline]] void TakePlainSteps() {
    const int64_t max_depth = std::min<int64_t>(joins_.max_depth, Room() - 1);
    const int32_t size = code_.size();
    int32_t index = index_ + 1;
    for (; index < size && !joins_.Has(index) && !joins_.budget.IsSpent(); ++index) {
      const auto& instruction = code_[index];
      const int32_t arg = instruction.arg;
      const Row& row = rows_.Of(instruction.opcode, arg);
      if (!row.is_plain || instruction.handler_id >= 0 || code_.IsBad(index) ||
          row.Needed(arg) > frame_.depth_ ||
          frame_.depth_ + row.given.For(arg) - row.taken.For(arg) > max_depth) {
        break;
      }
      const Step step = {index, instruction.opcode, arg, row};
      observer_.Before(frame_, step);
      domain_.Begin(frame_, step);
      domain_.Apply(frame_, step, Way::kFallThrough);
    }
    index_ = index - 1;
  }

  void TakeHalves(const Step& pair) {
    FollowHandlers(pair);
    for (int8_t half = 0; const auto& [opcode, local] : HalvesOf(pair.opcode, pair.arg)) {
      const Step step = {index_, opcode, local, rows_.Of(opcode, local), false, half++};
      observer_.Before(frame_, step);
      domain_.Apply(frame_, step, Way::kFallThrough);
    }
  }

  void NoteDepth(int32_t depth, int32_t index) {
    if (depth <= joins_.max_depth) return;
    joins_.max_depth = depth;
    joins_.deepest_index = index;
  }

  int64_t Room() const { return kHasValues ? std::ssize(frame_.values_) : kMaxStackDepth; }

  // Ends the walk if one instruction asks for memory out of all proportion to the size of the code.
  bool MayAllocate(int64_t values) {
    if (kHasValues && values > (1 << 17) + 2 * int64_t{code_.size()}) joins_.budget.left = -1;
    return !joins_.budget.IsSpent();
  }

  // After an underflow, guesses stand in for the missing values, so that later faults show too.
  bool MakeRoom(int64_t needed, int64_t change) {
    constexpr int64_t kMaxGuesses = 255;
    const int64_t missing = std::max<int64_t>(needed - frame_.depth_, 0);
    if (missing > 0) observer_.OnFault({kUnderflow, index_, needed, frame_.depth_});
    if (missing > kMaxGuesses) return false;
    const int64_t size = frame_.depth_ + missing + std::max<int64_t>(change, 0) + 1;
    if (size > kMaxStackDepth + 1) {
      observer_.OnFault({kStackTooLarge, index_});
      return false;
    }
    if (!MayAllocate(size)) return false;
    if constexpr (kHasValues) {
      std::vector<Value>& values = frame_.values_;
      if (std::ssize(values) < size) values.resize(size + size / 2);
      if (missing > 0) {
        std::copy_backward(values.begin(), values.begin() + frame_.depth_,
                           values.begin() + frame_.depth_ + missing);
        std::fill_n(values.begin(), missing, Value());
        frame_.NoteChangeAt(0);
      }
    }
    frame_.depth_ += static_cast<int32_t>(missing);
    frame_.is_in_doubt_ |= missing > 0;
    return true;
  }

  // Applies the step for `way`, calls `go_on()`, and restores the frame. Saving the top four values
  // is enough, because only falling through can change more.
  template <typename Continuation>
  void LeaveBy(Way way, const Step& step, Continuation go_on) {
    const int32_t depth = frame_.depth_;
    const int32_t lowest_change = frame_.lowest_change_;
    const State state = frame_.state_;
    std::array<Value, 4> top;
    const size_t count = std::min(top.size(), frame_.stack().size());
    std::ranges::copy(frame_.stack().last(count), top.begin());
    domain_.Freeze();
    domain_.Apply(frame_, step, way);
    go_on();
    if (count > 0) std::copy_n(top.begin(), count, frame_.values_.begin() + depth - count);
    frame_.depth_ = depth;
    frame_.lowest_change_ = lowest_change;
    frame_.state_ = state;
  }

  void Jump(const Step& step) {
    const int32_t target = code_.TargetOf(step.index);
    LeaveBy(Way::kJump, step, [&] { FlowTo(target); });
  }

  // Follows the paths on which throw() at this yield does the work of the SEND before it; see
  // Version::throw_finishes_send. The stack is as deep as the SEND found it.
  void FinishSend(const Step& yield) {
    const int32_t send = index_ - 1;
    if (send < 0 || code_[send].opcode != Opcode::kSend || code_.IsBad(send) || frame_.depth_ < 2) {
      return;
    }
    Jump({send, Opcode::kSend, 0, rows_.Of(Opcode::kSend, 0)});
    if constexpr (kHasValues) FollowEarlierHandler(yield, code_.TargetOf(send) - 1, 2);
  }

  // Handlers

  // A handler's key is its id if the instructions have their handlers given. In code with SETUP_*
  // instructions, it is the index at which the handler starts.
  std::optional<Catcher> CatcherOf(int32_t key) const {
    if (code_.has_given_handlers()) return code_.CatcherOf(key);
    return Catcher{key, joins_.At(key).kept, joins_.At(key).lasti};
  }
  int32_t RegionOf(const Catcher& catcher) const {
    return code_.has_given_handlers() ? -1 : joins_.At(catcher.target).region;
  }
  bool NeverReadsStack(const Catcher& catcher) const {
    return catcher.lasti && code_.IsBareGeneratorHandlerAt(catcher.target) && RegionOf(catcher) < 0;
  }

  [[gnu::always_inline]] void FollowHandlers(const Step& step) {
    const int64_t lost = step.row.On(Way::kRaise, step.arg).taken;
    const int32_t key =
        code_.has_given_handlers() ? code_.HandlerKey(index_, frame_.depth_, lost) : frame_.region_;
    if (key >= 0) FollowOwnHandler(step, key, lost);
    if (!kHasValues || !code_.is_lowered() || index_ == 0 ||
        code_[index_ - 1].handler_id == code_[index_].handler_id) {
      return;
    }
    // With a large argument, the two bytes before the instruction are its own EXTENDED_ARG, and so
    // have the right handler. The size of a jump's argument is not known here.
    if (step.row.inlines_calls && version_.inlined_calls_raise_early &&
        (step.row.jumps || step.arg <= 0xff)) {
      FollowEarlierHandler(step, index_ - 1, lost);
    } else if (RaisesEarlyInJit(version_, step.opcode, step.row) &&
               FallsThrough(code_[index_ - 1].opcode)) {
      // This checks only that handler's depth, and only if the instruction before falls through.
      // A stricter check would reject code that CPython compiles.
      CheckedEarlierHandler(index_ - 1, frame_.depth_ - lost);
    }
  }

  // Exceptions from a tracing hook are not followed, nor is a MemoryError from MAKE_CELL. CPython's
  // own code is not safe against those while it swaps a comprehension's variables in and out.
  void FollowOwnHandler(const Step& step, int32_t key, int64_t lost) {
    const std::optional<Catcher> catcher = CatcherOf(key);
    if (!catcher) return;
    const int64_t left = frame_.depth_ - lost;
    if (left < catcher->kept) [[unlikely]] {
      if (!CanReachHandler(step.opcode) && !step.row.may_raise) {
        return ReachByDepth(*catcher, RegionOf(*catcher));
      }
      if (!frame_.is_in_doubt_ && std::exchange(too_deep_handler_, key) != key) {
        observer_.OnFault(
            {NeverReadsStack(*catcher) ? kGeneratorHandlerKeepsTooMuch : kHandlerKeepsTooMuch,
             index_, catcher->kept, left, -1, -1, lost > 0});
      }
      frame_.NoteChangeAt(-1);
    }
    if ((step.row.may_raise && step.opcode != Opcode::kMakeCell) ||
        observer_.ExpectsRaise(frame_, step)) {
      observer_.OnRaise(frame_, step, *catcher);
      if (last_handler_ != key || frame_.lowest_change_ < catcher->kept) {
        Throw(*catcher, left);
        last_handler_ = key;
        frame_.lowest_change_ = left < catcher->kept ? -1 : frame_.depth_;
      }
    } else if (code_.has_given_handlers() && joins_.At(catcher->target).depth != catcher->depth()) {
      ReachByDepth(*catcher, -1);
    }
    if (!step.row.suspends) return;
    LeaveBy(Way::kThrownInto, step, [&] {
      observer_.OnRaise(frame_, step, *catcher);
      Throw(*catcher, frame_.depth_);
    });
  }

  // Returns the handler of the instruction `earlier`, if it has one. If that handler keeps more
  // than `left` values and may read them, reports a fault and returns nullopt.
  std::optional<Catcher> CheckedEarlierHandler(int32_t earlier, int64_t left) {
    if (earlier < 0 || code_[earlier].handler_id < 0) return std::nullopt;
    const std::optional<Catcher> catcher = code_.CatcherOf(code_[earlier].handler_id);
    if (!catcher || catcher->kept <= left || NeverReadsStack(*catcher)) return catcher;
    observer_.OnFault({kEarlierHandlerKeepsTooMuch, index_, catcher->kept, left, earlier});
    return std::nullopt;
  }

  // Follows an exception of `step` for which the interpreter uses the handler of the instruction
  // `earlier`.
  void FollowEarlierHandler(const Step& step, int32_t earlier, int64_t lost) {
    const int64_t left = frame_.depth_ - lost;
    const std::optional<Catcher> catcher = CheckedEarlierHandler(earlier, left);
    if (!catcher) return;
    observer_.OnRaise(frame_, step, *catcher);
    Throw(*catcher, left);
  }

  void Throw(const Catcher& catcher, int64_t left) {
    if (!MayAllocate(catcher.kept)) return;
    if constexpr (kHasValues) {
      if (catcher.kept <= left) {
        joins_.thrown_.assign(frame_.values_.begin(), frame_.values_.begin() + catcher.kept);
      } else {
        joins_.thrown_.assign(catcher.kept, domain_.Missing(index_, NeverReadsStack(catcher)));
      }
    }
    EnterHandler(catcher, frame_.state_, RegionOf(catcher));
  }

  // Enters a handler with the right depth, but with nothing known of its values. The stack depths
  // in a handler must be consistent even if nothing that it covers can raise.
  void ReachByDepth(const Catcher& catcher, int32_t region) {
    if (!MayAllocate(catcher.kept)) return;
    if constexpr (kHasValues) joins_.thrown_.assign(catcher.kept, Value());
    EnterHandler(catcher, domain_.Unreached(), region);
  }

  void EnterHandler(const Catcher& catcher, const State& state, int32_t region) {
    if constexpr (kHasValues) {
      if (catcher.lasti) joins_.thrown_.push_back(domain_.Caught(/*is_offset=*/true));
      joins_.thrown_.push_back(domain_.Caught(/*is_offset=*/false));
    }
    observer_.OnHandler(catcher);
    FlowTo(catcher.target, joins_.thrown_, catcher.depth(), state, region);
  }

  void OpenOrCloseRegion(const Step& step) {
    if (code_.has_given_handlers()) return observer_.OnFault({kMixedHandlers, index_});
    if (step.opcode == Opcode::kPopBlock) {
      if (frame_.region_ < 0) return observer_.OnFault({kNoOpenRegion, index_});
      frame_.region_ = joins_.At(frame_.region_).region;
      return;
    }
    // SETUP_WITH protects the value below the result of __enter__.
    const Catcher catcher = {code_.TargetOf(index_),
                             frame_.depth_ - (step.opcode == Opcode::kSetupWith ? 1 : 0),
                             step.opcode != Opcode::kSetupFinally};
    ReachByDepth(catcher, frame_.region_);
    if (catcher.target == code_.size()) return;
    Join& join = joins_.Open(catcher.target);
    if (join.kept < 0) {
      join.kept = catcher.kept;
      join.lasti = catcher.lasti;
    } else if (join.lasti != catcher.lasti) {
      observer_.OnFault({kOppositeLasti, index_});
    }
    frame_.region_ = catcher.target;
  }

  // Joins

  void FlowTo(int32_t target) {
    FlowTo(target, frame_.stack(), frame_.depth_, frame_.state_, frame_.region_);
  }

  void FlowTo(int32_t target, std::span<const Value> stack, int32_t depth, const State& state,
              int32_t region) {
    if (target == code_.size()) return observer_.OnFault({kFallsOff, index_});
    Join& join = joins_.Open(target);
    domain_.Freeze();
    bool has_changed = join.depth < 0;
    if (has_changed) {
      join.depth = depth;
      join.first_value = static_cast<int32_t>(joins_.values_.size());
      join.region = region;
      join.came_from = index_;
      join.is_in_doubt = frame_.is_in_doubt_;
      join.state = state;
      joins_.values_.insert(joins_.values_.end(), stack.begin(), stack.end());
      NoteDepth(depth, target);
    } else if (join.depth != depth) {
      if (join.is_in_doubt || frame_.is_in_doubt_) return;
      return observer_.OnFault({kUnequalDepths, target, join.depth, depth, join.came_from, index_});
    } else if (join.region != region) {
      return observer_.OnFault({kUnequalRegions, target, 0, 0, join.came_from, index_});
    } else if constexpr (kHasValues) {
      for (int32_t slot = 0; slot < depth; ++slot) {
        has_changed |= domain_.Merge(joins_.values_[join.first_value + slot], stack[slot],
                                     join.first_value + slot);
      }
      has_changed |= domain_.Merge(join.state, state);
    }
    joins_.budget.Spend(std::ssize(stack));
    if (has_changed) joins_.Schedule(join, /*lies_behind=*/target <= run_start_);
  }

  Code& code_;
  Domain& domain_;
  Watcher& observer_;
  Joins<Domain>& joins_;
  Frame<Domain>& frame_;
  const Version& version_;
  const RowTable& rows_;
  int32_t index_ = 0;
  int32_t run_start_ = 0;
  int32_t last_handler_ = -1;      // the key of the handler that the frame was last merged into
  int32_t too_deep_handler_ = -1;  // the key of the handler last reported as keeping too much
};

}  // namespace flowgraph::internal
