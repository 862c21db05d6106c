// Gives the instructions in each range of Protect() their new handler.
//
// The innermost handler that encloses the whole range is the *outer* handler. Instructions that had
// it get the new handler. Instructions with an *inner* handler keep theirs, but the code of that
// inner handler, which mostly lies far from the range, must be covered too:
//
//   range: [ a; try: b; except: c; d ]
//
// Here a and d get the new handler, b keeps its own, and the RERAISE that ends the `except` gets
// the new one.
#include <absl/container/flat_hash_set.h>

#include "flowgraph/compile/rewrite/blame.h"
#include "flowgraph/compile/rewrite/depths.h"
#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/layout_rules.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {
namespace {

// State that passes from one region to the next, so that many regions around the whole body do not
// each walk all of the code.
struct Progress {
  // The last region around the whole body has covered the instructions between these two indices,
  // except for `uncovered`.
  int32_t start_of_body = 0;
  int32_t end_of_body = 0;
  std::vector<int32_t> uncovered;
  int32_t least_left_in_body = kMaxStackDepth + 1;
  // By region: the instructions with the placeholder AroundRegion(), which get its outer handler.
  std::vector<std::vector<int32_t>> waiting;
};

class RegionCoverer {
 public:
  RegionCoverer(const Draft& draft, FlatCode& flat, DepthTracer& tracer, Progress& progress,
                size_t number)
      : draft_(draft),
        flat_(flat),
        tracer_(tracer),
        progress_(progress),
        region_(draft.regions[number]),
        waiting_(progress.waiting[number]),
        id_(static_cast<HandlerId>(flat.handlers.size())),
        target_(flat.index_of[region_.handler_code]) {}

  absl::Status Run() {
    begin_ = IndexAfter(region_.start_of_body != kNowhere ? region_.start_of_body
                                                          : draft_.TailOf(draft_.entry));
    end_ = target_;
    outer_ = draft_.nesting.generator;
    if (region_.first >= 0) {
      const int32_t first = flat_.index_of[draft_.EntryOf(region_.first)];
      end_ = IndexAfter(draft_.TailOf(region_.last));
      begin_ = std::max(begin_, first);
      outer_ = FindOuterHandler();
      for (int32_t i = begin_; i < end_; ++i) Cover(i);
    } else {
      CoverBody();
    }
    while (!inner_handlers_.empty()) {
      const HandlerId inner = inner_handlers_.back();
      inner_handlers_.pop_back();
      CoverCodeOf(flat_.handlers[inner]);
    }
    const bool is_reached = least_left_ <= kMaxStackDepth;
    const int32_t depth = draft_.carried_count +
                          region_.options.depth.value_or(
                              is_reached && region_.first >= 0
                                  ? std::min(least_left_ - draft_.carried_count, region_.most_kept)
                                  : 0);
    if (depth > least_left_) {
      return BlamedError(draft_, flat_.code[target_].node,
                         Cat("this handler is to keep ", Plural(depth, "value"),
                             ", but its range leaves only ", least_left_, " alone"));
    }
    flat_.handlers.push_back({target_, depth, region_.options.lasti});
    for (const int32_t index : waiting_) flat_.code[index].handler_id = outer_;
    return is_reached ? tracer_.Trace(target_, depth + (region_.options.lasti ? 2 : 1))
                      : absl::OkStatus();
  }

 private:
  int32_t IndexAfter(NodeRef node) const { return flat_.index_of[draft_.nodes[node].next]; }

  HandlerId MeantHandler(const FlatCode::Instruction& instruction) const {
    const bool is_reliable =
        instruction.is_changed || CanReachHandlerIn(instruction.opcode, draft_.unit.python);
    return is_reliable ? instruction.handler_id : draft_.nodes[instruction.node].handler_of_place;
  }

  HandlerId FindOuterHandler() const {
    std::optional<HandlerId> common;
    for (int32_t i = begin_; i < end_; ++i) {
      const HandlerId handler = MeantHandler(flat_.code[i]);
      if (handler < kNoHandler ||
          draft_.nodes[flat_.code[i].node].role == DraftNode::Role::kBridge) {
        continue;
      }
      common = CommonHandler(common.value_or(handler), handler,
                             [this](HandlerId inner) { return tracer_.ParentOf(inner); });
    }
    // The handler of a SEND loop's yield does not stand for a `try`.
    const HandlerId outer = common.value_or(kNoHandler);
    const bool is_of_yield =
        outer >= 0 && flat_.handlers[outer].target < std::ssize(flat_.code) &&
        flat_.code[flat_.handlers[outer].target].opcode == Opcode::kCleanupThrow;
    return is_of_yield ? tracer_.ParentOf(outer) : outer;
  }

  void Cover(int32_t index) {
    FlatCode::Instruction& instruction = flat_.code[index];
    const HandlerId handler = MeantHandler(instruction);
    if (handler < kNoHandler || handler == id_) return;
    // The code of the generator's own handler has none, and lies outside the body.
    if (instruction.depth >= 0 && (handler != kNoHandler || outer_ == kNoHandler)) {
      least_left_ = std::min(least_left_, tracer_.ValuesLeftBy(instruction));
    }
    if (handler == outer_) {
      instruction.handler_id = id_;
      instruction.is_changed = true;
    } else if (handler >= 0 && region_.first >= 0 && seen_handlers_.insert(handler).second) {
      inner_handlers_.push_back(handler);
    }
  }

