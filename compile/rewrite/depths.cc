#include "flowgraph/compile/rewrite/depths.h"

#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/layout_rules.h"
#include "flowgraph/opmeta/traits.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {

DepthTracer::DepthTracer(const Draft& draft, FlatCode& flat)
    : draft_(draft),
      flat_(flat),
      ops_(VersionOf(draft.unit.python).ops),
      is_entered_(flat.handlers.size()) {}

bool DepthTracer::Fail(int32_t index, std::string_view cause) {
  error_ = NodeError(draft_, index < 0 ? 0 : flat_.code[index].node, cause);
  return false;
}

bool DepthTracer::Reach(int32_t index, int64_t depth, int32_t from) {
  if (index == std::ssize(flat_.code)) return Fail(from, "control falls off the end of the unit");
  if (depth > kMaxStackDepth) {
    return Fail(from, Cat("the stack grows past ", kMaxStackDepth, " values"));
  }
  int32_t& known = flat_.code[index].depth;
  if (known < 0) {
    known = static_cast<int32_t>(depth);
    flat_.max_depth = std::max(flat_.max_depth, known);
    pending_.push_back(index);
  }
  return known == depth || Fail(index, Cat("unequal stack depths at a join: ", known,
                                           " on one path, but ", depth, " on another"));
}

int32_t DepthTracer::ValuesLeftBy(const FlatCode::Instruction& instruction) const {
  return static_cast<int32_t>(instruction.depth -
                              ops_[instruction.opcode].LostOnError(instruction.arg));
}

int32_t DepthTracer::ParentOf(int32_t handler) const {
  const int32_t target = flat_.handlers[handler].target;
  if (target == std::ssize(flat_.code)) return kNoHandler;
  const FlatCode::Instruction& first = flat_.code[target];
  const int32_t parent =
      first.is_changed ? first.handler_id : draft_.nodes[first.node].handler_of_place;
  return std::max(parent, kNoHandler);
}

// How much deeper the stack is than it was. A handler keeps the values that edits have put under
// its range.
int32_t DepthTracer::ShiftAt(const FlatCode::Instruction& instruction) {
  const int32_t anchor = draft_.nodes[instruction.node].anchor;
  if (draft_.only_has_probes || anchor < 0) return 0;
  if (!old_) old_.emplace(draft_.unit);
  return old_->depths[anchor] < 0 ? 0 : instruction.depth - old_->depths[anchor];
}

bool DepthTracer::FitHandler(int32_t index) {
  FlatCode::Instruction& instruction = flat_.code[index];
  for (size_t climbed = 0; instruction.handler_id >= 0; ++climbed) {
    DraftHandler& handler = flat_.handlers[instruction.handler_id];
    if (instruction.handler_id < std::ssize(is_entered_) && !is_entered_[instruction.handler_id]) {
      is_entered_[instruction.handler_id] = true;
      handler.depth = std::max(handler.depth + ShiftAt(instruction), 0);
    }
    // New code may work below the handler of its place, and then belongs to one further out.
    const bool fits = !instruction.is_changed || ValuesLeftBy(instruction) >= handler.depth ||
                      IsBareGeneratorHandler(std::span(flat_.code).subspan(handler.target));
    if (fits) return Reach(handler.target, int64_t{handler.depth} + (handler.lasti ? 2 : 1), index);
    instruction.handler_id =
        climbed < flat_.handlers.size() ? ParentOf(instruction.handler_id) : kNoHandler;
  }
  return true;
}

bool DepthTracer::Step(int32_t index) {
  const auto [opcode, arg, handler, node, depth, is_changed] = flat_.code[index];
  const OpInfo& info = ops_[opcode];
  if (info.Pops(arg) > depth) {
    return Fail(index, Cat("stack underflow: it needs ", Plural(info.Pops(arg), "value"),
                           ", and the stack holds ", depth));
  }
  const int64_t after = depth + info.Effect(arg);
  return (handler < 0 || FitHandler(index)) &&
         (!Is(opcode, kJumps) || opcode == Opcode::kEndAsyncFor || Reach(arg, after, index)) &&
         (Is(opcode, kStops) || Reach(index + 1, after, index));
}

absl::Status DepthTracer::Trace(int32_t index, int32_t depth) {
  for (bool ok = Reach(index, depth, -1); ok && !pending_.empty();) {
    const int32_t next = pending_.back();
    pending_.pop_back();
    ok = Step(next);
  }
  return error_;
}

}  // namespace flowgraph::internal
