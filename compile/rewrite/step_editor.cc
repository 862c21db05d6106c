#include "flowgraph/compile/rewrite/step_editor.h"

#include "flowgraph/compile/rewrite/draft.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/layout_rules.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {

using Moment = Spot::Moment;

StepEditor::StepEditor(Editor& editor) : editor_(editor), draft_(EditorAccess::DraftOf(editor)) {}

const Nesting& StepEditor::nesting() const { return draft_.nesting; }
EditedTables& StepEditor::tables() const { return draft_.tables; }
int32_t StepEditor::next_state() const { return draft_.carried_count; }
void StepEditor::LimitLatestHandler(int32_t kept) {
  draft_.regions.back().most_kept = std::min(kept, kMaxStackDepth);
}
void StepEditor::Abandon() { draft_.is_abandoned = true; }
absl::Status StepEditor::CheckUsable() const { return internal::CheckUsable(draft_); }
absl::Status StepEditor::Check(const Snippet& code) const { return CheckSnippet(draft_, code); }
void StepEditor::Unfuse(int32_t instruction) { draft_.nodes[instruction].is_unfused = true; }
bool StepEditor::IsUnfused(int32_t instruction) const {
  return draft_.nodes[instruction].is_unfused;
}

absl::Status StepEditor::Check(Position position) const {
  return CheckPosition(draft_, position, /*may_be_erased=*/true);
}

Speller& StepEditor::speller() {
  if (speller_ == nullptr) speller_ = std::make_unique<Speller>(unit().python);
  return *speller_;
}

bool StepEditor::HasEdge(Position position, EdgeKind edge) const {
  const DraftNode& node = draft_.nodes[position];
  const Opcode opcode = node.opcode;
  switch (edge) {
    case EdgeKind::kFallThrough:
      return FallsThrough(opcode);
    case EdgeKind::kJump:
      return IsUnconditionalJump(opcode);
    case EdgeKind::kBranchTaken:
    case EdgeKind::kBranchNotTaken:
      return IsBranch(opcode);
    case EdgeKind::kExhausted:
      return opcode == Opcode::kForIter || opcode == Opcode::kSend;
    case EdgeKind::kException:
      return node.handler >= 0;
    case EdgeKind::kReturn:
      return IsReturn(opcode);
    case EdgeKind::kRaise:
      return IsExit(opcode) && !IsReturn(opcode);
  }
  return false;
}

Spot StepEditor::Before(Position position) const {
  if (draft_.nodes[position].is_pinned) return After(position);
  const int32_t node = draft_.StartOfStep(static_cast<int32_t>(position));
  const int32_t region = draft_.nodes[node].handler_of_place;
  if (node >= draft_.end()) {
    const int32_t anchor = draft_.nodes[node].anchor;
    return {anchor >= 0 ? Moment::kBefore : Moment::kInNewCode, anchor, region};
  }
  const auto split = draft_.halves.find(node);
  const bool is_second = split != draft_.halves.end() && split->second.second == node;
  return {is_second ? Moment::kBetweenHalves : Moment::kBefore, node, region};
}

Spot StepEditor::After(Position position) const {
  const DraftNode& at = draft_.nodes[position];
  if (AreOneStep(at.opcode, Opcode::kCall)) {
    return at.is_pinned ? Spot{Moment::kInNewCode, -1, at.handler_of_place} : Before(position);
  }
  const int32_t node = at.group_end;
  const int32_t region = draft_.nodes[node].handler_after;
  if (node >= draft_.end()) {
    return {node == draft_.end() ? Moment::kEmptyStack : Moment::kInNewCode, -1, region};
  }
  const auto split = draft_.halves.find(node);
  const bool is_first = split != draft_.halves.end() && split->second.first == node;
  return {is_first ? Moment::kBetweenHalves : Moment::kAfter, node, region};
}

Spot StepEditor::OnEdge(Position position, EdgeKind edge) const {
  if (edge == EdgeKind::kFallThrough || edge == EdgeKind::kBranchNotTaken) return After(position);
  const auto node = static_cast<int32_t>(position);
  const DraftNode& at = draft_.nodes[node];
  if (edge == EdgeKind::kException && at.handler >= 0) {
    return Before(draft_.handlers[at.handler].target);
  }
  if (node >= draft_.end()) return {Moment::kInNewCode, -1, at.handler_of_place};
  const Sequence& code = unit().sequence;
  const std::optional<size_t> target = code.target(node);
  if (!target) {
    const bool has_result_inside = code[node].opcode == Opcode::kReturnConst;
    return {has_result_inside ? Moment::kBetweenHalves : Moment::kBefore, node,
            at.handler_of_place};
  }
  if (edge == EdgeKind::kExhausted && draft_.nodes[*target].is_pinned) return After(*target);
  return {Moment::kAfterJump, node, draft_.HandlerOnJump(node, static_cast<int32_t>(*target))};
}

Spot StepEditor::AtEntry() const { return After(draft_.entry); }

Spot StepEditor::Before(Extent step) const {
  if (step.half < 0 || draft_.nodes[step.first].is_pinned) return Before(step.first);
  return {step.half == 0 ? Moment::kBefore : Moment::kBetweenHalves, step.first,
          draft_.nodes[step.first].handler_of_place};
}

Spot StepEditor::After(Extent step) const {
  if (step.half < 0 || draft_.nodes[step.last].is_pinned) return After(step.last);
  const DraftNode& node = draft_.nodes[step.last];
  return step.half == 0 ? Spot{Moment::kBetweenHalves, step.last, node.handler_of_place}
                        : Spot{Moment::kAfter, step.last, node.handler_after};
}

