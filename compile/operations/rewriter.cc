#include "flowgraph/compile/operations/rewriter.h"

#include "flowgraph/compile/operations/rewriter_state.h"
#include "flowgraph/compile/rewrite/async_loops.h"
#include "flowgraph/compile/rewrite/blame.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/rows.h"

namespace flowgraph {
namespace internal {
namespace placing {

using MaybeStack = RewriterState::MaybeStack;

// Binds the code, and has `edit` make the edit with the snippet.
template <typename Edit>
absl::Status EditWith(RewriterState& state, const NewCode& code, const Setting& setting,
                      const std::function<MaybeStack()>& stack, Edit edit) {
  Prepared prepared;
  FLOWGRAPH_RETURN_IF_ERROR(state.Prepare(code, setting, stack, prepared));
  FLOWGRAPH_RETURN_IF_ERROR(edit(prepared.snippet()));
  state.Unfuse(prepared.values);
  return absl::OkStatus();
}

Setting SettingAt(const Draft& draft, size_t node) {
  return {.handler = draft.nodes[node].handler_of_place};
}

// A split is an edit too, so it waits until the snippet is known to be good.
absl::Status CheckBeforeSplit(Draft& draft, const Operation& operation, const Snippet& code) {
  return operation.half >= 0 ? CheckSnippet(draft, code) : absl::OkStatus();
}

// On the way out of an `async for`, or else of the instruction that decides for the operation.
absl::Status InsertOnEdgeOf(Rewriter& rewriter, RewriterState& state, Place place, EdgeKind edge,
                            const NewCode& code) {
  const Operation& operation = *state.OperationAt(place);
  const bool is_next = operation.kind == OperationKind::kNext;
  if (edge == EdgeKind::kFallThrough || (is_next && edge == EdgeKind::kBranchNotTaken)) {
    if (FallsThrough(state.draft.nodes[operation.instructions.back()].opcode) ||
        operation.half == 0 || state.tables().SendOf(operation) >= 0) {
      return rewriter.InsertAfter(place, code);
    }
  }
  if (is_next && edge == EdgeKind::kBranchTaken) edge = EdgeKind::kExhausted;
  if (is_next && edge == EdgeKind::kExhausted && state.tables().SendOf(operation) >= 0) {
    const std::optional<AsyncLoop> loop =
        AsyncLoopAt(state.draft.unit.sequence, operation.instructions.front());
    if (loop) return rewriter.InsertAfter(Place::OfInstruction(loop->end), code);
  }
  return rewriter.InsertOnEdge(
      Place::OfInstruction(state.tables().SendOf(operation) >= 0 ? operation.instructions.front()
                                                                 : operation.instructions.back()),
      edge, code);
}

// The part of the stack that an exception anywhere in the range leaves.
MaybeStack StackKeptBy(const RewriterState& state, size_t first, size_t last,
                       std::optional<int32_t> depth) {
  const ValueFlow& flow = state.tables().flow;
  if (first >= flow.stacks.size() || last >= flow.stacks.size()) return std::nullopt;
  int64_t kept = depth.value_or(flow.DepthOf(flow.stacks[first].before));
  for (size_t i = first; i <= last && !depth; ++i) {
    const auto [opcode, arg, location, handler] = state.draft.unit.sequence[i];
    if (flow.stacks[i].before == ValueFlow::kUnreached) continue;
    kept = std::min(kept,
                    flow.DepthOf(flow.stacks[i].before) -
                        RowsOf(state.draft.unit.python).Of(opcode, arg).On(Way::kRaise, arg).taken);
  }
  ValueFlow::Stack stack = flow.stacks[first].before;
  while (stack >= 0 && flow.DepthOf(stack) > kept) stack = flow.cells[stack].below;
  return stack;
}

// The raising offset, the saved state and the exception.
constexpr ValueRole kInExceptClause[] = {ValueRole::kHidden, ValueRole::kSavedState,
                                         ValueRole::kHidden};

template <typename Edit>
absl::Status ProtectWith(RewriterState& state, const NewCode& handler, ProtectOptions options,
                         Setting setting, const std::function<MaybeStack()>& stack, Edit edit) {
  constexpr ValueRole kAtRawHandler[] = {ValueRole::kHidden, ValueRole::kHidden};
  const bool is_clause = handler.size() == 1 && HasSource(handler);
  Prepared prepared;
  setting.has_wrapped = true;
  FLOWGRAPH_RETURN_IF_ERROR(
      state.Prepare(handler, setting, stack, prepared,
                    is_clause ? std::span<const ValueRole>(kInExceptClause)
                              : std::span(kAtRawHandler).first(options.lasti ? 2 : 1)));
  options.lasti |= is_clause;
  FLOWGRAPH_RETURN_IF_ERROR(
      edit(is_clause ? ExceptClause(prepared.snippet()) : prepared.snippet(), options));
  state.Unfuse(prepared.values);
  return absl::OkStatus();
}

MaybeStack EmptyStack() { return ValueFlow::kEmpty; }

}  // namespace placing
}  // namespace internal

using internal::Setting;
using namespace internal::placing;

Rewriter::Rewriter(Editor& editor, CodeNamer name_of)
    : state_(std::make_unique<internal::RewriterState>(editor, std::move(name_of))) {}
Rewriter::Rewriter(Rewriter&& other) noexcept = default;
Rewriter& Rewriter::operator=(Rewriter&& other) noexcept = default;
Rewriter::~Rewriter() = default;

absl::StatusOr<const Operations*> Rewriter::operations() {
  FLOWGRAPH_RETURN_IF_ERROR(state_->FindOperations());
  return &*state_->operations;
}

std::span<const LineStart> Rewriter::line_starts() { return state_->LineStarts(); }

absl::Status Rewriter::InsertBefore(Place place, const NewCode& code, Jumps jumps) {
  internal::RewriterState& state = *state_;
  FLOWGRAPH_RETURN_IF_ERROR(state.Check(place, /*takes_line_start=*/true));
  if (const Operation* const operation = state.OperationAt(place)) {
    return EditWith(
        state, code, SettingAt(state.draft, operation->instructions.front()),
        [&] { return state.tables().StackBefore(*operation); },
        [&](const Snippet& snippet) {
          FLOWGRAPH_RETURN_IF_ERROR(CheckBeforeSplit(state.draft, *operation, snippet));
          return state.editor.InsertBefore(state.FirstNodeOf(*operation), snippet, jumps);
        });
  }
  const LineStart* const start =
      place.kind == Place::Kind::kLineStart ? &state.LineStarts()[place.number] : nullptr;
  const auto node = static_cast<int32_t>(start != nullptr ? start->position : place.number);
  const auto stack = [&] {
    return start != nullptr && state.draft.halves.contains(node)
               ? state.tables().flow.stacks[node].before
               : state.StackBefore(node);
  };
  return EditWith(state, code, SettingAt(state.draft, node), stack, [&](const Snippet& snippet) {
    return start != nullptr ? InsertAtLineStart(state.editor, *start, snippet)
                            : state.editor.InsertBefore(node, snippet, jumps);
  });
}

absl::Status Rewriter::InsertAfter(Place place, const NewCode& code) {
  internal::RewriterState& state = *state_;
  FLOWGRAPH_RETURN_IF_ERROR(state.Check(place));
  const Operation* const operation = state.OperationAt(place);
  if (operation == nullptr) {
    return EditWith(
        state, code, SettingAt(state.draft, place.number),
        [&] { return state.StackAfter(static_cast<int32_t>(place.number)); },
        [&](const Snippet& snippet) { return state.editor.InsertAfter(place.number, snippet); });
  }
  if (const int32_t send = state.tables().SendOf(*operation); send >= 0) {
    return InsertOnEdge(Place::OfInstruction(send), EdgeKind::kExhausted, code);
  }
  return EditWith(
      state, code, SettingAt(state.draft, operation->instructions.back()),
      [&] { return state.tables().StackAfter(*operation); },
      [&](const Snippet& snippet) {
        FLOWGRAPH_RETURN_IF_ERROR(CheckBeforeSplit(state.draft, *operation, snippet));
        return state.editor.InsertAfter(state.LastNodeOf(*operation), snippet);
      });
}

absl::Status Rewriter::InsertOnEdge(Place place, EdgeKind edge, const NewCode& code) {
  internal::RewriterState& state = *state_;
  FLOWGRAPH_RETURN_IF_ERROR(state.Check(place));
  if (place.kind == Place::Kind::kOperation) return InsertOnEdgeOf(*this, state, place, edge, code);
  Setting setting = SettingAt(state.draft, place.number);
  if (edge == EdgeKind::kReturn) setting.on_return = Setting::Return::kReplacesTop;
  if (edge == EdgeKind::kException && setting.handler >= 0) {
    setting = SettingAt(state.draft, state.draft.handlers[setting.handler].target);
  }
  setting.has_wrapped = edge == EdgeKind::kReturn || edge == EdgeKind::kException;
  return EditWith(
      state, code, setting,
      [&] { return state.StackOnEdge(static_cast<int32_t>(place.number), edge); },
      [&](const Snippet& snippet) {
        return state.editor.InsertOnEdge(place.number, edge, snippet);
      });
}

absl::Status Rewriter::InsertAtEntry(const NewCode& code) {
  internal::RewriterState& state = *state_;
  return EditWith(
      state, code, {.is_entry = true}, [&] { return state.StackAfter(state.draft.entry); },
      [&](const Snippet& snippet) { return state.editor.InsertAtEntry(snippet); });
}

absl::Status Rewriter::Append(const NewCode& code) {
  return EditWith(*state_, code, {}, EmptyStack,
                  [this](const Snippet& snippet) { return state_->editor.Append(snippet); });
}

absl::Status Rewriter::Replace(Place place, const NewCode& code) {
  internal::RewriterState& state = *state_;
  FLOWGRAPH_RETURN_IF_ERROR(state.Check(place));
  if (const Operation* const operation = state.OperationAt(place)) {
    return ReplaceOperation(state, *operation, code);
  }
  // Whatever the instruction would take stays on the stack.
  return EditWith(
      state, code, SettingAt(state.draft, place.number),
      [&] { return state.StackBefore(static_cast<int32_t>(place.number)); },
      [&](const Snippet& snippet) { return state.editor.Replace(place.number, snippet); });
}

absl::Status Rewriter::Protect(Place first, Place last, const NewCode& handler,
                               const ProtectOptions& options) {
  internal::RewriterState& state = *state_;
  FLOWGRAPH_RETURN_IF_ERROR(state.Check(first));
  FLOWGRAPH_RETURN_IF_ERROR(state.Check(last));
  const Operation* const from = state.OperationAt(first);
  const Operation* const to = state.OperationAt(last);
  const size_t begin = from != nullptr ? from->instructions.front() : first.number;
  const size_t end = to != nullptr ? to->instructions.back() : last.number;
  if (from != nullptr && to != nullptr && from > to) {
    return NodeError(state.draft, from->instructions.front(), "the range ends before it");
  }
  return ProtectWith(
      state, handler, options, SettingAt(state.draft, begin),
      [&] { return StackKeptBy(state, begin, end, options.depth); },
      [&](const Snippet& snippet, const ProtectOptions& settled) {
        FLOWGRAPH_RETURN_IF_ERROR(CheckSnippet(state.draft, snippet));
        // A split for one end may move the other.
        if (from != nullptr) state.FirstNodeOf(*from);
        const Position last_node = to != nullptr ? state.LastNodeOf(*to) : end;
        return state.editor.Protect(from != nullptr ? state.FirstNodeOf(*from) : begin, last_node,
                                    snippet, settled);
      });
}

absl::Status Rewriter::ProtectBody(const NewCode& handler, const ProtectOptions& options) {
  return ProtectWith(*state_, handler, options, {.on_return = Setting::Return::kLeavesUnseen},
                     EmptyStack, [this](const Snippet& snippet, const ProtectOptions& settled) {
                       return state_->editor.ProtectBody(snippet, settled);
                     });
}

absl::Status Rewriter::Wrap(const Wrapper& wrapper) {
  using enum Setting::Return;
  internal::RewriterState& state = *state_;
  const int32_t slot = state.draft.carried_count;
  bool uses_state = false;
  const auto prepare = [&](const NewCode& code, Setting::Return on_return, Snippet& probe) {
    const bool is_entry = &code == &wrapper.on_entry;
    internal::Prepared prepared;
    absl::Status status = state.Prepare(
        code,
        {.on_return = on_return, .is_entry = is_entry, .state = slot, .has_wrapped = !is_entry},
        [&] { return is_entry ? state.StackAfter(state.draft.entry) : EmptyStack(); }, prepared,
        std::span(kInExceptClause).first(&code == &wrapper.on_exception ? 3 : 0));
    uses_state |= prepared.values.uses_state;
    probe = prepared.snippet();
    return status;
  };
  BodyProbes probes;
  FLOWGRAPH_RETURN_IF_ERROR(prepare(wrapper.on_entry, kLeaves, probes.on_entry));
  FLOWGRAPH_RETURN_IF_ERROR(prepare(wrapper.on_return, kReplacesTop, probes.on_return));
  FLOWGRAPH_RETURN_IF_ERROR(prepare(wrapper.on_exception, kLeavesUnseen, probes.on_exception));
  FLOWGRAPH_RETURN_IF_ERROR(prepare(wrapper.on_yield, kRefused, probes.on_yield));
  FLOWGRAPH_RETURN_IF_ERROR(prepare(wrapper.on_resume, kRefused, probes.on_resume));
  if (uses_state && slot == internal::kMaxCarriedValues) {
    return internal::UnitError(
        state.draft.unit, internal::Cat("no more than ", slot, " of its wrappers can have state"));
  }
  FLOWGRAPH_RETURN_IF_ERROR(WrapBody(state.editor, std::move(probes)));
  state.draft.carried_count += uses_state ? 1 : 0;
  state.draft.only_has_probes &= !uses_state;
  return absl::OkStatus();
}

}  // namespace flowgraph
