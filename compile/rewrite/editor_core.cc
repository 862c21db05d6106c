// The parts of EditorCore that check positions, add handlers and variables, append code, and build
// the result. The rest is in sites.cc, insert.cc, replace.cc and wrap.cc.
#include "flowgraph/compile/rewrite/editor_core.h"

#include "flowgraph/compile/rewrite/blame.h"
#include "flowgraph/compile/rewrite/finish.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

absl::Status CheckClosedCode(Draft& draft, const Snippet& code) {
  FLOWGRAPH_RETURN_IF_ERROR(CheckSnippet(draft, code));
  if (code.items().empty() || FallsThrough(code.items().back().opcode.value_or(Opcode::kNop))) {
    return UnitError(draft.unit, "the new code must end in a jump, a return or a raise");
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status EditorCore::CheckUsable() const {
  if (!is_abandoned_) return absl::OkStatus();
  return UnitError(unit(), "memory ran out in the middle of an edit: open the code again");
}

absl::Status EditorCore::Check(Position position, bool may_be_erased) const {
  if (position < draft_.nodes.size()) {
    const DraftNode& node = draft_.nodes[position];
    if (node.role == DraftNode::Role::kInstruction || (node.IsErased() && may_be_erased)) {
      return absl::OkStatus();
    }
    if (node.IsErased()) {
      return NodeError(draft_, static_cast<NodeRef>(position), "it has been erased");
    }
  }
  return UnitError(unit(), Cat("it has no instruction ", position));
}

absl::Status EditorCore::Append(const Snippet& code) {
  FLOWGRAPH_RETURN_IF_ERROR(CheckClosedCode(draft_, code));
  FillAtEnd(code, nesting().generator, {EditName::kAppend});
  draft_.only_has_probes = false;
  return absl::OkStatus();
}

absl::Status EditorCore::Protect(std::optional<std::pair<Extent, Extent>> range,
                                 const Snippet& handler, const ProtectOptions& options,
                                 int32_t most_kept) {
  for (NodeRef node = range ? range->first.first : kNowhere; range && node != range->second.last;) {
    node = draft_[node].next;
    if (node == draft_.end()) {
      return NodeError(draft_, range->first.first, "the range ends before it");
    }
  }
  FLOWGRAPH_RETURN_IF_ERROR(CheckClosedCode(draft_, handler));
  if (options.depth.value_or(0) < 0) {
    return UnitError(unit(), "a handler's depth cannot be negative");
  }
  if (range && Before(range->first).needs_split) Split(range->first.first);
  if (range && After(range->second).needs_split) Split(range->second.last);
  const NodeRef first = range ? FirstOf(range->first) : kNowhere;
  const NodeRef code = FillAtEnd(handler, AroundRegion(draft_.regions.size()),
                                 {range ? EditName::kProtect : EditName::kProtectBody, first});
  draft_.regions.push_back(
      {first, range ? LastOf(range->second) : kNowhere, code, options, most_kept});
  draft_.only_has_probes = false;
  return absl::OkStatus();
}

absl::Status EditorCore::AddVariable(Variable wanted) {
  EditedTables& tables = draft_.tables;
  const int32_t found = tables.FindVariable(wanted.name, !wanted.is_local);
  if (found < 0) {
    tables.AddVariable(std::move(wanted));
  } else if (const Variable& old = tables.variables()[found]; wanted.is_cell && !old.HoldsCell()) {
    const auto clear = std::ranges::find_if(draft_.nodes, [found](const DraftNode& node) {
      return node.opcode == Opcode::kLoadFastAndClear && node.arg == found &&
             node.role == DraftNode::Role::kInstruction;
    });
    if (clear != draft_.nodes.end()) {
      return NodeError(draft_, static_cast<NodeRef>(clear - draft_.nodes.begin()),
                       Cat(Quote(old.name, unit().python),
                           " belongs to a comprehension, and cannot become a cell"));
    }
    tables.MakeCell(found);
    draft_.only_has_probes = false;
  } else if (wanted.is_local ? !old.is_local : wanted.is_free != old.is_free) {
    return UnitError(unit(),
                     Cat(Quote(old.name, unit().python), " is already another kind of variable"));
  }
  if (found >= 0) tables.Keep(found);
  draft_.is_edited |= tables.variables_changed();
  return absl::OkStatus();
}

absl::StatusOr<CodeUnit> EditorCore::Build(std::vector<NodeRef>* nodes) const {
  FLOWGRAPH_RETURN_IF_ERROR(CheckUsable());
  return FinishDraft(draft_, nodes);
}

absl::Status EditorCore::Blame(NodeRef node, std::string_view cause, NodeRef origin) const {
  return BlamedError(draft_, node, cause, origin);
}

}  // namespace flowgraph::internal
