// Finds the place for new code.
#include "flowgraph/compile/rewrite/draft.h"

#include "flowgraph/opmeta/layout_rules.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {

int32_t Draft::NextInstruction(int32_t node) const {
  do {
    node = nodes[node].next;
  } while (node != end() && nodes[node].role == DraftNode::Role::kMarker);
  return node;
}

int32_t Draft::PreviousInstruction(int32_t node) const {
  do {
    node = nodes[node].previous;
  } while (node != end() && nodes[node].role != DraftNode::Role::kInstruction);
  return node;
}

int32_t Draft::StartOfStep(int32_t node) const {
  if (!VersionOf(unit.python).Has(Opcode::kKwNames)) return node;
  while (nodes[node].opcode == Opcode::kCall || nodes[node].opcode == Opcode::kPrecall) {
    const int32_t previous = PreviousInstruction(node);
    if (!AreOneStep(nodes[previous].opcode, nodes[node].opcode)) break;
    node = previous;
  }
  return node;
}

// The line that follows is about to run anyway, and that of the `def` has run. Any other would tell
// a coverage tool of a line that was not reached.
DraftLocation Draft::LocationAfter(int32_t node) {
  constexpr int kMaxLookAhead = 16;
  for (int looked = 0; looked < kMaxLookAhead && (node = nodes[node].next) != end(); ++looked) {
    if (HasLine(nodes[node].location)) return nodes[node].location;
    if (Is(nodes[node].opcode, kEndsBlock)) break;
  }
  return Intern(Location::Line(std::max(unit.first_line, 0)));
}

int32_t Draft::NewLabel(int32_t node) {
  label_nodes.push_back(node);
  return static_cast<int32_t>(label_nodes.size() - 1);
}

int32_t Draft::OpenJumpEntry(int32_t node) {
  if (nodes[node].jump_entry < 0) {
    const int32_t jump_entry = Link(nodes[node].previous, {});
    nodes[node].jump_entry = nodes[node].edges_start = jump_entry;
  }
  return nodes[node].jump_entry;
}

void Draft::InsertBefore(int32_t node, const Snippet& code, Jumps jumps,
                         std::optional<int32_t> handler) {
  if (nodes[node].is_pinned) return InsertAfter(node, code);
  node = StartOfStep(node);
  OpenJumpEntry(node);
  const DraftNode& at = nodes[node];
  const auto exit = Is(at.opcode, kEndsBlock) ? exit_markers.find(node) : exit_markers.end();
  const int32_t next = jumps == Jumps::kSkipIt      ? at.edges_start
                       : exit != exit_markers.end() ? exit->second
                                                    : node;
  NoteHandler(handler.value_or(at.handler_of_place), node);
  Splice({nodes[next].previous, handler.value_or(at.handler_of_place), at.location, at.anchor},
         code);
}

void Draft::InsertAtExit(int32_t node, const Snippet& code, std::optional<int32_t> handler) {
  if (nodes[node].is_pinned) return InsertAfter(node, code);
  OpenJumpEntry(node);
  if (!exit_markers.contains(node)) exit_markers[node] = Link(nodes[node].previous, {});
  const DraftNode& at = nodes[node];
  NoteHandler(handler.value_or(at.handler_of_place), node);
  Splice({at.previous, handler.value_or(at.handler_of_place), at.location, at.anchor}, code);
}

void Draft::InsertAfter(int32_t node, const Snippet& code) {
  if (AreOneStep(nodes[node].opcode, Opcode::kCall)) return InsertBefore(node, code, Jumps::kRunIt);
  const int32_t last = nodes[node].group_end;
  Place place = {nodes[last].tail, nodes[last].handler_after, nodes[last].location};
  const int32_t next = last < end() ? last + 1 : NextInstruction(place.after);
  // With the line of the `def`, the code would show as one more line to a tracer.
  if (last == entry) place.location = nodes[next].location;
  NoteHandler(place.handler, last);
  only_has_probes &= place.handler < 0 || !Is(nodes[last].opcode, kStoresLocal | kUnbindsLocal);
  const int32_t tail = Splice(place, code);
  nodes[last].tail = tail;
}

// A detour lies right in front of its target, so that it needs no jump back, which a tracer would
// take for another turn of a loop.
int32_t Draft::AddDetour(int32_t target, DraftLocation location) {
  const DraftNode jump = {.opcode = Opcode::kJumpNoInterrupt,
                          .role = DraftNode::Role::kBridge,
                          .arg = NewLabel(target),
                          .location = location};
  if (nodes[target].is_pinned) {
    const int32_t last = Link(Link(nodes[end()].previous, {}), {});
    Link(last, jump);
    return last;
  }
  const int32_t jump_entry = OpenJumpEntry(target);
  const int32_t bridge = Link(nodes[jump_entry].previous, jump);
  nodes[bridge].location = DraftLocation::kNone;
  if (nodes[target].edges_start == jump_entry) nodes[target].edges_start = bridge;
  return Link(Link(bridge, {}), {});
}