  // A handler's code lasts until the stack is back at the depth that the handler keeps.
  void CoverCodeOf(const Catcher& handler) {
    std::vector<int32_t> pending = {handler.target};
    while (!pending.empty()) {
      const int32_t index = pending.back();
      pending.pop_back();
      if (index == std::ssize(flat_.code)) continue;
      const FlatCode::Instruction& instruction = flat_.code[index];
      if (instruction.depth <= handler.kept || !seen_code_.insert(index).second) continue;
      Cover(index);
      // After these two opcodes, control is back in the ordinary code around their loop.
      if (EndsAsyncLoop(instruction.opcode) || instruction.opcode == Opcode::kCleanupThrow) {
        continue;
      }
      if (IsJump(instruction.opcode)) pending.push_back(instruction.arg);
      if (FallsThrough(instruction.opcode)) pending.push_back(index + 1);
    }
  }

  void CoverBody() {
    least_left_ = progress_.least_left_in_body;
    for (const int32_t index : progress_.uncovered) Cover(index);
    for (int32_t i = begin_; i < progress_.start_of_body; ++i) Cover(i);
    progress_.start_of_body = begin_;
    for (int32_t i = std::max(begin_, progress_.end_of_body); i < end_; ++i) Cover(i);
    progress_.end_of_body = end_;
    progress_.least_left_in_body = least_left_;
    // The probes of the returns lie within the body, but outside of this region.
    progress_.uncovered = waiting_;
    std::erase_if(progress_.uncovered, [this](int32_t i) { return i < begin_ || i >= end_; });
  }

  const Draft& draft_;
  FlatCode& flat_;
  DepthTracer& tracer_;
  Progress& progress_;
  const DraftRegion& region_;
  const std::vector<int32_t>& waiting_;
  HandlerId id_;
  int32_t target_;
  int32_t begin_ = 0;
  int32_t end_ = 0;
  HandlerId outer_ = kNoHandler;
  int32_t least_left_ = kMaxStackDepth + 1;
  std::vector<HandlerId> inner_handlers_;
  absl::flat_hash_set<HandlerId> seen_handlers_;
  absl::flat_hash_set<int32_t> seen_code_;
};

// As compiled, the handler around a generator expression may keep more values than the stack holds.
// That is harmless only while the handler does nothing but re-raise. If edits may have changed
// that, it is made to keep none.
void LowerGeneratorHandlers(const Draft& draft, FlatCode& flat) {
  for (size_t i = 0; i < draft.handlers.size(); ++i) {
    const DraftNode& first = draft.nodes[draft.handlers[i].target];
    Catcher& handler = flat.handlers[i];
    if (StartsGeneratorHandler(first.opcode, first.arg) && draft.is_edited &&
        IsBareGeneratorHandler(
            draft.unit.sequence.instructions().subspan(draft.handlers[i].target)) &&
        (!draft.regions.empty() || draft.carried_count > 0 ||
         !IsBareGeneratorHandler(std::span(flat.code).subspan(handler.target)))) {
      handler.kept = 0;
    }
  }
}

}  // namespace

absl::Status SettleDepthsAndHandlers(const Draft& draft, FlatCode& flat) {
  LowerGeneratorHandlers(draft, flat);
  DepthTracer tracer(draft, flat);
  FLOWGRAPH_RETURN_IF_ERROR(tracer.Trace(0, 0));
  Progress progress;
  progress.waiting.resize(draft.regions.size());
  for (int32_t i = 0; !draft.regions.empty() && i < std::ssize(flat.code); ++i) {
    const int32_t number = AroundRegion(0) - flat.code[i].handler_id;
    if (number >= 0 && number < std::ssize(draft.regions)) progress.waiting[number].push_back(i);
  }
  for (size_t number = 0; number < draft.regions.size(); ++number) {
    FLOWGRAPH_RETURN_IF_ERROR(RegionCoverer(draft, flat, tracer, progress, number).Run());
  }
  // A later edit may make an unreachable handler reachable, so new code in that handler needs its
  // depths too. That code cannot run yet, so an error in it does not fail the build.
  const bool may_revive = !draft.only_has_probes || draft.has_new_way_to_handler;
  for (size_t i = 0; may_revive && i < draft.nesting.regions.size(); ++i) {
    const Region& region = draft.nesting.regions[i];
    const int32_t target = flat.handlers[i].target;
    if (!region.IsTry() || target == std::ssize(flat.code) || flat.code[target].depth >= 0) {
      continue;
    }
    if (!tracer.Trace(target, region.depth() + draft.carried_count).ok()) {
      break;
    }
  }
  if (draft.nesting.generator == kNoHandler) return absl::OkStatus();
  for (FlatCode::Instruction& instruction : flat.code) {
    if (instruction.handler_id == kOnlyGeneratorHandler) {
      instruction.handler_id = draft.nesting.generator;
    }
  }
  return absl::OkStatus();
}

}  // namespace flowgraph::internal
