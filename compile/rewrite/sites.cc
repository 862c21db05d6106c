// Finds where new code goes. Nothing here changes the draft.
#include "flowgraph/compile/rewrite/blame.h"
#include "flowgraph/compile/rewrite/editor_core.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/layout_rules.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {

Site EditorCore::InFrontOf(NodeRef node) const {
  if (draft_[node].is_pinned) return Behind(node);
  while (EndsCallStep(VersionOf(unit().python), draft_[node].opcode) &&
         AreOneStep(draft_[draft_.PreviousInstruction(node)].opcode, draft_[node].opcode)) {
    node = draft_.PreviousInstruction(node);
  }
  const DraftNode& at = draft_[node];
  Spot spot = {Spot::Moment::kBefore, node, at.handler_of_place};
  if (node >= draft_.end()) {
    spot.instruction = at.anchor;
    if (at.anchor == kNowhere) spot.moment = Spot::Moment::kInNewCode;
  } else if (!halves_.empty() && halves_.contains(node) && halves_.at(node).second == node) {
    spot.moment = Spot::Moment::kBetweenHalves;
  }
  return {spot, Site::Kind::kBefore, node};
}

Site EditorCore::Behind(NodeRef node) const {
  if (StartsCallStep(draft_[node].opcode) && !draft_[node].is_pinned) return InFrontOf(node);
  node = draft_[node].group_end;
  Spot spot = {Spot::Moment::kAfter, node, draft_[node].handler_after};
  if (node >= draft_.end()) {
    spot = {node == draft_.end() ? Spot::Moment::kEmptyStack : Spot::Moment::kInNewCode, -1,
            spot.handler};
  } else if (!halves_.empty() && halves_.contains(node) && halves_.at(node).first == node) {
    spot.moment = Spot::Moment::kBetweenHalves;
  }
  return {spot, Site::Kind::kAfter, node};
}

Site EditorCore::AtExit(NodeRef node, HandlerId handler) const {
  Site site = InFrontOf(node);
  site.name = {EditName::kOnEdge, node};
  if (site.kind != Site::Kind::kBefore) return site;
  site.kind = Site::Kind::kAtExit;
  site.handler = handler;
  site.needs_split = HasInnerValue(draft_[node].opcode);
  if (site.needs_split && node < draft_.end()) site.moment = Spot::Moment::kBetweenHalves;
  return site;
}

Site EditorCore::OnJump(NodeRef jump) const {
  const DraftNode& at = draft_[jump];
  const NodeRef target = draft_.TargetOf(at.arg);
  if (IsUnconditionalJump(at.opcode)) return AtExit(jump, at.handler_of_place);
  if (!IsBranch(at.opcode) && draft_[target].is_pinned) return Behind(target);
  // The jump of a SEND leaves its loop and may enter the body of an `async with`, so the code takes
  // the handler of the target.
  const HandlerId handler = draft_[at.opcode == Opcode::kSend ? target : jump].handler_of_place;
  return {jump < draft_.end() ? Spot{Spot::Moment::kAfterJump, jump, handler}
                              : Spot{Spot::Moment::kInNewCode, -1, handler},
          Site::Kind::kOnJump, jump};
}

NodeRef EditorCore::FirstOf(Extent step) const {
  const auto split = step.half != Half::kWhole ? halves_.find(step.first) : halves_.end();
  if (split == halves_.end()) return step.first;
  return step.half == Half::kFirst ? split->second.first : split->second.second;
}

NodeRef EditorCore::LastOf(Extent step) const {
  const auto split = step.half != Half::kWhole ? halves_.find(step.last) : halves_.end();
  if (split == halves_.end()) return step.last;
  return step.half == Half::kFirst ? split->second.end_of_first : split->second.second;
}

Site EditorCore::Before(Extent step, Jumps jumps) const {
  const bool is_between = step.half == Half::kSecond && !draft_[step.first].is_pinned;
  Site site = InFrontOf(is_between ? step.first : FirstOf(step));
  if (is_between) site.moment = Spot::Moment::kBetweenHalves;
  if (jumps == Jumps::kSkipIt && site.kind == Site::Kind::kBefore) {
    site.kind = Site::Kind::kBeforeLabels;
  }
  site.needs_split = is_between;
  site.name = {EditName::kBefore, step.first};
  return site;
}