// For a branch that jumps back itself, a tracer would see that turn at the detour too.
int32_t Draft::AddDetourBehind(int32_t branch, int32_t target) {
  const int32_t on = Link(TailOf(branch), {});
  DraftNode jump = {
      .opcode = Opcode::kJumpNoInterrupt, .role = DraftNode::Role::kBridge, .arg = NewLabel(on)};
  const int32_t last = Link(Link(Link(TailOf(branch), jump), {}), {});
  jump.opcode = Opcode::kJump;
  jump.arg = NewLabel(target);
  jump.handler = nodes[branch].handler;
  Link(last, jump);
  return last;
}

void Draft::InsertOnJump(int32_t node, const Snippet& code, std::optional<int32_t> handler) {
  const DraftNode jump = nodes[node];
  const int32_t target = label_nodes[jump.arg];
  if (IsUnconditionalJump(jump.opcode)) return InsertAtExit(node, code, handler);
  if (!IsBranch(jump.opcode) && nodes[target].is_pinned) return InsertAfter(target, code);
  if (!jump_detours.contains(node)) {
    const bool goes_back = IsBranch(jump.opcode) && target <= node && node < end();
    const int32_t last = jump_detours[node] =
        goes_back ? AddDetourBehind(node, target) : AddDetour(target, jump.location);
    nodes[node].arg = NewLabel(nodes[last].previous);
    nodes[nodes[last].previous].anchor = target;
  }
  if (!handler) handler = HandlerOnJump(node, target);
  NoteHandler(*handler, node);
  Splice({nodes[jump_detours[node]].previous, *handler, jump.location}, code);
}

void Draft::InsertAtHandler(int32_t handler, const Snippet& code) {
  const int32_t target = handlers[handler].target;
  const DraftNode first = nodes[target];
  if (first.is_pinned) return InsertAfter(target, code);
  if (!handler_detours.contains(target)) {
    const int32_t last = AddDetour(target, first.location);
    handler_detours[target] = {nodes[last].previous, last};
  }
  Splice({nodes[handler_detours[target].second].previous, first.handler_of_place, first.location,
          first.anchor},
         code);
}

void Draft::PushResult(int32_t node) {
  const bool only_had_probes = only_has_probes;
  InsertBefore(node, Snippet().Add(Opcode::kLoadConst, nodes[node].arg), Jumps::kRunIt);
  only_has_probes = only_had_probes;
  const auto load = static_cast<int32_t>(added.back());
  halves[node] = {load, load, node};
  edits.pop_back();  // it changes nothing that could be blamed
  nodes[node].opcode = Opcode::kReturnValue;
  nodes[node].arg = 0;
  nodes[node].anchor = -1;
}

int32_t Draft::SplitPair(int32_t node) {
  const DraftNode pair = nodes[node];
  const auto [first, last] = HalvesOf(pair.opcode, pair.arg);
  const int32_t second = Splice({node, pair.handler, pair.location},
                                Snippet().At(LocationOf(node)).Add(last.opcode, last.local));
  edits.pop_back();
  nodes[second].handler_of_place = pair.handler_of_place;
  nodes[second].handler_after = pair.handler_after;
  nodes[node].opcode = first.opcode;
  nodes[node].arg = first.local;
  // What was put after the pair stays after both.
  if (pair.tail != node) nodes[second].tail = std::exchange(nodes[node].tail, node);
  halves[node] = {node, node, second};
  return second;
}

int32_t Draft::Append(const Snippet& code, int32_t handler, DraftLocation location) {
  const int32_t start = Link(nodes[end()].previous, {});
  Splice({start, handler, location}, code);
  only_has_probes = false;
  return start;
}

void Draft::Replace(int32_t node, const Snippet& code) {
  OpenJumpEntry(node);
  const DraftNode old = nodes[node];
  const int32_t next = NextInstruction(node);
  const bool has_not_taken = IsBranch(old.opcode) && nodes[next].opcode == Opcode::kNotTaken &&
                             nodes[next].role == DraftNode::Role::kInstruction;
  const bool ends_in_branch =
      !code.items().empty() &&
      Is(code.items().back().opcode.value_or(Opcode::kNop), kBranches | kIsPseudoBranch);
  // The handlers of these two are for the instruction alone, and not for the place.
  const bool has_own_handler = old.opcode == Opcode::kYieldValue || old.opcode == Opcode::kGetAnext;
  Splice({old.previous, has_own_handler ? old.handler : old.handler_of_place, old.location,
          old.anchor, has_not_taken},
         code);
  nodes[node].role = DraftNode::Role::kErased;
  if (has_not_taken && !ends_in_branch) nodes[next].role = DraftNode::Role::kErasedWithBranch;
  only_has_probes = false;
  has_erased = true;
}

}  // namespace flowgraph::internal
