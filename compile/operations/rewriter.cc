#include "flowgraph/compile/operations/rewriter.h"

#include "flowgraph/compile/flow/unit_code.h"
#include "flowgraph/compile/operations/rewriter_state.h"
#include "flowgraph/compile/rewrite/async_loops.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/rows.h"

namespace flowgraph {
namespace internal::placing {

// Binds the code, and has `edit` make the edit with the snippet.
template <typename Edit>
absl::Status EditWith(RewriterState& state, const NewCode& code, const Spot& spot,
                      const Setting& setting, Edit edit) {
  return state.steps.Change([&] {
    Prepared prepared;
    FLOWGRAPH_RETURN_IF_ERROR(state.Prepare(code, spot, setting, prepared));
    // To split an instruction is an edit too, so the snippet is checked before `edit` does that.
    FLOWGRAPH_RETURN_IF_ERROR(state.steps.Check(prepared.snippet()));
    FLOWGRAPH_RETURN_IF_ERROR(edit(prepared.snippet()));
    state.Unfuse(prepared.values);
    return absl::OkStatus();
  });
}

// The edges of an operation are those of the instruction that decides for it.
absl::Status InsertOnEdgeOf(Rewriter& rewriter, Place place, EdgeKind edge, const NewCode& code) {
  RewriterState& state = rewriter.state();
  const Operation& operation = *state.OperationAt(place);
  const Sequence& opened = state.steps.unit().sequence;
  const bool is_next = operation.kind == OperationKind::kNext;
  const bool suspends = state.tables().SendOf(operation) >= 0;
  if ((edge == EdgeKind::kFallThrough || (is_next && edge == EdgeKind::kBranchNotTaken)) &&
      (FallsThrough(opened[operation.instructions.back()].opcode) || operation.half == 0 ||
       suspends)) {
    return rewriter.InsertAfter(place, code);
  }
  if (is_next && edge == EdgeKind::kBranchTaken) edge = EdgeKind::kExhausted;
  if (is_next && edge == EdgeKind::kExhausted && suspends) {
    const std::optional<AsyncLoop> loop = AsyncLoopAt(opened, operation.instructions.front());
    if (loop) return rewriter.InsertAfter(Place::OfInstruction(loop->end), code);
  }
  const Position decider =
      suspends ? operation.instructions.front() : operation.instructions.back();
  if (edge <= EdgeKind::kRaise && !state.steps.HasEdge(decider, edge)) {
    return state.Error(operation, Cat("it has no ", EdgeKindName(edge), " edge"));
  }
  return rewriter.InsertOnEdge(Place::OfInstruction(decider), edge, code);
}

// How much of the stack an exception anywhere in the range is sure to leave as it was.
int32_t KeptBy(const RewriterState& state, size_t first, size_t last) {
  const ValueFlow& flow = state.tables().flow;
  const CodeUnit& unit = state.steps.unit();
  int64_t kept = INT32_MAX;
  for (size_t i = first; i <= last; ++i) {
    const Row& row = RowsOf(unit.python).Of(unit.sequence[i].opcode, unit.sequence[i].arg);
    if (flow.stacks[i].before == ValueFlow::kUnreached) continue;
    // The end of an `async for` belongs to its `next`, and takes the iterator.
    const bool may_end_loop = row.operation == OperationKind::kNext && !row.jumps;
    const int64_t taken = std::max({row.On(Way::kRaise, unit.sequence[i].arg).taken,
                                    TouchedBy(unit.sequence[i], row, Way::kFallThrough),
                                    int64_t{may_end_loop ? 1 : 0}});
    kept = std::min(kept, flow.DepthOf(flow.stacks[i].before) - taken);
  }
  return static_cast<int32_t>(kept);
}

// The raising offset, the saved state and the exception.
constexpr ValueRole kInExceptClause[] = {ValueRole::kPlumbing, ValueRole::kSavedState,
                                         ValueRole::kPlumbing};
constexpr ValueRole kOnlyPlumbing[] = {ValueRole::kPlumbing, ValueRole::kPlumbing};

template <typename Edit>
absl::Status ProtectWith(RewriterState& state, const NewCode& handler, ProtectOptions options,
                         const Spot& spot, Setting setting, Edit edit) {
  const bool is_clause = handler.size() == 1 && HasSource(handler);
  setting.has_wrapped = true;
  setting.extra = is_clause ? std::span<const ValueRole>(kInExceptClause)
                            : std::span(kOnlyPlumbing).first(options.lasti ? 2 : 1);
  options.lasti |= is_clause;
  return EditWith(state, handler, spot, setting, [&](const Snippet& snippet) {
    return edit(is_clause ? ExceptClause(snippet) : snippet, options);
  });
}

}  // namespace internal::placing

using internal::ExtentOf;
using internal::Setting;
using internal::Spot;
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
    const internal::Extent step = ExtentOf(*operation);
    return EditWith(state, code, state.steps.Before(step), {}, [&](const Snippet& snippet) {
      return state.editor.InsertBefore(state.steps.FirstOf(step), snippet, jumps);
    });
  }
  if (place.kind == Place::Kind::kInstruction) {
    return EditWith(state, code, state.steps.Before(place.number), {}, [&](const Snippet& snippet) {
      return state.editor.InsertBefore(place.number, snippet, jumps);
    });
  }
  const LineStart& start = state.LineStarts()[place.number];
  Spot spot = state.steps.Before(start.position);
  if (spot.moment == Spot::Moment::kBetweenHalves) spot.moment = Spot::Moment::kBefore;
  return EditWith(state, code, spot, {}, [&](const Snippet& snippet) {
    return InsertAtLineStart(state.editor, start, snippet);
  });
}