Site EditorCore::After(Extent step) const {
  Site site = Behind(LastOf(step));
  if (step.half != Half::kWhole && !draft_[step.last].is_pinned) {
    site.needs_split = step.half == Half::kFirst;
    site.moment = site.needs_split ? Spot::Moment::kBetweenHalves : Spot::Moment::kAfter;
    site.instruction = step.last;
  }
  if (site.needs_split) {
    site.node = step.last;
    site.handler = draft_[step.last].handler_of_place;
  }
  site.name = {EditName::kAfter, step.last};
  return site;
}

Site EditorCore::AtEntry() const {
  Site site = Behind(draft_.entry);
  site.name = {EditName::kAtEntry};
  return site;
}

bool EditorCore::HasEdge(Position position, EdgeKind edge) const {
  const DraftNode& node = draft_.nodes[position];
  switch (edge) {
    case EdgeKind::kFallThrough:
      return FallsThrough(node.opcode);
    case EdgeKind::kJump:
      return IsUnconditionalJump(node.opcode);
    case EdgeKind::kBranchTaken:
    case EdgeKind::kBranchNotTaken:
      return IsBranch(node.opcode);
    case EdgeKind::kExhausted:
      return node.opcode == Opcode::kForIter || node.opcode == Opcode::kSend;
    case EdgeKind::kException:
      return node.handler >= 0;
    case EdgeKind::kReturn:
      return IsReturn(node.opcode);
    case EdgeKind::kRaise:
      return IsExit(node.opcode) && !IsReturn(node.opcode);
  }
  return false;
}

absl::StatusOr<Site> EditorCore::OnEdge(Position position, EdgeKind edge) const {
  FLOWGRAPH_RETURN_IF_ERROR(Check(position, /*may_be_erased=*/false));
  const auto node = static_cast<NodeRef>(position);
  const DraftNode& at = draft_[node];
  if (!HasEdge(position, edge)) {
    return NodeError(draft_, node,
                     edge > EdgeKind::kRaise ? "there is no such kind of edge"
                                             : Cat("it has no ", EdgeKindName(edge), " edge"));
  }
  Site site;
  if (edge == EdgeKind::kFallThrough || edge == EdgeKind::kBranchNotTaken) {
    site = Behind(node);
  } else if (edge == EdgeKind::kException) {
    site = InFrontOf(draft_.handlers[at.handler].target);
    if (site.kind == Site::Kind::kBefore) site.kind = Site::Kind::kAtHandler;
  } else if (IsExit(at.opcode)) {
    site = AtExit(node, at.handler_of_place);
  } else if (draft_.label_nodes[at.arg] != kNowhere) {
    site = OnJump(node);
  } else {
    return NodeError(draft_, node, Cat(DescribeLabel(draft_, at.arg), " is not bound yet"));
  }
  site.name = {EditName::kOnEdge, node};
  return site;
}

absl::StatusOr<EditorCore::Sites> EditorCore::WaysInto(const LineStart& start) const {
  FLOWGRAPH_RETURN_IF_ERROR(Check(start.position));
  if (start.is_on_all_ways) return Sites{Before(Extent::Of(start.position, Half::kFirst))};
  const Site from_above = Before(Extent::Of(start.position), Jumps::kSkipIt);
  Sites sites(start.is_on_fall_through ? 1 : 0, from_above);
  for (const Position position : start.jumps) {
    if (!Check(position, /*may_be_erased=*/false).ok()) continue;
    const auto jump = static_cast<NodeRef>(position);
    if (!IsJump(draft_[jump].opcode) || draft_.label_nodes[draft_[jump].arg] == kNowhere) {
      return UnitError(unit(), Cat("instruction ", position, " is no jump"));
    }
    Site& site = sites.emplace_back(OnJump(jump));
    site.name = {EditName::kOnEdge, jump};
    // The probe belongs to the line that starts, so it takes that line's handler. The jump may be
    // under another one.
    if (site.kind != Site::Kind::kAfter) site.handler = from_above.handler;
  }
  return sites;
}

}  // namespace flowgraph::internal
