// Puts new code in the place of an operation. A Source gives its outputs in temporaries:
//
//   <the source>; drop what the operation would take; push what it would leave
#include "flowgraph/compile/operations/rewriter_state.h"
#include "flowgraph/compile/rewrite/blame.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

bool CanBeReplaced(const Operation& operation) {
  return operation.kind < OperationKind::kBranch || operation.kind == OperationKind::kMatch ||
         operation.kind == OperationKind::kDiscard;
}

// As in `result = f(a, b)`. The value can then stay on the stack.
bool EndsWithOnlyUseOfResult(const Snippet& code) {
  const std::optional<std::string> temporary = TemporaryForResult(0);
  const auto first = std::ranges::find(code.items(), temporary, &Snippet::Item::name);
  return code.items().end() - first == 1;
}

class Replacement {
 public:
  Replacement(RewriterState& state, const Operation& operation)
      : state_(state), flow_(state.tables().flow), operation_(operation) {}

  absl::Status Make(const NewCode& code, Prepared& prepared) {
    const ValueFlow::Stack before = state_.tables().StackBefore(operation_);
    const int32_t node = operation_.instructions.back();
    Snippet& out = prepared.made;
    const Setting setting = {.handler = state_.draft.nodes[node].handler_of_place,
                             .results = operation_.outputs};
    FLOWGRAPH_RETURN_IF_ERROR(state_.Prepare(
        code, setting, [before] { return before; }, prepared));
    for (const ValueId output : operation_.outputs) {
      if (std::ranges::count(prepared.values.assigned, output) > 0) continue;
      return NodeError(state_.draft, node,
                       "the code that replaces this operation must assign each of its outputs");
    }
    const ValueFlow::Values old = flow_.ReadAll(before);
    const ValueFlow::Values left = flow_.ReadAll(state_.tables().StackAfter(operation_));
    const auto [taken, given] = std::ranges::mismatch(old, left);
    const auto is_null = [this](ValueId value) { return flow_.RoleOf(value) == ValueRole::kNull; };
    if (left.end() - given == 1 && std::none_of(taken, old.end(), is_null) &&
        EndsWithOnlyUseOfResult(out)) {
      SnippetAccess::Pop(out);
      if (taken != old.end()) out.Add(Opcode::kSwap, static_cast<int32_t>(old.end() - taken) + 1);
      for (const auto* value = taken; value != old.end(); ++value) out.Drop();
      return absl::OkStatus();
    }
    for (const auto* value = old.end(); value != taken;) DropSlot(flow_.RoleOf(*--value), out);
    for (const auto* value = given; value != left.end(); ++value) {
      const auto* const output = std::ranges::find(operation_.outputs, *value);
      if (output == operation_.outputs.end()) {
        out.Add(Opcode::kPushNull);
        continue;
      }
      const std::string temporary = TemporaryForResult(output - operation_.outputs.begin());
      ClearTemporary(temporary, out.Named(Opcode::kLoadFast, temporary));
    }
    return absl::OkStatus();
  }

 private:
  RewriterState& state_;
  const ValueFlow& flow_;
  const Operation& operation_;
};

}  // namespace

absl::Status ReplaceOperation(RewriterState& state, const Operation& operation,
                              const NewCode& code) {
  Draft& draft = state.draft;
  if (!CanBeReplaced(operation)) {
    return NodeError(draft, operation.instructions.back(),
                     Cat("an operation of the kind '", OperationKindName(operation.kind),
                         "' cannot be replaced: assign its input or its output"));
  }
  const auto split = draft.halves.find(operation.instructions.front());
  if (operation.half >= 0 && split != draft.halves.end()) {
    FLOWGRAPH_RETURN_IF_ERROR(
        CheckPosition(draft, operation.half == 0 ? split->second.first : split->second.second,
                      /*may_be_erased=*/false));
  } else {
    for (const int32_t node : operation.instructions) {
      FLOWGRAPH_RETURN_IF_ERROR(CheckPosition(draft, node, /*may_be_erased=*/false));
    }
  }
  Prepared prepared;
  FLOWGRAPH_RETURN_IF_ERROR(HasSource(code) ? Replacement(state, operation).Make(code, prepared)
                                            : state.Prepare(code, {}, {}, prepared));
  FLOWGRAPH_RETURN_IF_ERROR(CheckSnippet(draft, prepared.snippet()));

  // Asked in this order, a shared instruction is split before either answer is used.
  state.FirstNodeOf(operation);
  const int32_t last = state.LastNodeOf(operation);
  const int32_t first = state.FirstNodeOf(operation);
  for (int32_t node = first; node <= last; ++node) {
    draft.nodes[node].role = DraftNode::Role::kErased;
  }
  // Behind the erased instructions, so that code which is later put before them still comes first.
  draft.NameEdit(DraftEdit::kReplaceOperation, last);
  const DraftNode at = draft.nodes[last];
  const int32_t tail = draft.Splice(
      {last, at.handler_of_place, at.location, draft.nodes[first].anchor}, prepared.snippet());
  if (at.tail == last) draft.nodes[last].tail = tail;
  draft.only_has_probes = false;
  draft.has_erased = true;
  state.Unfuse(prepared.values);
  return absl::OkStatus();
}

}  // namespace flowgraph::internal
