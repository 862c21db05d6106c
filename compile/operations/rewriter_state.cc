#include "flowgraph/compile/operations/rewriter_state.h"

#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/layout_rules.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {

absl::Status RewriterState::FindOperations() {
  if (operations) return absl::OkStatus();
  absl::StatusOr<Operations> found = Operations::Find(draft.unit, name_of_);
  if (!found.ok()) return found.status();
  operations = *std::move(found);
  return absl::OkStatus();
}

std::span<const LineStart> RewriterState::LineStarts() {
  if (!line_starts_) line_starts_ = FindLineStarts(draft.unit);
  return *line_starts_;
}

absl::Status RewriterState::Check(Place place, bool takes_line_start) {
  if (place.kind == Place::Kind::kInstruction) {
    return CheckPosition(draft, place.number, /*may_be_erased=*/true);
  }
  const bool is_operation = place.kind == Place::Kind::kOperation;
  if (!is_operation && !takes_line_start) {
    return UnitError(draft.unit, "code can only go before the start of a line");
  }
  if (is_operation) FLOWGRAPH_RETURN_IF_ERROR(FindOperations());
  if (place.number < (is_operation ? operations->all().size() : LineStarts().size())) {
    return absl::OkStatus();
  }
  return UnitError(draft.unit,
                   Cat("it has no ", is_operation ? "operation " : "line start ", place.number));
}

// These three follow the draft in where it puts code.

RewriterState::MaybeStack RewriterState::StackBefore(int32_t node) const {
  if (draft.nodes[node].is_pinned) return StackAfter(node);
  node = draft.StartOfStep(node);
  if (node >= draft.end()) {
    const int32_t previous = draft.nodes[node].anchor;
    return previous >= 0 ? MaybeStack(tables().flow.stacks[previous].before) : std::nullopt;
  }
  const auto split = draft.halves.find(node);
  const ValueFlow::Stacks& stacks = tables().flow.stacks[node];
  return split != draft.halves.end() && split->second.second == node ? stacks.middle
                                                                     : stacks.before;
}

RewriterState::MaybeStack RewriterState::StackAfter(int32_t node) const {
  if (AreOneStep(draft.nodes[node].opcode, Opcode::kCall)) {
    return draft.nodes[node].is_pinned ? std::nullopt : StackBefore(node);
  }
  node = draft.nodes[node].group_end;
  if (node >= draft.end()) {
    return node == draft.end() ? MaybeStack(ValueFlow::kEmpty) : std::nullopt;
  }
  const auto split = draft.halves.find(node);
  const ValueFlow::Stacks& stacks = tables().flow.stacks[node];
  return split != draft.halves.end() && split->second.first == node ? stacks.middle : stacks.after;
}

RewriterState::MaybeStack RewriterState::StackOnEdge(int32_t node, EdgeKind edge) const {
  if (edge == EdgeKind::kFallThrough || edge == EdgeKind::kBranchNotTaken) return StackAfter(node);
  if (node >= draft.end()) return std::nullopt;
  const Sequence& code = draft.unit.sequence;
  const ValueFlow::Stacks& stacks = tables().flow.stacks[node];
  if (edge == EdgeKind::kException) {
    const std::optional<Handler> handler = code.handler(node);
    return handler ? StackBefore(static_cast<int32_t>(*code.position(handler->target)))
                   : std::nullopt;
  }
  const std::optional<size_t> target = code.target(node);
  if (!target) return code[node].opcode == Opcode::kReturnConst ? stacks.middle : stacks.before;
  const bool goes_behind_target = edge == EdgeKind::kExhausted && draft.nodes[*target].is_pinned;
  return goes_behind_target ? StackAfter(static_cast<int32_t>(*target)) : stacks.jumped;
}

