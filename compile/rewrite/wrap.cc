// Puts a body under probes, as `try`, `except` and `else` in its source would.
#include "flowgraph/compile/rewrite/draft.h"
#include "flowgraph/compile/rewrite/probes.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph {
namespace internal {
namespace {

// An `except:` clause that ends in `raise`. It starts with the raising offset and the exception.
Snippet ExceptClause(const Snippet& probe) {
  using enum Opcode;
  Snippet clause;
  const Label cleanup = clause.NewLabel();
  clause.Under(Handler{cleanup, 0, /*lasti=*/true})
      .Add(kPushExcInfo)
      .Then(probe, /*added_values=*/1)
      .Add(kReraise, 2);
  clause.Under(std::nullopt).Bind(cleanup).Add(kCopy, 3).Add(kPopExcept).Add(kReraise, 1);
  return clause;
}

// In the loop of an await or a `yield from`, throw() goes to the delegate, and so to no probe.
absl::Status ProbeYield(Editor& editor, Position yield, const BodyProbes& probes) {
  if (!probes.on_yield.items().empty()) {
    // An async generator wraps what it yields.
    const Draft& draft = EditorAccess::DraftOf(editor);
    const auto wraps = [&draft](Position position) {
      const DraftNode& node = draft.nodes[position];
      return node.opcode == Opcode::kAsyncGenWrap ||
             (node.opcode == Opcode::kCallIntrinsic1 && node.arg == kIntrinsicAsyncGenWrap);
    };
    FLOWGRAPH_RETURN_IF_ERROR(
        editor.InsertBefore(yield > 0 && wraps(yield - 1) ? yield - 1 : yield, probes.on_yield));
  }
  return probes.on_resume.items().empty() ? absl::OkStatus()
                                          : editor.InsertAfter(yield, probes.on_resume);
}

}  // namespace
}  // namespace internal

absl::Status WrapBody(Editor& editor, BodyProbes probes) {
  internal::Draft& draft = internal::EditorAccess::DraftOf(editor);
  // A failure half-way would leave the body half wrapped.
  for (const Snippet* probe : {&probes.on_entry, &probes.on_return, &probes.on_exception,
                               &probes.on_yield, &probes.on_resume}) {
    FLOWGRAPH_RETURN_IF_ERROR(CheckSnippet(
        draft, *probe, /*is_repeated=*/probe != &probes.on_entry && probe != &probes.on_exception));
  }
  const bool catches = !probes.on_exception.items().empty();
  // What the probe of a return raises passes all handlers of the body, and the new one too.
  const int32_t outside =
      catches ? internal::AroundRegion(draft.regions.size()) : draft.generator_handler;
  const std::vector<Position> positions = editor.Positions();
  if (!probes.on_entry.items().empty())
    FLOWGRAPH_RETURN_IF_ERROR(editor.InsertAtEntry(probes.on_entry));
  for (const Position position : positions) {
    const auto node = static_cast<int32_t>(position);
    const Opcode opcode = draft.nodes[node].opcode;
    if (opcode == Opcode::kYieldValue)
      FLOWGRAPH_RETURN_IF_ERROR(internal::ProbeYield(editor, position, probes));
    if (!IsReturn(opcode) || probes.on_return.items().empty()) continue;
    draft.NameEdit(internal::DraftEdit::kOnEdge, node);
    if (opcode == Opcode::kReturnConst) draft.PushResult(node);
    draft.InsertBefore(node, probes.on_return, Jumps::kRunIt, outside);
  }
  if (!catches) return absl::OkStatus();
  return editor.ProtectBody(internal::ExceptClause(probes.on_exception), {.lasti = true});
}

}  // namespace flowgraph
