// Runs the data-flow engine for DepthTracer, and fits each handler to the depths that it finds.
#include "flowgraph/compile/rewrite/depths.h"

#include "flowgraph/compile/rewrite/blame.h"

namespace flowgraph::internal {

DepthTracer::DepthTracer(const Draft& draft, FlatCode& flat)
    : draft_(draft), flat_(flat), rows_(RowsOf(python())), is_entered_(flat.handlers.size()) {
  joins_.Reset(flat.code.size(), std::numeric_limits<int64_t>::max());
  for (const int32_t jump : flat.jumps) joins_.Add(flat.code[jump].arg);
  for (const Catcher& handler : flat.handlers) joins_.Add(handler.target);
  for (const DraftRegion& region : draft.regions) joins_.Add(flat.index_of[region.handler_code]);
}

absl::Status DepthTracer::Trace(int32_t index, int32_t depth) {
  DepthDomain domain;
  Engine(*this, domain, *this, joins_).Follow(index, {}, depth);
  flat_.max_depth = joins_.max_depth;
  return error_;
}

void DepthTracer::OnFault(const Fault& fault) {
  if (fault.ConcernsHandlerDepth() || !error_.ok()) return;
  const auto node_at = [this](int32_t index) { return flat_.code[std::max(index, 0)].node; };
  error_ = BlamedError(draft_, node_at(fault.index), DescribeFault(fault, [&](int32_t index) {
                         return DescribeNode(draft_, node_at(index));
                       }));
  joins_.budget.left = -1;
}

bool DepthTracer::IsBareGeneratorHandlerAt(int32_t index) const {
  return IsBareGeneratorHandler(std::span(flat_.code).subspan(index));
}

int32_t DepthTracer::ValuesLeftBy(const FlatCode::Instruction& instruction) const {
  const Row& row = rows_.Of(instruction.opcode, instruction.arg);
  return static_cast<int32_t>(instruction.depth - row.On(Way::kRaise, instruction.arg).taken);
}

HandlerId DepthTracer::ParentOf(HandlerId handler) const {
  const int32_t target = flat_.handlers[handler].target;
  if (target == size()) return kNoHandler;
  const FlatCode::Instruction& first = flat_.code[target];
  const HandlerId parent =
      first.is_changed ? first.handler_id : draft_.nodes[first.node].handler_of_place;
  return std::max(parent, kNoHandler);
}

// How much deeper the stack is at the instruction than in the opened unit. Its handler must keep
// that many more values.
int32_t DepthTracer::ShiftAt(const FlatCode::Instruction& instruction) {
  if (draft_.only_has_probes) return 0;
  const NodeRef anchor = draft_.nodes[instruction.node].anchor;
  if (anchor >= 0 && !old_) old_.emplace(UnitCode(draft_.unit));
  return anchor < 0 || old_->depths[anchor] < 0 ? draft_.carried_count
                                                : instruction.depth - old_->depths[anchor];
}

// The least stack depth that a snippet has reached up to `index`, counted over straight-line code.
// `piece` is the snippet's first node, and `left` is the depth that remains if `index` raises.
int64_t DepthTracer::FloorOf(int32_t index, NodeRef piece, int64_t left) {
  const int32_t start = flat_.code[flat_.index_of[piece]].depth;
  const bool follows = last_fitted_ == index - 1 && FallsThrough(flat_.code[index - 1].opcode) &&
                       draft_.nodes[flat_.code[index - 1].node].piece == piece;
  last_fitted_ = index;
  return floor_ = std::min(left, follows ? floor_ : start >= 0 ? start : left);
}

// Returns the handler that the instruction finally gets. The first time that a handler is met, this
// also adjusts its depth. `left` is the depth that remains if the instruction raises.
HandlerId DepthTracer::FitHandler(int32_t index, int64_t left) {
  FlatCode::Instruction& instruction = flat_.code[index];
  const NodeRef piece = instruction.is_changed ? draft_.nodes[instruction.node].piece : kNowhere;
  const int64_t floor = piece >= 0 ? FloorOf(index, piece, left) : left;
  for (size_t climbed = 0; instruction.handler_id >= 0; ++climbed) {
    Catcher& handler = flat_.handlers[instruction.handler_id];
    const bool is_of_draft = instruction.handler_id < std::ssize(is_entered_);
    const NodeRef base = is_of_draft ? draft_.handlers[instruction.handler_id].base : kNowhere;
    if (handler.target == size()) OnFault({Fault::Kind::kFallsOff, index});
    if (!error_.ok()) return kNoHandler;
    if (is_of_draft && !is_entered_[instruction.handler_id]) {
      is_entered_[instruction.handler_id] = true;
      const int32_t under =
          base >= 0 ? flat_.code[flat_.index_of[base]].depth : ShiftAt(instruction);
      handler.kept = std::max(handler.kept + under, 0);
    }
    // New code may pop values that the handler of its place keeps, and must then use a handler
    // further out. Pushing other values in their place does not help, so the least depth counts.
    if (base != piece) left = floor;
    if (!instruction.is_changed || left >= handler.kept ||
        IsBareGeneratorHandlerAt(handler.target)) {
      break;
    }
    instruction.handler_id =
        climbed < flat_.handlers.size() ? ParentOf(instruction.handler_id) : kNoHandler;
  }
  return instruction.handler_id;
}

}  // namespace flowgraph::internal
