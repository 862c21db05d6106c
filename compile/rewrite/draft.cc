// Walks the nodes of a draft, and adds its markers and detours. The constructor is in open.cc.
#include "flowgraph/compile/rewrite/draft.h"

namespace flowgraph::internal {

NodeRef Draft::NextInstruction(NodeRef node) const {
  do {
    node = nodes[node].next;
  } while (node != end() && nodes[node].role == DraftNode::Role::kMarker);
  return node;
}

NodeRef Draft::PreviousInstruction(NodeRef node) const {
  do {
    node = nodes[node].previous;
  } while (node != end() && nodes[node].role != DraftNode::Role::kInstruction);
  return node;
}

NodeRef Draft::TargetOf(int32_t label) const {
  const NodeRef node = label_nodes[label];
  const bool starts_detour = node != kNowhere && nodes[node].role == DraftNode::Role::kMarker &&
                             nodes[node].anchor != kNowhere;
  return starts_detour ? nodes[node].anchor : node;
}

int32_t Draft::NewLabel(NodeRef node) {
  label_nodes.push_back(node);
  return static_cast<int32_t>(label_nodes.size() - 1);
}

NodeRef Draft::OpenJumpEntry(NodeRef node) {
  if (nodes[node].jump_entry == kNowhere) {
    const NodeRef jump_entry = Link(nodes[node].previous);
    nodes[node].jump_entry = nodes[node].edges_start = jump_entry;
  }
  return nodes[node].jump_entry;
}

// A detour lies directly before its target, so that it needs no backward jump, which a tracer would
// take for another turn of a loop. Only if the target is pinned does the detour go to the end of
// the code.
NodeRef Draft::AddDetour(NodeRef target, DraftLocation location) {
  const DraftNode jump = {.opcode = Opcode::kJumpNoInterrupt,
                          .role = DraftNode::Role::kBridge,
                          .arg = NewLabel(target),
                          .location = location};
  if (nodes[target].is_pinned) {
    const NodeRef last = Link(Link(nodes[end()].previous));
    Link(last, jump);
    return last;
  }
  const NodeRef jump_entry = OpenJumpEntry(target);
  const NodeRef bridge = Link(nodes[jump_entry].previous, jump);
  nodes[bridge].location = DraftLocation::kNone;
  if (nodes[target].edges_start == jump_entry) nodes[target].edges_start = bridge;
  return Link(Link(bridge));
}

// A detour has the line of its branch. If a backward branch led to it, a tracer would report that
// line once more. So this detour follows the branch, and ends with the backward jump:
//
//   <branch to d>; JUMP on; d: <new code>; JUMP target; on:
NodeRef Draft::AddDetourBehind(NodeRef branch, NodeRef target) {
  const NodeRef on = Link(TailOf(branch));
  DraftNode jump = {
      .opcode = Opcode::kJumpNoInterrupt, .role = DraftNode::Role::kBridge, .arg = NewLabel(on)};
  const NodeRef last = Link(Link(Link(TailOf(branch), jump)));
  jump.opcode = Opcode::kJump;
  jump.arg = NewLabel(target);
  jump.handler = nodes[branch].handler;
  Link(last, jump);
  return last;
}

}  // namespace flowgraph::internal