absl::Status RewriterState::Prepare(const NewCode& code, Setting setting,
                                    const std::function<MaybeStack()>& stack, Prepared& prepared,
                                    std::span<const ValueRole> extra) {
  if (code.size() == 1 && !HasSource(code)) {
    prepared.given = &std::get<Snippet>(code[0]);
    return absl::OkStatus();
  }
  const std::function<Scope&()> scope = [this]() -> Scope& {
    return scope_ ? *scope_ : scope_.emplace(draft);
  };
  if (NeedsStack(code, scope)) {
    FLOWGRAPH_RETURN_IF_ERROR(FindOperations());
    setting.tables = &tables();
    if (const MaybeStack known = stack()) {
      setting.opened_stack = *known;
      std::vector<Setting::Slot>& slots = setting.stack.emplace();
      for (const ValueId value : tables().flow.ReadAll(*known)) {
        slots.push_back({value, tables().flow.RoleOf(value)});
      }
      for (const ValueRole role : extra) slots.push_back({kPlumbing, role});
    }
  }
  SnippetAccess::Reserve(prepared.made, 16);
  return BindCode(draft, scope, code, std::move(setting), prepared.made, prepared.values);
}

const DraftHalves& RewriterState::Split(int32_t node) {
  using enum Opcode;
  if (const auto known = draft.halves.find(node); known != draft.halves.end()) return known->second;
  const DraftNode whole = draft.nodes[node];
  if (whole.role != DraftNode::Role::kInstruction) return draft.halves[node] = {node, node, node};
  if (whole.opcode == kReturnConst) draft.PushResult(node);
  if (IsSuperinstruction(whole.opcode)) draft.SplitPair(node);
  if (whole.opcode != kLoadSuperAttr) return draft.halves[node];
  // The stack has `super`, the class and `self`. The class serves as the other half of a method.
  const bool has_arguments = (whole.arg & kSuperHasArguments) != 0;
  draft.InsertBefore(
      node, has_arguments ? Snippet().Call(1) : Snippet().Drop().Drop().PrepareCall().Call(0),
      Jumps::kRunIt);
  draft.edits.pop_back();
  draft.nodes[node].opcode = kLoadAttr;
  draft.nodes[node].arg = whole.arg >> 2 << 1 | (whole.arg & 1);
  draft.nodes[node].anchor = -1;
  return draft.halves[node] = {static_cast<int32_t>(draft.added.front()),
                               static_cast<int32_t>(draft.added.back()), node};
}

int32_t RewriterState::FirstNodeOf(const Operation& operation) {
  const int32_t node = operation.instructions.front();
  if (operation.half < 0 || (operation.half == 0 && !draft.halves.contains(node))) return node;
  return operation.half == 0 ? Split(node).first : Split(node).second;
}

int32_t RewriterState::LastNodeOf(const Operation& operation) {
  const int32_t node = operation.instructions.back();
  if (operation.half < 0 || (operation.half == 1 && !draft.halves.contains(node))) return node;
  return operation.half == 0 ? Split(node).end_of_first : Split(node).second;
}

// For an instruction that counts on a bool, and has no TO_BOOL of its own.
void RewriterState::UnfuseTest(int32_t node) {
  const Sequence& code = draft.unit.sequence;
  if (node >= draft.end() || code[node - 1].opcode == Opcode::kToBool) return;
  const Row& row = RowsOf(draft.unit.python).Of(code[node].opcode, code[node].arg);
  draft.nodes[node].is_unfused |= row.input_count == 1 && row.inputs[0]->accepted == kind::kBool;
}

void RewriterState::Unfuse(const BoundValues& values) {
  for (const ValueId value : values.assigned) {
    for (const OperationId use : operations->Uses(value)) {
      UnfuseTest((*operations)[use].instructions.back());
    }
  }
  for (const auto* list : {&values.read, &values.assigned}) {
    for (const ValueId value : *list) {
      const ValueFlow::Value& made = tables().flow.values[value];
      if (made.producer < 0 || (*operations)[made.producer].half == 0) continue;
      const auto [opcode, arg, location, handler] = draft.unit.sequence[made.instruction];
      const Row& row = RowsOf(draft.unit.python).Of(opcode, arg);
      if (opcode == Opcode::kCompareOp && row.outputs[0] == kind::kBool) {
        UnfuseTest(made.instruction + 1);
        draft.nodes[made.instruction].is_unfused = draft.nodes[made.instruction + 1].is_unfused;
      }
      draft.nodes[made.instruction].is_unfused |=
          row.operation == OperationKind::kLoadAttr && row.output_count == 2;
    }
  }
}

}  // namespace flowgraph::internal
