// The public Rewriter. Each edit finds the site for its place, has RewriterState write a snippet
// for that site, and passes the snippet to EditorCore.
#include "flowgraph/compile/operations/rewriter.h"

#include "flowgraph/compile/flow/unit_code.h"
#include "flowgraph/compile/operations/rewriter_state.h"
#include "flowgraph/compile/rewrite/async_loops.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/rows.h"

namespace flowgraph {
namespace internal::placing {

using Return = Purpose::Return;
using Top = Purpose::Top;

// An operation may have several instructions. Its edges are those of the one instruction that
// decides where control goes.
absl::StatusOr<Site> SiteOnEdge(RewriterState& state, Place place, EdgeKind edge) {
  const Operation* const operation = state.OperationAt(place);
  if (operation == nullptr) return state.editor.OnEdge(place.number, edge);
  const Sequence& opened = state.editor.unit().sequence;
  const int32_t send = state.tables().SendOf(*operation);
  if (operation->kind == OperationKind::kNext) {
    if (edge == EdgeKind::kBranchNotTaken) edge = EdgeKind::kFallThrough;
    if (edge == EdgeKind::kBranchTaken) edge = EdgeKind::kExhausted;
    const std::optional<AsyncLoop> loop = edge == EdgeKind::kExhausted && send >= 0
                                              ? AsyncLoopAt(opened, operation->instructions.front())
                                              : std::nullopt;
    if (loop) return state.editor.After(Extent::Of(loop->end));
  }
  if (edge == EdgeKind::kFallThrough && send >= 0) {
    return state.editor.OnEdge(send, EdgeKind::kExhausted);
  }
  const Position decider =
      send >= 0 ? operation->instructions.front() : operation->instructions.back();
  if (edge == EdgeKind::kFallThrough &&
      (FallsThrough(opened[decider].opcode) || operation->half == 0)) {
    return state.editor.After(state.ExtentOf(place));
  }
  if (edge <= EdgeKind::kRaise && !state.editor.HasEdge(decider, edge)) {
    return state.Error(*operation, Cat("it has no ", EdgeKindName(edge), " edge"));
  }
  return state.editor.OnEdge(decider, edge);
}

bool CanBeReplaced(const Operation& operation) {
  return operation.kind < OperationKind::kBranch || operation.kind == OperationKind::kMatch ||
         operation.kind == OperationKind::kDiscard;
}

// How much of the stack an exception anywhere in the range is sure to leave as it was.
int32_t KeptBy(const RewriterState& state, size_t first, size_t last) {
  const ValueFlow& flow = state.tables().flow;
  const CodeUnit& unit = state.editor.unit();
  int64_t kept = INT32_MAX;
  for (size_t i = first; i <= last; ++i) {
    const Row& row = RowsOf(unit.python).Of(unit.sequence[i].opcode, unit.sequence[i].arg);
    if (flow.stacks[i].before == ValueFlow::kUnreached) continue;
    // GET_ANEXT counts as popping the iterator: the END_ASYNC_FOR that does so lies elsewhere, but
    // belongs to the same `next` operation.
    const bool may_end_loop = row.operation == OperationKind::kNext && !row.jumps;
    const int64_t taken = std::max({row.On(Way::kRaise, unit.sequence[i].arg).taken,
                                    TouchedBy(unit.sequence[i], row, Way::kFallThrough),
                                    int64_t{may_end_loop ? 1 : 0}});
    kept = std::min(kept, flow.DepthOf(flow.stacks[i].before) - taken);
  }
  return static_cast<int32_t>(kept);
}

// What an `except` clause has on the stack: the offset of the instruction that raised, the saved
// exception state and the exception.
constexpr ValueRole kInExceptClause[] = {ValueRole::kPlumbing, ValueRole::kSavedState,
                                         ValueRole::kPlumbing};
constexpr ValueRole kOnlyPlumbing[] = {ValueRole::kPlumbing, ValueRole::kPlumbing};

// `edit` gets the handler's snippet, and the options that suit it.
template <typename Edit>
absl::Status ProtectWith(RewriterState& state, const NewCode& handler, ProtectOptions options,
                         const Spot& spot, Purpose purpose, Edit edit) {
  const bool is_clause = handler.size() == 1 && IsSource(handler[0]);
  purpose.top = Top::kException;
  purpose.extra = is_clause ? std::span<const ValueRole>(kInExceptClause)
                            : std::span(kOnlyPlumbing).first(options.lasti ? 2 : 1);
  options.lasti |= is_clause;
  return state.EditWith(handler, spot, purpose, [&](const Snippet& snippet) {
    return edit(is_clause ? ExceptClause(state.editor.unit(), snippet) : snippet, options);
  });
}

}  // namespace internal::placing

using internal::Extent;
using internal::Purpose;
using internal::RewriterState;
using internal::Site;
using internal::Spot;
using namespace internal::placing;

Rewriter::Rewriter(Editor& editor, CodeNamer name_of)
    : state_(std::make_unique<RewriterState>(editor, std::move(name_of))) {}
Rewriter::Rewriter(Rewriter&& other) noexcept = default;
Rewriter& Rewriter::operator=(Rewriter&& other) noexcept = default;
Rewriter::~Rewriter() = default;

absl::StatusOr<const Operations*> Rewriter::operations() {
  FLOWGRAPH_RETURN_IF_ERROR(state_->FindOperations());
  return &*state_->operations;
}

std::span<const LineStart> Rewriter::line_starts() { return state_->LineStarts(); }

absl::Status Rewriter::InsertBefore(Place place, const NewCode& code, Jumps jumps) {
  RewriterState& state = *state_;
  FLOWGRAPH_RETURN_IF_ERROR(state.Check(place, /*takes_line_start=*/true));
  if (place.kind != Place::Kind::kLineStart) {
    return state.Insert(state.editor.Before(state.ExtentOf(place), jumps), code);
  }
  const LineStart& start = state.LineStarts()[place.number];
  return state.EditWith(
      code, state.editor.Before(Extent::Of(start.position, internal::Half::kFirst)), {},
      [&](const Snippet& snippet) { return state.editor.InsertAtLineStart(start, snippet); });
}

absl::Status Rewriter::InsertAfter(Place place, const NewCode& code) {
  RewriterState& state = *state_;
  FLOWGRAPH_RETURN_IF_ERROR(state.Check(place));
  const Operation* const operation = state.OperationAt(place);
  if (operation != nullptr && state.tables().SendOf(*operation) >= 0) {
    return InsertOnEdge(place, EdgeKind::kFallThrough, code);
  }
  return state.Insert(state.editor.After(state.ExtentOf(place)), code);
}

absl::Status Rewriter::InsertOnEdge(Place place, EdgeKind edge, const NewCode& code) {
  FLOWGRAPH_RETURN_IF_ERROR(state_->Check(place));
  const absl::StatusOr<Site> site = SiteOnEdge(*state_, place, edge);
  if (!site.ok()) return site.status();
  const bool returns = edge == EdgeKind::kReturn;
  return state_->Insert(*site, code,
                        {.on_return = returns ? Return::kReplacesTop : Return::kLeaves,
                         .top = returns                        ? Top::kValue
                                : edge == EdgeKind::kException ? Top::kException
                                                               : Top::kNothing});
}

absl::Status Rewriter::InsertAtEntry(const NewCode& code) {
  return state_->Insert(state_->editor.AtEntry(), code, {.is_entry = true});
}

absl::Status Rewriter::Append(const NewCode& code) {
  return state_->EditWith(
      code, {}, {}, [this](const Snippet& snippet) { return state_->editor.Append(snippet); });
}

absl::Status Rewriter::Replace(Place place, const NewCode& code) {
  RewriterState& state = *state_;
  FLOWGRAPH_RETURN_IF_ERROR(state.Check(place));
  const Operation* const operation = state.OperationAt(place);
  if (operation != nullptr && !CanBeReplaced(*operation)) {
    return state.Error(
        *operation,
        internal::Cat("an operation of the kind '", OperationKindName(operation->kind),
                      "' cannot be replaced: ",
                      operation->kind == OperationKind::kBranch
                          ? "invert or decide it"
                          : "put code before or after it, which may assign its input or output"));
  }
  // A Source assigns the outputs, and the inputs are dropped for it. Raw instructions find the
  // inputs on the stack, and must pop them and push the outputs themselves.
  const bool gives_outputs = std::ranges::any_of(code, internal::IsSource);
  const Extent step = state.ExtentOf(place);
  return state.EditWith(
      code, state.editor.Before(step), {.replaced = gives_outputs ? operation : nullptr},
      [&](const Snippet& snippet) {
        return operation != nullptr ? state.editor.ReplaceOperation(step, snippet)
                                    : state.editor.ReplaceInstruction(place.number, snippet);
      });
}

absl::Status Rewriter::InvertBranch(OperationId branch) {
  internal::SnippetEmitter emit(state_->editor.unit());
  emit.Unary(internal::UnaryOperator::kNot);
  return DecideBranchBy(branch, {emit.Take()});
}

absl::Status Rewriter::DecideBranch(OperationId branch, bool jumps) {
  return DecideBranchBy(branch, {Snippet().Drop().Load(Constant::Bool(jumps))});
}

absl::Status Rewriter::DecideBranchBy(OperationId branch, const NewCode& code) {
  RewriterState& state = *state_;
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
  const Purpose purpose = {.kept = [&] { return flow.DepthOf(flow.stacks[jump].jumped); },
                           .extra = std::span(kOnlyPlumbing).first(1),
                           .top = Top::kValue};
  return state.EditWith(code, state.editor.Before(Extent::Of(jump)), purpose,
                        [&](const Snippet& snippet) { return state.editor.Decide(jump, snippet); });
}

absl::Status Rewriter::Protect(Place first, Place last, const NewCode& handler,
                               const ProtectOptions& options) {
  RewriterState& state = *state_;
  FLOWGRAPH_RETURN_IF_ERROR(state.Check(first));
  FLOWGRAPH_RETURN_IF_ERROR(state.Check(last));
  if (state.OperationAt(first) != nullptr && last.kind == first.kind &&
      first.number > last.number) {
    return state.Error(*state.OperationAt(first), "the range ends before it");
  }
  const std::pair range(state.ExtentOf(first), state.ExtentOf(last));
  const int32_t begin = range.first.first;
  const int32_t end = range.second.last;
  const bool is_opened = std::max(begin, end) < std::ssize(state.editor.unit().sequence);
  const Spot spot = {is_opened ? Spot::Moment::kBefore : Spot::Moment::kInNewCode, begin,
                     state.editor.Before(Extent::Of(begin)).handler};
  int32_t counted = kMaxStackDepth;
  const auto kept = [&] {
    return options.depth ? *options.depth : counted = std::min(counted, KeptBy(state, begin, end));
  };
  return ProtectWith(
      state, handler, options, spot, {.kept = kept},
      [&](const Snippet& snippet, const ProtectOptions& settled) {
        // A `return` in the handler has been written to drop `counted` values, so the handler must
        // not keep more.
        const bool returns = std::ranges::any_of(snippet.items(), [](const auto& item) {
          return item.opcode && IsReturn(*item.opcode);
        });
        return state.editor.Protect(range, snippet, settled, returns ? counted : kMaxStackDepth);
      });
}

absl::Status Rewriter::ProtectBody(const NewCode& handler, const ProtectOptions& options) {
  return ProtectWith(*state_, handler, options, {}, {.on_return = Return::kLeavesUnseen},
                     [this](const Snippet& snippet, const ProtectOptions& settled) {
                       return state_->editor.Protect(std::nullopt, snippet, settled);
                     });
}

absl::Status Rewriter::Wrap(const Wrapper& wrapper) {
  using enum Purpose::Return;
  RewriterState& state = *state_;
  internal::BoundValues bound;
  const auto write = [&](const NewCode& code, Return on_return, Snippet& probe) {
    if (code.empty()) return absl::OkStatus();
    const bool is_entry = &code == &wrapper.on_entry;
    const bool catches = &code == &wrapper.on_exception;
    absl::StatusOr<Snippet> written =
        state.Write(code, is_entry ? state.editor.AtEntry() : Spot(),
                    {.extra = std::span(kInExceptClause).first(catches ? 3 : 0),
                     .on_return = on_return,
                     .is_entry = is_entry,
                     .top = is_entry  ? Top::kNothing
                            : catches ? Top::kException
                                      : Top::kValue,
                     .is_of_wrapper = true},
                    bound);
    if (!written.ok()) return written.status();
    probe = *std::move(written);
    return absl::OkStatus();
  };
  return state.editor.Change([&] {
    BodyProbes probes;
    FLOWGRAPH_RETURN_IF_ERROR(write(wrapper.on_entry, kLeaves, probes.on_entry));
    FLOWGRAPH_RETURN_IF_ERROR(write(wrapper.on_return, kReplacesTop, probes.on_return));
    FLOWGRAPH_RETURN_IF_ERROR(write(wrapper.on_exception, kLeavesUnseen, probes.on_exception));
    FLOWGRAPH_RETURN_IF_ERROR(write(wrapper.on_yield, kRefused, probes.on_yield));
    FLOWGRAPH_RETURN_IF_ERROR(write(wrapper.on_resume, kRefused, probes.on_resume));
    FLOWGRAPH_RETURN_IF_ERROR(state.editor.Wrap(std::move(probes)));
    state.editor.Carry(bound.new_carried);
    return absl::OkStatus();
  });
}

void Rewriter::StartNextOwner() { state_->editor.StartNextOwner(); }

}  // namespace flowgraph
