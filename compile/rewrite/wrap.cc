// Wraps the body of a unit in probes, as `try`, `except` and `else` in its source would. Also keeps
// track of owners and carried values.
#include "flowgraph/compile/rewrite/editor_core.h"
#include "flowgraph/compile/rewrite/snippet_emitter.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {
namespace {

// The SEND of the loop that the yield stands in, if any. Edits may have come between the two.
NodeRef SendBefore(const Draft& draft, NodeRef yield) {
  const DraftNode& resume = draft[draft[yield].group_end];
  if (resume.opcode != Opcode::kResume ||
      VersionOf(draft.unit.python).ResumePlace(resume.arg) <= kResumeAfterYield) {
    return kNowhere;
  }
  NodeRef node = yield;
  do {
    node = draft.PreviousInstruction(node);
  } while (node != draft.end() && draft[node].opcode != Opcode::kSend &&
           draft[node].opcode != Opcode::kYieldValue);
  return draft[node].opcode == Opcode::kSend ? node : kNowhere;
}

}  // namespace

// throw() resumes a frame with an exception, so the yield gets a handler of its own:
//
//   YIELD_VALUE; RESUME; <probe>; JUMP on; thrown: None; <probe>; POP_TOP; RERAISE; on:
void EditorCore::ProbeResumption(NodeRef yield, const Snippet& probe) {
  using enum Opcode;
  const Snippet after_throw = Snippet().Load(Constant::None()).Then(probe, 1).Drop();
  // From 3.12 the yield of a SEND loop already has such a handler, the CLEANUP_THROW.
  if (const HandlerId handler = draft_[yield].handler;
      handler >= 0 && draft_[draft_.handlers[handler].target].opcode == kCleanupThrow) {
    Put(After({yield, yield}), probe);
    return Put(*OnEdge(yield, EdgeKind::kException), after_throw);
  }
  const NodeRef resume = draft_[yield].group_end;
  const NodeRef send =
      VersionOf(unit().python).throw_finishes_send ? SendBefore(draft_, yield) : kNowhere;
  const Label on = {draft_.NewLabel(kNowhere)};
  const Label thrown = {draft_.NewLabel(kNowhere)};
  Put(After({yield, yield}), Snippet(probe).Jump(kJumpNoInterrupt, on));
  Snippet code;
  if (send != kNowhere) {
    // In 3.11, if the delegate returns during throw(), control goes straight to the SEND's target.
    // The probe must run on that path too.
    const Label ended = {draft_.NewLabel(kNowhere)};
    const auto entry = draft_.thrown_send_ends.try_emplace(resume, draft_[send].arg).first;
    code.Bind(ended).Then(after_throw);
    code.Jump(kJumpNoInterrupt, {std::exchange(entry->second, ended.id)});
  }
  code.Bind(thrown).Then(after_throw).Add(kReraise, 1).Bind(on);
  const NodeRef tail = Fill({draft_[resume].tail, draft_[yield].handler, draft_[yield].location},
                            code, {EditName::kAfter, yield});
  draft_[resume].tail = tail;
  draft_[yield].handler = static_cast<HandlerId>(draft_.handlers.size());
  // If the delegate raises instead, throw() has popped it too, and raises at the RESUME.
  draft_.handlers.push_back(
      {draft_.label_nodes[thrown.id], send != kNowhere ? -2 : 0, /*lasti=*/true, /*base=*/yield});
  if (send != kNowhere) draft_[resume].handler = draft_[yield].handler;
}

void EditorCore::ProbeYield(NodeRef yield, const BodyProbes& probes) {
  if (!probes.on_yield.items().empty()) {
    const DraftNode& previous = draft_.nodes[std::max(yield - 1, 0)];
    const bool is_wrapped = yield > 0 && WrapsYieldedValue(previous.opcode, previous.arg);
    Put(Before(Extent::Of(is_wrapped ? yield - 1 : yield)), probes.on_yield);
  }
  if (probes.on_resume.items().empty()) return;
  ProbeResumption(yield, probes.on_resume);
  wrappers_.resumed_yields.push_back(yield);
}

