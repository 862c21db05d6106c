// Finds the edit to blame for an error: one that leaves the stack unbalanced, or else the one that
// added the faulty instruction or value, or else the nearest one before the error.
#include "flowgraph/compile/rewrite/blame.h"

#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/rows.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {
namespace {

using Edit = EditLog::Edit;

// Null for a node that no edit has added.
const Edit* EditOf(const Draft& draft, NodeRef node) {
  const auto found = std::ranges::upper_bound(draft.log.edits, node, {}, &Edit::end);
  return found != draft.log.edits.end() && found->first <= node ? &*found : nullptr;
}

// The net change in stack depth that the edit causes. Returns 0 where a plain sum over its
// instructions would not tell, as when they include an unconditional jump.
int64_t ImbalanceOf(const Draft& draft, const Edit& edit) {
  const auto change_at = [&draft](const DraftNode& node) {
    return RowsOf(draft.unit.python)
        .Of(node.opcode, node.arg)
        .On(Way::kFallThrough, node.arg)
        .change();
  };
  int64_t sum = edit.kind == EditName::kReplace ? -change_at(draft.nodes[edit.place]) : 0;
  for (int32_t id = edit.first; id < edit.end; ++id) {
    const DraftNode& node = draft.nodes[id];
    if (node.role == DraftNode::Role::kMarker) continue;
    if (Is(node.opcode, kStops) || edit.kind >= EditName::kAppend) return 0;
    sum += change_at(node);
  }
  return sum;
}

std::string DescribeEdit(const Draft& draft, const Edit& edit) {
  constexpr const char* kWords[] = {"the code inserted before ",
                                    "the code inserted after ",
                                    "the code on an edge of ",
                                    "the replacement of ",
                                    "the code at the entry",
                                    "the appended code",
                                    "the handler from ",
                                    "the handler around the body",
                                    "the replacement of the operation that ends with "};
  constexpr int kMaxShown = 4;
  std::string opcodes;
  int count = 0;
  for (int32_t id = edit.first; id < edit.end && count <= kMaxShown; ++id) {
    if (draft.nodes[id].role == DraftNode::Role::kMarker) continue;
    Append(opcodes, count > 0 ? ", " : "",
           count < kMaxShown ? OpcodeName(draft.nodes[id].opcode) : "…");
    ++count;
  }
  return Cat(kWords[edit.kind], edit.place >= 0 ? DescribeNode(draft, edit.place) : "", " [",
             opcodes, "]");
}

struct Suspects {
  const Edit* unbalanced = nullptr;  // an edit whose imbalance no later edit has cancelled
  const Edit* nearest = nullptr;
};

// Among the edits from the start of the code up to `last`.
Suspects SuspectsBefore(const Draft& draft, NodeRef last) {
  absl::flat_hash_map<NodeRef, const Edit*> edit_at;
  for (const Edit& edit : draft.log.edits) {
    edit_at[edit.first < edit.end || edit.place < 0 ? edit.first : edit.place] = &edit;
  }
  Suspects suspects;
  int64_t sum = 0;
  for (NodeRef node = draft.end(); (node = draft.nodes[node].next) != draft.end();) {
    if (const auto found = edit_at.find(node); found != edit_at.end()) {
      suspects.nearest = found->second;
      const int64_t imbalance = ImbalanceOf(draft, *found->second);
      sum += imbalance;
      if (imbalance != 0) suspects.unbalanced = sum != 0 ? found->second : nullptr;
    }
    if (node == last) break;
  }
  return suspects;
}

}  // namespace

std::string DescribeNode(const Draft& draft, NodeRef node) {
  const int32_t line = draft.LocationOf(node).line;
  return Cat(node < draft.end() ? Cat("instruction ", int32_t{node}) : "a new instruction", " (",
             OpcodeName(draft.nodes[node].opcode), line >= 0 ? Cat(", line ", line) : "", ")");
}

std::string DescribeLabel(const Draft& draft, int32_t label) {
  const auto name = draft.log.label_names.find(label);
  return Cat("label ", name != draft.log.label_names.end() ? Quote(name->second, draft.unit.python)
                                                           : Cat(label));
}

absl::Status NodeError(const Draft& draft, NodeRef node, std::string_view cause) {
  return Invalid(DescribeUnit(draft.unit), ", ", DescribeNode(draft, node), ": ", cause);
}

absl::Status BlamedError(const Draft& draft, NodeRef node, std::string_view cause, NodeRef origin) {
  const Edit* const own =
      EditOf(draft, node) != nullptr ? EditOf(draft, node) : EditOf(draft, origin);
  Suspects suspects = SuspectsBefore(draft, node);
  // A backward jump can make an error show before the edit that causes it.
  if (suspects.unbalanced == nullptr && own == nullptr) {
    suspects.unbalanced = SuspectsBefore(draft, kNowhere).unbalanced;
  }
  if (const Edit* const edit = suspects.unbalanced;
      edit != nullptr && edit != EditOf(draft, node)) {
    const int64_t imbalance = ImbalanceOf(draft, *edit);
    return Invalid(DescribeUnit(draft.unit), ": ", DescribeEdit(draft, *edit), " leaves ",
                   Plural(std::abs(imbalance), "value"), imbalance < 0 ? " fewer" : " more",
                   " on the stack, which shows at ", DescribeNode(draft, node), ": ", cause);
  }
  const Edit* const edit = own != nullptr ? own : suspects.nearest;
  if (edit == nullptr) return NodeError(draft, node, cause);
  return NodeError(
      draft, node,
      Cat(cause, own != nullptr ? "; it comes from " : "; the nearest edit before it is ",
          DescribeEdit(draft, *edit)));
}

}  // namespace flowgraph::internal
