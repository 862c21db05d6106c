// Turns NewCode into a Snippet: finds what is on the stack at its spot, and calls the functions of
// setting.h to write the code.
#include "flowgraph/compile/operations/rewriter_state.h"

#include "flowgraph/compile/flow/unit_code.h"
#include "flowgraph/compile/operations/names.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {

namespace {

std::optional<ValueFlow::Stack> StackAt(const ValueFlow& flow, const Spot& spot,
                                        const Purpose& purpose) {
  using enum Spot::Moment;
  if (spot.moment == kInNewCode) return std::nullopt;
  if (spot.moment == kEmptyStack) return ValueFlow::kEmpty;
  const ValueFlow::Stacks& stacks = flow.stacks[spot.instruction];
  ValueFlow::Stack stack = spot.moment == kBefore          ? stacks.before
                           : spot.moment == kBetweenHalves ? stacks.middle
                           : spot.moment == kAfter         ? stacks.after
                                                           : stacks.jumped;
  const int32_t kept = purpose.kept ? purpose.kept() : INT32_MAX;
  while (stack >= 0 && flow.DepthOf(stack) > kept) stack = flow.cells[stack].below;
  return stack;
}

}  // namespace

absl::Status RewriterState::FindOperations() {
  if (operations) return absl::OkStatus();
  absl::StatusOr<Operations> found = Operations::Find(editor.unit(), name_of_);
  if (!found.ok()) return found.status();
  operations = *std::move(found);
  return absl::OkStatus();
}

std::span<const LineStart> RewriterState::LineStarts() {
  if (!line_starts_) line_starts_ = FindLineStarts(editor.unit());
  return *line_starts_;
}

absl::Status RewriterState::Check(Place place, bool takes_line_start) {
  if (place.kind == Place::Kind::kInstruction) {
    return editor.Check(place.number);
  }
  const bool is_operation = place.kind == Place::Kind::kOperation;
  if (!is_operation && !takes_line_start) {
    return UnitError(editor.unit(), "code can only go before the start of a line");
  }
  if (is_operation) FLOWGRAPH_RETURN_IF_ERROR(FindOperations());
  if (place.number < (is_operation ? operations->all().size() : LineStarts().size())) {
    return absl::OkStatus();
  }
  return UnitError(editor.unit(),
                   Cat("it has no ", is_operation ? "operation " : "line start ", place.number));
}

const Operation* RewriterState::OperationAt(Place place) const {
  return place.kind == Place::Kind::kOperation ? &operations->all()[place.number] : nullptr;
}

Extent RewriterState::ExtentOf(Place place) const {
  const Operation* const operation = OperationAt(place);
  if (operation == nullptr) return Extent::Of(place.number);
  return {NodeRef{operation->instructions.front()}, NodeRef{operation->instructions.back()},
          Half{operation->half}};
}

absl::Status RewriterState::Error(const Operation& operation, std::string_view cause) const {
  const int32_t line = operation.location.line;
  return Invalid(DescribeUnit(editor.unit()), ", operation #",
                 &operation - operations->all().data(), " (", OperationKindName(operation.kind),
                 line >= 0 ? Cat(", line ", line) : "", "): ", cause);
}

// The handler of a `try` whose body cannot raise is unreachable, so the usual tables know nothing
// of its stack. New code in the body makes it reachable. For a spot in such a handler, this returns
// the tables of a copy of the unit in which the handler is reachable.
OperationTables& RewriterState::TablesFor(const Spot& spot) {
  if (spot.instruction < 0 || spot.moment == Spot::Moment::kInNewCode ||
      tables().flow.stacks[spot.instruction].before != ValueFlow::kUnreached) {
    return tables();
  }
  if (!revived_unit_) {
    revived_unit_ = WithHandlersOfPlaces(editor.unit(), editor.nesting());
    absl::StatusOr<Operations> found = Operations::Find(*revived_unit_, name_of_);
    if (found.ok()) revived_ = *std::move(found);
  }
  return revived_ ? revived_->tables() : tables();
}