absl::Status EditorCore::Wrap(BodyProbes probes) {
  // A failure half-way would leave the body half wrapped.
  for (const Snippet* probe : {&probes.on_entry, &probes.on_return, &probes.on_exception,
                               &probes.on_yield, &probes.on_resume}) {
    const bool is_repeated = probe != &probes.on_entry && probe != &probes.on_exception;
    FLOWGRAPH_RETURN_IF_ERROR(CheckSnippet(draft_, *probe, is_repeated));
  }
  // Each call searches only what has been added since the last.
  for (NodeRef& node = wrappers_.searched; node < draft_.next_free(); node = NodeRef{node + 1}) {
    const Opcode opcode = draft_[node].opcode;
    if (IsReturn(opcode) || opcode == Opcode::kYieldValue) wrappers_.exits.push_back(node);
  }
  const bool catches = !probes.on_exception.items().empty();
  const bool sees_returns = !probes.on_return.items().empty();
  // An exception in an `on_return` probe skips all handlers of the body, and also this wrapper's
  // `on_exception`.
  const HandlerId outside = catches ? AroundRegion(draft_.regions.size())
                                    : wrappers_.around_owners.value_or(nesting().generator);
  if (!probes.on_entry.items().empty()) Put(AtEntry(), probes.on_entry);
  for (const NodeRef node : wrappers_.exits) {
    if (draft_[node].IsErased()) continue;
    if (!IsReturn(draft_[node].opcode)) {
      ProbeYield(node, probes);
    } else if (sees_returns && !wrappers_.early_returns.contains(node)) {
      Put(AtExit(node, outside), probes.on_return);
    }
  }
  if (sees_returns) wrappers_.return_probes.emplace_back(std::move(probes.on_return), outside);
  if (catches) {
    const NodeRef clause =
        FillAtEnd(ExceptClause(unit(), probes.on_exception), outside, {EditName::kProtectBody});
    draft_.regions.push_back({kNowhere, kNowhere, clause, {.lasti = true}, kMaxStackDepth});
  }
  wrappers_.has_wrapped = true;
  // The `except` clause ends in `raise`, so it affects the old code only if its probe does.
  draft_.only_has_probes &= IsProbe(draft_, probes.on_exception);
  return absl::OkStatus();
}

// A later owner's code at the entry runs before that of earlier owners. After two calls the entry
// looks like this, where each marker starts the range that the owner before it protects:
//
//   RESUME; <third owner>; <second owner>; marker; <first owner>; marker; body
void EditorCore::StartNextOwner() {
  NodeRef start_of_body = kNowhere;
  const NodeRef entry = draft_[draft_.entry].group_end;
  for (size_t& i = wrappers_.owners_first_region; i < draft_.regions.size(); ++i) {
    if (draft_.regions[i].first != kNowhere) continue;
    if (start_of_body == kNowhere) start_of_body = draft_.Link(draft_[entry].tail);
    draft_.regions[i].start_of_body = start_of_body;
    wrappers_.around_owners = AroundRegion(i);
  }
  if (!wrappers_.has_wrapped && !wrappers_.around_owners) return;
  draft_[entry].tail = entry;
  wrappers_.early_returns.clear();
  wrappers_.first_of_owner = wrappers_.return_probes.size();
  // Resuming is like entering, so after a yield too the next owner's probe must come first.
  for (const NodeRef yield : std::exchange(wrappers_.resumed_yields, {})) {
    const NodeRef resume = draft_[yield].group_end;
    draft_[resume].tail = resume;
    const NodeRef thrown = draft_.handlers[draft_[yield].handler].target;
    const auto detour = draft_.handler_detours.find(thrown);
    if (detour != draft_.handler_detours.end()) {
      markers_[{Site::Kind::kAtHandler, thrown}] = draft_.Link(detour->second);
    }
  }
}

std::optional<int32_t> EditorCore::NumberOfCarried(const std::optional<Constant>& name,
                                                   CarriedNames& added) const {
  constexpr size_t kMaxCarriedValues = 127;
  const auto known = std::ranges::find(carried_names_, name);
  if (name && known != carried_names_.end()) return known - carried_names_.begin();
  const size_t index = std::ranges::find(added, name) - added.begin();
  if (index == added.size()) added.push_back(name);
  if (carried_names_.size() + index >= kMaxCarriedValues) return std::nullopt;
  return carried_names_.size() + index;
}

void EditorCore::Carry(const CarriedNames& added) {
  carried_names_.insert(carried_names_.end(), added.begin(), added.end());
  draft_.carried_count = static_cast<int32_t>(carried_names_.size());
  draft_.only_has_probes &= added.empty();
}

Snippet ExceptClause(const CodeUnit& unit, const Snippet& probe) {
  SnippetEmitter emit(unit);
  const Construct handler = emit.BeginOnError();
  emit.Add(probe);
  emit.EndOnError(handler);
  return emit.Take();
}

}  // namespace flowgraph::internal
