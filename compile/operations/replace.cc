// Puts new code in the place of an operation. A Source gives its outputs in temporaries:
//
//   <the source>; drop what the operation would take; push what it would leave
#include "flowgraph/compile/operations/rewriter_state.h"
#include "flowgraph/compile/rewrite/snippet_access.h"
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
    Snippet& out = prepared.made;
    FLOWGRAPH_RETURN_IF_ERROR(state_.Prepare(code, state_.steps.Before(ExtentOf(operation_)),
                                             {.results = operation_.outputs}, prepared));
    for (const ValueId output : operation_.outputs) {
      if (std::ranges::count(prepared.values.assigned, output) > 0) continue;
      return state_.Error(operation_,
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
  if (!CanBeReplaced(operation)) {
    return state.Error(operation, Cat("an operation of the kind '",
                                      OperationKindName(operation.kind), "' cannot be replaced: ",
                                      operation.kind == OperationKind::kBranch
                                          ? "invert or decide it"
                                          : "assign its input or its output"));
  }
  Prepared prepared;
  FLOWGRAPH_RETURN_IF_ERROR(HasSource(code) ? Replacement(state, operation).Make(code, prepared)
                                            : state.Prepare(code, {}, {}, prepared));
  FLOWGRAPH_RETURN_IF_ERROR(state.steps.Replace(ExtentOf(operation), prepared.snippet()));
  state.Unfuse(prepared.values);
  return absl::OkStatus();
}

}  // namespace flowgraph::internal