absl::StatusOr<Snippet> RewriterState::Write(const NewCode& code, const Spot& spot,
                                             const Purpose& purpose, BoundValues& bound) {
  Setting setting = {editor, scope_, purpose, bound, stand_in_for, SnippetEmitter(editor.unit()),
                     spot};
  const std::vector<Region>& regions = editor.nesting().regions;
  // Code that an edit has added may have a handler of its own.
  if (static_cast<size_t>(spot.handler) >= regions.size()) setting.spot.handler = kNoHandler;
  const bool needs_stack = purpose.replaced != nullptr || NeedsStack(scope_, code);
  if (needs_stack) FLOWGRAPH_RETURN_IF_ERROR(FindOperations());
  // Raw instructions may pop values, so only Sources get the handler of BeginRestoring().
  const bool may_restore = !regions.empty() && !code.empty() &&
                           std::ranges::all_of(code, IsSource) && !purpose.kept &&
                           FindOperations().ok();
  if (needs_stack || may_restore) setting.tables = &TablesFor(spot);
  const ValueFlow* const flow = setting.tables != nullptr ? &setting.tables->flow : nullptr;
  const std::optional<ValueFlow::Stack> stack =
      flow != nullptr ? StackAt(*flow, spot, purpose) : std::nullopt;
  const int32_t guarded = setting.spot.handler >= 0 ? regions[setting.spot.handler].kept : 0;
  const int32_t saved = may_restore && stack >= 0 ? flow->cells[*stack].last_saved : 0;
  if (stack && (needs_stack || saved > guarded)) {
    setting.opened_stack = *stack;
    setting.has_values = setting.tables == &tables();
    std::vector<Setting::Slot>& slots = setting.stack.emplace();
    for (const ValueId value : flow->ReadAll(*stack)) slots.push_back({value, flow->RoleOf(value)});
    for (const ValueRole role : purpose.extra) slots.push_back({kPlumbing, role});
    setting.base = static_cast<int32_t>(slots.size());
  }
  if (purpose.replaced != nullptr && !stack) {
    return Error(*purpose.replaced, "it is part of a step that only the compiler's code can take");
  }
  const std::optional<Label> skipped = BeginSkippingUnderFakes(setting, code);
  const std::optional<Construct> restoring =
      saved > guarded ? std::optional(BeginRestoring(setting, saved)) : std::nullopt;
  if (purpose.replaced != nullptr) MakeRoomForResults(setting, code);
  FLOWGRAPH_RETURN_IF_ERROR(WriteCode(setting, code));
  if (purpose.replaced != nullptr) DropInputs(setting);
  if (restoring) EndRestoring(setting, *restoring, guarded, saved);
  if (skipped) EndSkippingUnderFakes(setting, *skipped);
  const auto is_assigned = [&bound](ValueId output) {
    return std::ranges::count(bound.assigned, output) > 0;
  };
  const auto always_leaves = [](const auto& piece) {
    return IsSource(piece) && !std::get<BoundSource>(piece).source.body().has_end;
  };
  if (purpose.replaced != nullptr && std::ranges::none_of(code, always_leaves) &&
      !std::ranges::all_of(purpose.replaced->outputs, is_assigned)) {
    return Error(*purpose.replaced,
                 "the code that replaces this operation must assign each of its outputs");
  }
  return setting.emit.Take();
}

absl::Status RewriterState::Insert(const Site& site, const NewCode& code, const Purpose& purpose) {
  return EditWith(code, site, purpose,
                  [&](const Snippet& snippet) { return editor.Insert(site, snippet); });
}

std::vector<std::string> RewriterState::CapturedGlobals(const BoundSource& code) {
  std::vector<std::string> globals;
  const SourceBody& body = code.source.body();
  for (size_t i = 0; i < body.names.size() && !code.is_isolated; ++i) {
    const std::string& name = body.function.varnames[i];
    if (body.names[i].is_captured && BindingOf(code, name) == nullptr &&
        scope_.IsGlobalToFunctions(name, body.names[i].is_written)) {
      globals.push_back(name);
    }
  }
  return globals;
}

// Unfuses the instruction if it requires a bool and has no TO_BOOL before it. Returns whether it
// did.
bool RewriterState::UnfuseTest(int32_t instruction) {
  const UnitCode code(editor.unit());
  const Row& row = code.RowAt(instruction);
  const bool is_fused = code.OpcodeAt(instruction - 1) != Opcode::kToBool && row.input_count == 1 &&
                        row.inputs[0]->accepted == kind::kBool;
  if (is_fused) editor.Unfuse(instruction);
  return is_fused;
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
      const Row& row = UnitCode(editor.unit()).RowAt(made.instruction);
      // `is` and `in` always give a bool.
      const bool forces_bool =
          editor.unit().sequence[made.instruction].opcode == Opcode::kCompareOp &&
          row.outputs[0] == kind::kBool && producer.variant.empty();
      if ((forces_bool && UnfuseTest(made.instruction + 1)) ||
          (producer.kind == OperationKind::kLoadAttr && row.output_count == 2)) {
        editor.Unfuse(made.instruction);
      }
    }
  }
}

}  // namespace flowgraph::internal
