// The edits that change the old instructions: splitting, replacing, and deciding a branch.
#include "flowgraph/compile/rewrite/editor_core.h"
#include "flowgraph/compile/rewrite/snippet_emitter.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {

// A split cannot cause an error, so it is not recorded in the edit log.
const EditorCore::Halves& EditorCore::Split(NodeRef node) {
  if (const auto known = halves_.find(node); known != halves_.end()) return known->second;
  const DraftNode whole = draft_[node];
  if (whole.IsErased()) return halves_[node] = {node, node, node};
  draft_.only_has_probes &= IsReturn(whole.opcode);
  if (IsSuperinstruction(whole.opcode)) {
    const auto [first, last] = HalvesOf(whole.opcode, whole.arg);
    const NodeRef second = Splice(draft_, {node, whole.handler, whole.location},
                                  Snippet().Add(last.opcode, last.local), added_);
    draft_[second].handler_of_place = whole.handler_of_place;
    draft_[second].handler_after = whole.handler_after;
    draft_[node].handler_after = whole.handler_of_place;
    draft_[node].opcode = first.opcode;
    draft_[node].arg = first.local;
    // Code that was inserted after the superinstruction stays after both halves.
    if (whole.tail != node) draft_[second].tail = std::exchange(draft_[node].tail, node);
    return halves_[node] = {node, node, second};
  }
  // The node keeps the second half: the return, or the attribute of `super()`.
  Snippet first;
  if (IsReturn(whole.opcode)) {
    first.Add(Opcode::kLoadConst, whole.arg);
  } else {
    // The stack has `super`, the class and `self`. For `super(C, self)`, the class fills the second
    // slot of the callable, as the `self` of a method would, so CALL 1 passes both arguments.
    (whole.arg & kSuperHasArguments) != 0 ? first.Call(1)
                                          : first.Drop().Drop().PrepareCall().Call(0);
  }
  Splice(draft_, OpenGap({{.handler = whole.handler_of_place}, Site::Kind::kBefore, node}), first,
         added_);
  const auto [opcode, arg] = SecondHalfOf(whole.opcode, whole.arg);
  draft_[node].opcode = opcode;
  draft_[node].arg = arg;
  draft_[node].anchor = kNowhere;
  return halves_[node] = {static_cast<NodeRef>(added_.front()), static_cast<NodeRef>(added_.back()),
                          node};
}

void EditorCore::Erase(NodeRef node) {
  draft_[node].role = DraftNode::Role::kErased;
  draft_.only_has_probes = false;
  draft_.has_erased = true;
}

absl::Status EditorCore::ReplaceInstruction(Position position, const Snippet& code) {
  // Erasing a branch erases its NOT_TAKEN too. A caller that loops over the instructions still
  // comes to that NOT_TAKEN, so to replace it is no error.
  const bool went_with_branch = position < draft_.nodes.size() &&
                                draft_.nodes[position].role == DraftNode::Role::kErasedWithBranch;
  FLOWGRAPH_RETURN_IF_ERROR(Check(position, /*may_be_erased=*/went_with_branch));
  FLOWGRAPH_RETURN_IF_ERROR(CheckSnippet(draft_, code));
  const auto node = static_cast<NodeRef>(position);
  if (IsSameAs(draft_, node, code)) {
    added_ = {position};
    return absl::OkStatus();
  }
  draft_.OpenJumpEntry(node);
  const DraftNode old = draft_[node];
  const NodeRef next = draft_.NextInstruction(node);
  const bool has_not_taken = IsBranch(old.opcode) && draft_[next].opcode == Opcode::kNotTaken &&
                             draft_[next].role == DraftNode::Role::kInstruction;
  const bool ends_in_branch =
      !code.items().empty() &&
      Is(code.items().back().opcode.value_or(Opcode::kNop), kBranches | kIsPseudoBranch);
  // YIELD_VALUE and GET_ANEXT can have a handler that a statement at their place would not have
  // (CLEANUP_THROW, END_ASYNC_FOR). The replacement must keep that handler.
  const bool has_own_handler = old.opcode == Opcode::kYieldValue || old.opcode == Opcode::kGetAnext;
  Fill({old.previous, has_own_handler ? old.handler : old.handler_of_place, old.location,
        old.anchor, has_not_taken},
       code, {EditName::kReplace, node});
  Erase(node);
  if (has_not_taken && !ends_in_branch) draft_[next].role = DraftNode::Role::kErasedWithBranch;
  return absl::OkStatus();
}

absl::Status EditorCore::ReplaceOperation(Extent step, const Snippet& code) {
  FLOWGRAPH_RETURN_IF_ERROR(CheckSnippet(draft_, code));
  for (int32_t node = FirstOf(step); node <= LastOf(step); ++node) {
    FLOWGRAPH_RETURN_IF_ERROR(Check(node, /*may_be_erased=*/false));
  }
  if (step.half != Half::kWhole) Split(step.first);
  const NodeRef first = FirstOf(step);
  const NodeRef last = LastOf(step);
  for (int32_t node = first; node <= last; ++node) Erase(NodeRef{node});
  // The code goes after the erased instructions, so that code which is later inserted before them
  // still runs first.
  const DraftNode at = draft_[last];
  const NodeRef tail = Fill({last, at.handler_of_place, at.location, draft_[first].anchor}, code,
                            {EditName::kReplaceOperation, last});
  if (at.tail == last) draft_[last].tail = tail;
  return absl::OkStatus();
}

// Whatever the branch was, it becomes `<the test, as a bool>; POP_JUMP_IF_TRUE`.
void EditorCore::MakeTestExplicit(NodeRef branch) {
  const DraftNode old = draft_[branch];
  SnippetEmitter emit(unit());
  if (KeepsValueOnJump(old.opcode)) {
    emit.Copy(1);
    const NodeRef drop =
        Splice(draft_, {branch, old.handler_of_place, old.location}, Snippet().Drop(), added_);
    if (old.tail == branch) draft_[branch].tail = drop;
  }
  emit.Test(TestOf(old.opcode));
  Put(AtExit(branch, old.handler_of_place), emit.Take());
  DraftNode& node = draft_[branch];
  node.opcode = PopJumpIf(BranchTest::kTrue);
  node.handler = node.handler_of_place;
  node.anchor = kNowhere;
  node.is_unfused = emit.version().Has(Opcode::kToBool);
}

absl::Status EditorCore::Decide(Position branch, const Snippet& code) {
  FLOWGRAPH_RETURN_IF_ERROR(Check(branch, /*may_be_erased=*/false));
  FLOWGRAPH_RETURN_IF_ERROR(CheckSnippet(draft_, code));
  const auto node = static_cast<NodeRef>(branch);
  MakeTestExplicit(node);
  Put(AtExit(node, draft_[node].handler_of_place), code);
  return absl::OkStatus();
}

}  // namespace flowgraph::internal
