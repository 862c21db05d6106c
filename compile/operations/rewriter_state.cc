#include "flowgraph/compile/operations/rewriter_state.h"

#include "flowgraph/compile/rewrite/snippet_access.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {

namespace {

std::optional<ValueFlow::Stack> StackAt(const ValueFlow& flow, const Spot& spot,
                                        const Setting& setting) {
  using enum Spot::Moment;
  if (spot.moment == kInNewCode) return std::nullopt;
  if (spot.moment == kEmptyStack) return ValueFlow::kEmpty;
  const ValueFlow::Stacks& stacks = flow.stacks[spot.instruction];
  ValueFlow::Stack stack = spot.moment == kBefore          ? stacks.before
                           : spot.moment == kBetweenHalves ? stacks.middle
                           : spot.moment == kAfter         ? stacks.after
                                                           : stacks.jumped;
  const int32_t kept = setting.kept ? setting.kept() : INT32_MAX;
  while (stack >= 0 && flow.DepthOf(stack) > kept) stack = flow.cells[stack].below;
  return stack;
}

}  // namespace

absl::Status RewriterState::FindOperations() {
  if (operations) return absl::OkStatus();
  absl::StatusOr<Operations> found = Operations::Find(steps.unit(), name_of_);
  if (!found.ok()) return found.status();
  operations = *std::move(found);
  return absl::OkStatus();
}

std::span<const LineStart> RewriterState::LineStarts() {
  if (!line_starts_) line_starts_ = FindLineStarts(steps.unit());
  return *line_starts_;
}

absl::Status RewriterState::Check(Place place, bool takes_line_start) {
  if (place.kind == Place::Kind::kInstruction) {
    return steps.Check(place.number);
  }
  const bool is_operation = place.kind == Place::Kind::kOperation;
  if (!is_operation && !takes_line_start) {
    return UnitError(steps.unit(), "code can only go before the start of a line");
  }
  if (is_operation) FLOWGRAPH_RETURN_IF_ERROR(FindOperations());
  if (place.number < (is_operation ? operations->all().size() : LineStarts().size())) {
    return absl::OkStatus();
  }
  return UnitError(steps.unit(),
                   Cat("it has no ", is_operation ? "operation " : "line start ", place.number));
}

absl::Status RewriterState::Error(const Operation& operation, std::string_view cause) const {
  const int32_t line = operation.location.line;
  return Invalid(DescribeUnit(steps.unit()), ", operation #", &operation - operations->all().data(),
                 " (", OperationKindName(operation.kind), line >= 0 ? Cat(", line ", line) : "",
                 "): ", cause);
}

// New code in a `try` whose body could not raise brings its handler to life. There are no
// operations in there, but more new code may go there, and needs to know the stack.
OperationTables& RewriterState::TablesFor(const Spot& spot) {
  if (spot.instruction < 0 || spot.moment == Spot::Moment::kInNewCode ||
      tables().flow.stacks[spot.instruction].before != ValueFlow::kUnreached) {
    return tables();
  }
  if (!revived_unit_) {
    revived_unit_ = WithHandlersOfPlaces(steps.unit(), steps.nesting());
    absl::StatusOr<Operations> found = Operations::Find(*revived_unit_, name_of_);
    if (found.ok()) revived_ = *std::move(found);
  }
  return revived_ ? revived_->tables() : tables();
}

absl::Status RewriterState::Prepare(const NewCode& code, const Spot& spot, Setting setting,
                                    Prepared& prepared) {
  if (code.size() == 1 && !HasSource(code)) {
    prepared.given = &std::get<Snippet>(code[0]);
    return absl::OkStatus();
  }
  const std::vector<Region>& regions = steps.nesting().regions;
  // Code that an edit has added may have a handler of its own.
  setting.region =
      spot.region < std::ssize(regions) ? std::max(spot.region, kNoHandler) : kNoHandler;
  const bool needs_stack = NeedsStack(*this, code);
  if (needs_stack) FLOWGRAPH_RETURN_IF_ERROR(FindOperations());
  // Raw instructions may take values off the stack, so they get no handler from us.
  const bool may_restore = !regions.empty() && !code.empty() &&
                           std::ranges::all_of(code, IsSource) && !setting.kept &&
                           FindOperations().ok();
  if (needs_stack || may_restore) setting.tables = &TablesFor(spot);
  const ValueFlow* const flow = setting.tables != nullptr ? &setting.tables->flow : nullptr;
  const std::optional<ValueFlow::Stack> stack =
      flow != nullptr ? StackAt(*flow, spot, setting) : std::nullopt;
  const int32_t guarded = setting.region >= 0 ? regions[setting.region].kept : 0;
  const int32_t saved = may_restore && stack >= 0 ? flow->cells[*stack].last_saved : 0;
  setting.ends_generator = steps.nesting().EndsGenerator(spot.instruction);
  if (stack && (needs_stack || saved > guarded)) {
    setting.opened_stack = *stack;
    std::vector<Setting::Slot>& slots = setting.stack.emplace();
    for (const ValueId value : flow->ReadAll(*stack)) slots.push_back({value, flow->RoleOf(value)});
    for (const ValueRole role : setting.extra) slots.push_back({kPlumbing, role});
  }
  SnippetAccess::Reserve(prepared.made, 16);
  FLOWGRAPH_RETURN_IF_ERROR(BindCode(*this, code, setting, prepared.made, prepared.values));
  if (saved > guarded) {
    prepared.made = RestoringOnRaise(steps, setting, guarded, saved, prepared.made);
  }
  return absl::OkStatus();
}

// For an instruction that counts on a bool, and has no TO_BOOL of its own.
void RewriterState::UnfuseTest(int32_t instruction) {
  const Sequence& code = steps.unit().sequence;
  if (instruction >= std::ssize(code) || code[instruction - 1].opcode == Opcode::kToBool) return;
  const Row& row = RowsOf(steps.unit().python).Of(code[instruction].opcode, code[instruction].arg);
  if (row.input_count == 1 && row.inputs[0]->accepted == kind::kBool) steps.Unfuse(instruction);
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
      const Operation& producer = (*operations)[made.producer];
      const auto [opcode, arg, location, handler] = steps.unit().sequence[made.instruction];
      const Row& row = RowsOf(steps.unit().python).Of(opcode, arg);
      if (opcode == Opcode::kCompareOp && row.outputs[0] == kind::kBool &&
          producer.variant.empty()) {
        UnfuseTest(made.instruction + 1);
        if (steps.IsUnfused(made.instruction + 1)) steps.Unfuse(made.instruction);
      }
      if (producer.kind == OperationKind::kLoadAttr && row.output_count == 2) {
        steps.Unfuse(made.instruction);
      }
    }
  }
}

}  // namespace flowgraph::internal