absl::Status Rewriter::InsertAfter(Place place, const NewCode& code) {
  internal::RewriterState& state = *state_;
  FLOWGRAPH_RETURN_IF_ERROR(state.Check(place));
  const Operation* const operation = state.OperationAt(place);
  if (operation == nullptr) {
    return EditWith(state, code, state.steps.After(place.number), {}, [&](const Snippet& snippet) {
      return state.editor.InsertAfter(place.number, snippet);
    });
  }
  if (const int32_t send = state.tables().SendOf(*operation); send >= 0) {
    return InsertOnEdge(Place::OfInstruction(send), EdgeKind::kExhausted, code);
  }
  const internal::Extent step = ExtentOf(*operation);
  return EditWith(state, code, state.steps.After(step), {}, [&](const Snippet& snippet) {
    return state.editor.InsertAfter(state.steps.LastOf(step), snippet);
  });
}

absl::Status Rewriter::InsertOnEdge(Place place, EdgeKind edge, const NewCode& code) {
  internal::RewriterState& state = *state_;
  FLOWGRAPH_RETURN_IF_ERROR(state.Check(place));
  if (place.kind == Place::Kind::kOperation) return InsertOnEdgeOf(*this, place, edge, code);
  Setting setting = {.has_wrapped = edge == EdgeKind::kReturn || edge == EdgeKind::kException};
  if (edge == EdgeKind::kReturn) setting.on_return = Setting::Return::kReplacesTop;
  return EditWith(state, code, state.steps.OnEdge(place.number, edge), setting,
                  [&](const Snippet& snippet) {
                    return state.editor.InsertOnEdge(place.number, edge, snippet);
                  });
}

absl::Status Rewriter::InsertAtEntry(const NewCode& code) {
  return EditWith(*state_, code, state_->steps.AtEntry(), {.is_entry = true},
                  [this](const Snippet& snippet) { return state_->editor.InsertAtEntry(snippet); });
}

absl::Status Rewriter::Append(const NewCode& code) {
  return EditWith(*state_, code, {}, {},
                  [this](const Snippet& snippet) { return state_->editor.Append(snippet); });
}

absl::Status Rewriter::Replace(Place place, const NewCode& code) {
  internal::RewriterState& state = *state_;
  FLOWGRAPH_RETURN_IF_ERROR(state.Check(place));
  if (const Operation* const operation = state.OperationAt(place)) {
    return state.steps.Change([&] { return ReplaceOperation(state, *operation, code); });
  }
  // Whatever the instruction would take stays on the stack.
  return EditWith(state, code, state.steps.Before(place.number), {}, [&](const Snippet& snippet) {
    return state.editor.Replace(place.number, snippet);
  });
}

absl::Status Rewriter::InvertBranch(OperationId branch) {
  Snippet code;
  state_->steps.speller().emit().Unary(internal::UnaryOperator::kNot);
  return DecideBranchBy(branch, {state_->steps.speller().MoveTo(code)});
}

absl::Status Rewriter::DecideBranch(OperationId branch, bool jumps) {
  return DecideBranchBy(branch, {Snippet().Drop().Load(Constant::Bool(jumps))});
}