void StepEditor::Split(int32_t node) {
  if (draft_.halves.contains(node)) return;
  const DraftNode whole = draft_.nodes[node];
  if (whole.role != DraftNode::Role::kInstruction) {
    draft_.halves[node] = {node, node, node};
  } else if (IsReturn(whole.opcode)) {
    draft_.PushResult(node);
  } else if (IsSuperinstruction(whole.opcode)) {
    draft_.SplitPair(node);
  } else {
    // The stack has `super`, the class and `self`. The class serves as the other half of a method.
    const bool has_arguments = (whole.arg & kSuperHasArguments) != 0;
    draft_.InsertBefore(
        node, has_arguments ? Snippet().Call(1) : Snippet().Drop().Drop().PrepareCall().Call(0),
        Jumps::kRunIt);
    draft_.edits.pop_back();
    draft_.nodes[node].opcode = Opcode::kLoadAttr;
    draft_.nodes[node].arg = whole.arg >> 2 << 1 | (whole.arg & 1);
    draft_.nodes[node].anchor = -1;
    draft_.halves[node] = {static_cast<int32_t>(draft_.added.front()),
                           static_cast<int32_t>(draft_.added.back()), node};
  }
}

Position StepEditor::FirstOf(Extent step) {
  if (draft_.nodes[step.first].is_pinned && step.half >= 0) return step.first;
  if (step.half < 0 || (step.half == 0 && !draft_.halves.contains(step.first))) return step.first;
  Split(step.first);
  return step.half == 0 ? draft_.halves[step.first].first : draft_.halves[step.first].second;
}

Position StepEditor::LastOf(Extent step) {
  if (draft_.nodes[step.last].is_pinned && step.half >= 0) return step.last;
  if (step.half < 0 || (step.half == 1 && !draft_.halves.contains(step.last))) return step.last;
  Split(step.last);
  return step.half == 0 ? draft_.halves[step.last].end_of_first : draft_.halves[step.last].second;
}

absl::Status StepEditor::Replace(Extent step, const Snippet& code) {
  FLOWGRAPH_RETURN_IF_ERROR(Check(code));
  const bool is_split = step.half >= 0 && draft_.halves.contains(step.first);
  for (int32_t node = step.first; node <= step.last; ++node) {
    FLOWGRAPH_RETURN_IF_ERROR(
        CheckPosition(draft_, is_split ? FirstOf(step) : node, /*may_be_erased=*/false));
  }
  if (step.half >= 0) Split(step.first);
  const auto first = static_cast<int32_t>(FirstOf(step));
  const auto last = static_cast<int32_t>(LastOf(step));
  for (int32_t node = first; node <= last; ++node) {
    draft_.nodes[node].role = DraftNode::Role::kErased;
  }
  // Behind the erased instructions, so that code which is later put before them still comes first.
  draft_.NameEdit(DraftEdit::kReplaceOperation, last);
  const DraftNode at = draft_.nodes[last];
  const int32_t tail =
      draft_.Splice({last, at.handler_of_place, at.location, draft_.nodes[first].anchor}, code);
  if (at.tail == last) draft_.nodes[last].tail = tail;
  draft_.only_has_probes = false;
  draft_.has_erased = true;
  return absl::OkStatus();
}

// Whatever the branch was, it becomes `<the test, as a bool>; POP_JUMP_IF_TRUE`.
void StepEditor::MakeTestExplicit(int32_t branch) {
  const DraftNode old = draft_.nodes[branch];
  const BranchTest test = TestOf(old.opcode);
  Emitter& emit = speller().emit();
  if (KeepsValueOnJump(old.opcode)) {
    emit.Copy(1);
    const int32_t drop =
        draft_.Splice({branch, old.handler_of_place, old.location}, Snippet().Drop());
    if (old.tail == branch) draft_.nodes[branch].tail = drop;
  }
  if (test == BranchTest::kNone || test == BranchTest::kNotNone) {
    emit.LoadConst(Constant::None());
    emit.Compare(test == BranchTest::kNone ? Relation::kIs : Relation::kIsNot);
  } else {
    emit.Unary(UnaryOperator::kNot);
    if (test == BranchTest::kTrue) emit.Unary(UnaryOperator::kNot);
  }
  Snippet code;
  draft_.InsertAtExit(branch, speller().MoveTo(code));
  DraftNode& node = draft_.nodes[branch];
  node.opcode = PopJumpIf(BranchTest::kTrue);
  node.handler = node.handler_of_place;
  node.anchor = -1;
  node.is_unfused = emit.version().Has(Opcode::kToBool);
}

absl::Status StepEditor::Decide(Position branch, const Snippet& code) {
  FLOWGRAPH_RETURN_IF_ERROR(CheckPosition(draft_, branch, /*may_be_erased=*/false));
  FLOWGRAPH_RETURN_IF_ERROR(Check(code));
  const auto node = static_cast<int32_t>(branch);
  draft_.NameEdit(DraftEdit::kBefore, node);
  MakeTestExplicit(node);
  draft_.InsertAtExit(node, code);
  return absl::OkStatus();
}

absl::Status StepEditor::Wrap(BodyProbes probes, bool has_state) {
  if (has_state && draft_.carried_count == kMaxCarriedValues) {
    return UnitError(unit(),
                     Cat("no more than ", kMaxCarriedValues, " of its wrappers can have state"));
  }
  FLOWGRAPH_RETURN_IF_ERROR(WrapBody(editor_, std::move(probes)));
  draft_.carried_count += has_state ? 1 : 0;
  draft_.only_has_probes &= !has_state;
  return absl::OkStatus();
}

}  // namespace flowgraph::internal
