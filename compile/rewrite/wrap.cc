// Puts a body under probes, as `try`, `except` and `else` in its source would.
#include "flowgraph/compile/rewrite/draft.h"
#include "flowgraph/compile/rewrite/step_editor.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/layout_rules.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph {
namespace internal {
namespace {

// The SEND of the loop that the yield stands in, or -1. Edits may have come between the two.
int32_t SendBefore(const Draft& draft, int32_t yield) {
  const DraftNode& resume = draft.nodes[draft.nodes[yield].group_end];
  if (resume.opcode != Opcode::kResume ||
      VersionOf(draft.unit.python).ResumePlace(resume.arg) <= kResumeAfterYield) {
    return -1;
  }
  int32_t node = yield;
  do {
    node = draft.PreviousInstruction(node);
  } while (node != draft.end() && draft.nodes[node].opcode != Opcode::kSend &&
           draft.nodes[node].opcode != Opcode::kYieldValue);
  return draft.nodes[node].opcode == Opcode::kSend ? node : -1;
}

// throw() resumes a frame with an exception, so the yield gets a handler of its own:
//
//   YIELD_VALUE; RESUME; <probe>; JUMP on; thrown: None; <probe>; POP_TOP; RERAISE; on:
void ProbeResumption(Draft& draft, int32_t yield, const Snippet& probe) {
  using enum Opcode;
  const int32_t resume = draft.nodes[yield].group_end;
  const int32_t send =
      VersionOf(draft.unit.python).throw_finishes_send ? SendBefore(draft, yield) : -1;
  const int32_t handler = draft.nodes[yield].handler;
  // In a SEND loop it has one already.
  if (handler >= 0 && draft.nodes[draft.handlers[handler].target].opcode == kCleanupThrow) {
    draft.InsertAfter(yield, probe);
    return draft.InsertAtHandler(handler, Snippet().Load(Constant::None()).Then(probe, 1).Drop());
  }
  const Label on = {draft.NewLabel(-1)};
  const Label thrown = {draft.NewLabel(-1)};
  draft.InsertAfter(yield, Snippet(probe).Jump(kJumpNoInterrupt, on));
  Snippet code;
  if (send >= 0) {
    // There, throw() also goes on behind the loop if the delegate returns.
    const Label ended = {draft.NewLabel(-1)};
    const auto entry = draft.thrown_send_ends.try_emplace(resume, draft.nodes[send].arg).first;
    code.Bind(ended)
        .Load(Constant::None())
        .Then(probe, 1)
        .Drop()
        .Jump(kJumpNoInterrupt, {std::exchange(entry->second, ended.id)});
  }
  code.Bind(thrown).Load(Constant::None()).Then(probe, 1).Drop().Add(kReraise, 1).Bind(on);
  const DraftNode at = draft.nodes[yield];
  const int32_t tail = draft.Splice({draft.nodes[resume].tail, at.handler, at.location}, code);
  draft.nodes[resume].tail = tail;
  // Such a throw() has popped the delegate too, and raises at the RESUME.
  draft.handlers.push_back(
      {draft.label_nodes[thrown.id], send >= 0 ? -2 : 0, /*lasti=*/true, /*base=*/yield});
  draft.nodes[yield].handler = static_cast<int32_t>(draft.handlers.size() - 1);
  if (send >= 0) draft.nodes[resume].handler = draft.nodes[yield].handler;
  draft.only_has_probes = false;
}

void ProbeYield(Draft& draft, int32_t yield, const BodyProbes& probes) {
  if (!probes.on_yield.items().empty()) {
    const bool is_wrapped =
        yield > 0 && WrapsYieldedValue(draft.nodes[yield - 1].opcode, draft.nodes[yield - 1].arg);
    draft.NameEdit(DraftEdit::kBefore, yield);
    draft.InsertBefore(is_wrapped ? yield - 1 : yield, probes.on_yield, Jumps::kRunIt);
  }
  draft.NameEdit(DraftEdit::kAfter, yield);
  if (!probes.on_resume.items().empty()) ProbeResumption(draft, yield, probes.on_resume);
}

// Each call searches only what has been added since the last.
void FindExits(Draft& draft) {
  for (; draft.searched_nodes < std::ssize(draft.nodes); ++draft.searched_nodes) {
    const Opcode opcode = draft.nodes[draft.searched_nodes].opcode;
    if (IsReturn(opcode) || opcode == Opcode::kYieldValue) {
      draft.exits.push_back(draft.searched_nodes);
    }
  }
}

absl::Status AddWrapper(Editor& editor, BodyProbes& probes) {
  Draft& draft = EditorAccess::DraftOf(editor);
  // A failure half-way would leave the body half wrapped.
  for (const Snippet* probe : {&probes.on_entry, &probes.on_return, &probes.on_exception,
                               &probes.on_yield, &probes.on_resume}) {
    FLOWGRAPH_RETURN_IF_ERROR(CheckSnippet(
        draft, *probe, /*is_repeated=*/probe != &probes.on_entry && probe != &probes.on_exception));
  }
  const bool catches = !probes.on_exception.items().empty();
  // What the probe of a return raises passes all handlers of the body, and the new one too.
  const int32_t outside = catches ? AroundRegion(draft.regions.size()) : draft.generator_handler;
  FindExits(draft);
  if (!probes.on_entry.items().empty()) {
    FLOWGRAPH_RETURN_IF_ERROR(editor.InsertAtEntry(probes.on_entry));
  }
  for (const int32_t node : draft.exits) {
    const Opcode opcode = draft.nodes[node].opcode;
    if (draft.nodes[node].role != DraftNode::Role::kInstruction) continue;
    if (!IsReturn(opcode)) {
      ProbeYield(draft, node, probes);
    } else if (!probes.on_return.items().empty() && !draft.early_returns.contains(node)) {
      draft.NameEdit(DraftEdit::kOnEdge, node);
      if (opcode == Opcode::kReturnConst) draft.PushResult(node);
      draft.InsertAtExit(node, probes.on_return, outside);
    }
  }
  if (!probes.on_return.items().empty()) {
    draft.return_probes.emplace_back(std::move(probes.on_return), outside);
  }
  if (!catches) return absl::OkStatus();
  // The clause ends in `raise`, so it is as harmless to the old code as its probe is.
  const bool only_has_probes =
      draft.only_has_probes &&
      std::ranges::all_of(probes.on_exception.items(), [](const auto& item) {
        return item.opcode &&
               !Is(*item.opcode, kTouchesLocal | kIndexesCells | kEndsBlock | kSwaps | kSuspends);
      });
  FLOWGRAPH_RETURN_IF_ERROR(editor.ProtectBody(ExceptClause(probes.on_exception), {.lasti = true}));
  draft.only_has_probes = only_has_probes;
  return absl::OkStatus();
}

}  // namespace

Snippet ExceptClause(const Snippet& probe) {
  using enum Opcode;
  Snippet clause;
  const Label cleanup = clause.NewLabel();
  // As in compiled code, what only passes the exception on has no line for a tracer to see.
  clause.Under(Handler{cleanup, 0, /*lasti=*/true}).At(kNoLocation).Add(kPushExcInfo);
  clause.At(std::nullopt).Then(probe, /*added_values=*/1).At(kNoLocation).Add(kReraise, 2);
  clause.Under(std::nullopt).Bind(cleanup).Add(kCopy, 3).Add(kPopExcept).Add(kReraise, 1);
  return clause;
}

}  // namespace internal

absl::Status WrapBody(Editor& editor, BodyProbes probes) {
  return internal::StepEditor(editor).Change([&] { return internal::AddWrapper(editor, probes); });
}

}  // namespace flowgraph