absl::Status Rewriter::DecideBranchBy(OperationId branch, const NewCode& code) {
  internal::RewriterState& state = *state_;
  FLOWGRAPH_RETURN_IF_ERROR(state.Check(Place::OfOperation(branch)));
  const Operation& operation = (*state.operations)[branch];
  if (operation.kind != OperationKind::kBranch) {
    return state.Error(operation, "only a `branch` can be inverted or decided");
  }
  const internal::ValueFlow& flow = state.tables().flow;
  const OperationId producer = flow.values[operation.inputs[0]].producer;
  if (producer >= 0 && (*state.operations)[producer].kind == OperationKind::kIntrinsic &&
      (*state.operations)[producer].symbol == internal::kMergeErrors) {
    return state.Error(operation, "it ends an `except*`, and the other way would raise None");
  }
  const int32_t jump = operation.instructions.back();
  const Setting setting = {.kept = [&] { return flow.DepthOf(flow.stacks[jump].jumped); },
                           .extra = std::span(kOnlyPlumbing).first(1),
                           .has_wrapped = true};
  return EditWith(state, code, state.steps.Before(jump), setting,
                  [&](const Snippet& snippet) { return state.steps.Decide(jump, snippet); });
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
    return state.Error(*from, "the range ends before it");
  }
  const bool is_opened = std::max(begin, end) < state.steps.unit().sequence.size();
  const Spot spot = {is_opened ? Spot::Moment::kBefore : Spot::Moment::kInNewCode,
                     static_cast<int32_t>(begin), state.steps.Before(begin).region};
  std::optional<int32_t> counted;
  const auto kept = [&] {
    return options.depth ? *options.depth : counted.emplace(KeptBy(state, begin, end));
  };
  return ProtectWith(
      state, handler, options, spot, {.kept = kept},
      [&](const Snippet& snippet, const ProtectOptions& settled) {
        const bool returns =
            std::ranges::count(snippet.items(), Opcode::kReturnValue, &Snippet::Item::opcode) > 0;
        // A split for one end may move the other.
        if (from != nullptr) state.steps.FirstOf(ExtentOf(*from));
        const Position last_node = to != nullptr ? state.steps.LastOf(ExtentOf(*to)) : end;
        FLOWGRAPH_RETURN_IF_ERROR(
            state.editor.Protect(from != nullptr ? state.steps.FirstOf(ExtentOf(*from)) : begin,
                                 last_node, snippet, settled));
        if (counted && returns) state.steps.LimitLatestHandler(*counted);
        return absl::OkStatus();
      });
}

absl::Status Rewriter::ProtectBody(const NewCode& handler, const ProtectOptions& options) {
  return ProtectWith(*state_, handler, options, {}, {.on_return = Setting::Return::kLeavesUnseen},
                     [this](const Snippet& snippet, const ProtectOptions& settled) {
                       return state_->editor.ProtectBody(snippet, settled);
                     });
}

absl::Status Rewriter::Wrap(const Wrapper& wrapper) {
  using enum Setting::Return;
  internal::RewriterState& state = *state_;
  bool uses_state = false;
  const auto prepare = [&](const NewCode& code, Setting::Return on_return, Snippet& probe) {
    const bool is_entry = &code == &wrapper.on_entry;
    internal::Prepared prepared;
    absl::Status status = state.Prepare(
        code, is_entry ? state.steps.AtEntry() : Spot(),
        {.extra = std::span(kInExceptClause).first(&code == &wrapper.on_exception ? 3 : 0),
         .on_return = on_return,
         .is_entry = is_entry,
         .state = state.steps.next_state(),
         .has_wrapped = !is_entry},
        prepared);
    uses_state |= prepared.values.uses_state;
    probe = prepared.snippet();
    return status;
  };
  return state.steps.Change([&] {
    BodyProbes probes;
    FLOWGRAPH_RETURN_IF_ERROR(prepare(wrapper.on_entry, kLeaves, probes.on_entry));
    FLOWGRAPH_RETURN_IF_ERROR(prepare(wrapper.on_return, kReplacesTop, probes.on_return));
    FLOWGRAPH_RETURN_IF_ERROR(prepare(wrapper.on_exception, kLeavesUnseen, probes.on_exception));
    FLOWGRAPH_RETURN_IF_ERROR(prepare(wrapper.on_yield, kRefused, probes.on_yield));
    FLOWGRAPH_RETURN_IF_ERROR(prepare(wrapper.on_resume, kRefused, probes.on_resume));
    return state.steps.Wrap(std::move(probes), uses_state);
  });
}

}  // namespace flowgraph
