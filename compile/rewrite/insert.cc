// Puts new code at a site.
#include "flowgraph/compile/rewrite/editor_core.h"
#include "flowgraph/compile/rewrite/snippet_emitter.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {
namespace {

// Whether the body of a `with` has raised, and __exit__ has yet to be called.
bool AwaitsExit(const Draft& draft, const Site& site) {
  if (draft.nesting.KindOf(site.handler) != Region::Kind::kWithHandling) return false;
  const DraftNode& at = draft[site.node];
  return RowsOf(draft.unit.python).Of(at.opcode, at.arg).operation ==
         (site.kind == Site::Kind::kAfter ? OperationKind::kBeginHandling : OperationKind::kExit);
}

// Wraps `code` so that an exception from it replaces the one that __exit__ is about to get.
// Otherwise the exception would skip the call of __exit__, and a lock would stay held.
Snippet PassingErrorsToExit(const CodeUnit& unit, const Snippet& code) {
  SnippetEmitter emit(unit);
  const Construct attempt = emit.BeginTry();
  emit.Add(code);
  if (emit.depth() != 0 || !code.is_protected() || code.items().empty()) return code;
  emit.EndTry();
  emit.Jump(attempt.end, /*checks_signals=*/false);
  emit.Bind(attempt.handler);
  emit.StoreSlot(SnippetEmitter::kTopOfPlace);
  emit.Bind(attempt.end);
  return emit.Take();
}

// Whether the loads in the site's handler stay safe. The compiler has checked them only for the
// variables as they are before each instruction with that handler. If new code raises anywhere
// else, the handler may find a variable unbound.
bool SuitsItsHandler(const Draft& draft, const Site& site) {
  const DraftNode& at = draft[site.node];
  if (site.handler < 0) return true;
  if (site.kind == Site::Kind::kAfter && Is(at.opcode, kStoresLocal | kUnbindsLocal)) return false;
  return site.handler == draft.nesting.generator || site.handler == at.handler;
}

}  // namespace

absl::Status EditorCore::Insert(const Site& site, const Snippet& code) {
  FLOWGRAPH_RETURN_IF_ERROR(CheckSnippet(draft_, code));
  Put(site, code);
  return absl::OkStatus();
}

absl::Status EditorCore::InsertAtLineStart(const LineStart& start, const Snippet& code) {
  const absl::StatusOr<Sites> sites = WaysInto(start);
  if (!sites.ok()) return sites.status();
  FLOWGRAPH_RETURN_IF_ERROR(CheckSnippet(draft_, code, /*is_repeated=*/!start.jumps.empty()));
  for (const Site& site : *sites) Put(site, code);
  return absl::OkStatus();
}

void EditorCore::Put(const Site& site, const Snippet& code) {
  Site settled = site;
  if (site.needs_split) {
    const Halves& halves = Split(site.node);
    settled.node = site.kind == Site::Kind::kAfter ? halves.end_of_first : halves.second;
  }
  draft_.only_has_probes = draft_.only_has_probes && IsProbe(draft_, code);
  draft_.has_new_way_to_handler |= !SuitsItsHandler(draft_, settled);
  const Gap gap = OpenGap(settled);
  const NodeRef last = AwaitsExit(draft_, settled)
                           ? Fill(gap, PassingErrorsToExit(unit(), code), site.name)
                           : Fill(gap, code, site.name);
  if (site.kind == Site::Kind::kAfter) draft_[settled.node].tail = last;
}

Gap EditorCore::OpenGap(const Site& site) {
  using enum Site::Kind;
  const NodeRef node = site.node;
  const DraftLocation location = draft_[node].location;
  if (site.kind == kAfter) {
    const NodeRef tail = draft_[node].tail;
    if (node != draft_.entry) return {tail, site.handler, location};
    // Code at the entry takes the location of the next instruction. With the line of the `def`, a
    // tracer would report one more line.
    const NodeRef next = node < draft_.end() ? NodeRef{node + 1} : draft_.NextInstruction(tail);
    return {tail, site.handler, draft_[next].location};
  }
  NodeRef next = node;
  if (site.kind == kBefore || site.kind == kBeforeLabels) {
    draft_.OpenJumpEntry(node);
    const auto exit =
        Is(draft_[node].opcode, kEndsBlock) ? markers_.find({kAtExit, node}) : markers_.end();
    if (exit != markers_.end()) next = exit->second;
    if (site.kind == kBeforeLabels) next = draft_[node].edges_start;
  } else if (site.kind == kAtExit) {
    draft_.OpenJumpEntry(node);
    if (!markers_.contains({kAtExit, node})) {
      markers_[{kAtExit, node}] = draft_.Link(draft_[node].previous);
    }
  } else if (const auto known = markers_.find({site.kind, node}); known != markers_.end()) {
    next = known->second;
  } else if (site.kind == kAtHandler) {
    next = markers_[{kAtHandler, node}] = draft_.AddDetour(node, location);
    draft_.handler_detours[node] = draft_[next].previous;
  } else {
    const NodeRef target = draft_.label_nodes[draft_[node].arg];
    const bool goes_back = IsBranch(draft_[node].opcode) && target <= node && node < draft_.end();
    next = markers_[{kOnJump, node}] =
        goes_back ? draft_.AddDetourBehind(node, target) : draft_.AddDetour(target, location);
    draft_[node].arg = draft_.NewLabel(draft_[next].previous);
    draft_[draft_[next].previous].anchor = target;
  }
  return {draft_[next].previous, site.handler, location,
          site.kind == kOnJump ? kNowhere : draft_[node].anchor};
}

NodeRef EditorCore::Fill(const Gap& gap, const Snippet& code, EditName name) {
  Gap settled = gap;
  if (gives_lines_ && !HasLine(gap.location)) settled.location = LocationFor(draft_, gap, code);
  const NodeRef first = draft_.next_free();
  const NodeRef last = Splice(draft_, settled, code, added_);
  draft_.log.edits.push_back({name, first, draft_.next_free()});
  if (std::ranges::count(code.items(), Snippet::Item::kProbedReturn, &Snippet::Item::form) == 0) {
    return last;
  }
  // A `return` in a Source must run the `on_return` probes of the wrappers that are already there.
  const std::vector<Position> own = added_;
  for (const Position position : own) {
    const auto node = static_cast<NodeRef>(position);
    if (!draft_[node].is_probed_return) continue;
    const bool is_early = name.kind == EditName::kAtEntry;
    if (is_early) wrappers_.early_returns.insert(node);
    for (const auto& [probe, handler] :
         std::span(wrappers_.return_probes).subspan(is_early ? wrappers_.first_of_owner : 0)) {
      Put(AtExit(node, handler), probe);
    }
  }
  added_ = own;
  return last;
}

// Returns the marker in front of the code.
NodeRef EditorCore::FillAtEnd(const Snippet& code, HandlerId handler, EditName name) {
  const NodeRef start = draft_.Link(draft_[draft_.end()].previous);
  Fill(
      {start, handler, name.place != kNowhere ? draft_[name.place].location : DraftLocation::kNone},
      code, name);
  return start;
}

}  // namespace flowgraph::internal
