// Lowers a unit as a whole: its header, its start and end, and the values that pass between steps.
#include "flowgraph/compile/builder/lowering.h"

#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

uint32_t FlagsOf(const UnitScope& scope, const Version& version) {
  constexpr uint32_t kFunction = kCoOptimized | kCoNewLocals;
  constexpr uint32_t kByKind[] = {kFunction,
                                  kFunction | kCoGenerator,
                                  kFunction | kCoCoroutine,
                                  kFunction | kCoAsyncGenerator,
                                  0,
                                  0};
  const Program& program = scope.program;
  uint32_t flags = kByKind[static_cast<size_t>(program.kind)];
  for (const UnitScope* each = &scope; each != nullptr; each = each->parent) {
    flags |= each->program.options.future_flags;
  }
  if (!program.IsFunction()) return flags;
  if (program.options.varargs) flags |= kCoVarArgs;
  if (program.options.varkw) flags |= kCoVarKeywords;
  if (scope.is_in_function) flags |= kCoNested;
  const bool is_in_class =
      scope.parent != nullptr && scope.parent->program.kind == CodeKind::kClass;
  return is_in_class && version.flags_methods ? flags | kCoMethod : flags;
}

// Names from C and C++ may be any bytes, and marshal wants UTF-8.
void MendText(std::string& text) {
  if (!IsAscii(text)) text = Constant::Str(text).text();
}

CodeUnit HeaderOf(const UnitScope& scope, PythonVersion python) {
  const Program& program = scope.program;
  const BuilderOptions& options = program.options;
  CodeUnit unit = {.python = python,
                   .name = program.name,
                   .qualname = scope.qualname,
                   .filename = scope.filename,
                   .first_line = options.first_line,
                   .flags = FlagsOf(scope, VersionOf(python)),
                   .arg_count = static_cast<int32_t>(options.posonly.size() + options.args.size()),
                   .posonly_arg_count = static_cast<int32_t>(options.posonly.size()),
                   .kwonly_arg_count = static_cast<int32_t>(options.kwonly.size()),
                   .cellvars = {scope.cells.begin(), scope.cells.end()},
                   .freevars = {scope.free_variables.begin(), scope.free_variables.end()}};
  for (const std::string_view name : program.Parameters()) unit.varnames.emplace_back(name);
  if (program.IsComprehension()) {
    unit.varnames.emplace_back(UnitEmitter::kOutermostParameter);
    unit.arg_count = 1;
  }
  return unit;
}

}  // namespace

absl::StatusOr<CodeUnit> Lowering::Run(const UnitScope& scope, PythonVersion python,
                                       CodeFinder code_of) {
  CodeUnit unit = HeaderOf(scope, python);
  Lowering lowering(scope, unit, code_of);
  lowering.LowerUnit();
  FLOWGRAPH_RETURN_IF_ERROR(lowering.failure_);
  for (std::string* text : {&unit.name, &unit.qualname, &unit.filename}) MendText(*text);
  for (auto* table : {&unit.names, &unit.varnames, &unit.cellvars, &unit.freevars}) {
    std::ranges::for_each(*table, MendText);
  }
  return unit;
}

Lowering::Lowering(const UnitScope& scope, CodeUnit& unit, CodeFinder code_of)
    : scope_(scope),
      program_(scope.program),
      unit_(unit),
      code_of_(code_of),
      emit_(unit),
      plan_(PlaceValues(scope, emit_.version())),
      stack_(program_, plan_, emit_),
      blocks_{{kNoId, 0}},
      labels_(program_.labels.size()) {}

void Lowering::LowerUnit() {
  const int32_t line = program_.options.first_line;
  const std::optional<std::string>& doc = program_.options.doc;
  // A module's RESUME is on line 0, as in CPython, so that tracers get a line event for the first
  // statement.
  UnitEmitter::Start start = {.location = program_.kind == CodeKind::kModule
                                              ? Location{0, 1, 0, 0}
                                              : Location{line, line, 0, 0},
                              .reserved_slots = plan_.slot_count};
  if (program_.outermost_loop == 0 && (unit_.flags & (kCoGenerator | kCoAsyncGenerator)) != 0) {
    start.outermost_loop = program_.steps[0].location;
    start.is_async_loop = program_.steps[0].symbol != 0;
  }
  if (program_.IsFunction()) emit_.DocumentFunction(doc);
  emit_.BeginUnit(start);
  if (program_.kind == CodeKind::kClass) emit_.BeginClassBody();
  if (doc && !program_.IsFunction()) emit_.DocumentNamespace(*doc);
  LowerRange(0, static_cast<StepId>(program_.steps.size()));
  emit_.At(kNoLocation);
  ReturnConstant(Constant::None());
  emit_.EndUnit();
}

// Each way out of a `finally` gets a copy of it, so code can grow exponentially with nesting.
bool Lowering::IsWithinLimits() {
  constexpr int32_t kMaxRecursion = 4 * kMaxBlockDepth;
  const int64_t max_work = (int64_t{1} << 26) + 64 * std::ssize(program_.steps);
  if (failure_.ok() && (unit_.sequence.size() > kMaxInstructions || recursion_ > kMaxRecursion ||
                        ++steps_taken_ + stack_.work() > max_work)) {
    failure_ = AsLimit(program_.ErrorAt(
        Location::Line(unit_.first_line),
        "writing its instructions takes more than the limit of work: its `finally` blocks are "
        "copied too often, or too many values wait on the stack"));
  }
  return failure_.ok();
}

// Once a limit is exceeded, the remaining steps are skipped. Run() then discards the whole unit.
void Lowering::LowerRange(StepId first, StepId end) {
  ++recursion_;
  for (StepId id = first; id < end && IsWithinLimits(); ++id) id = LowerStep(id);
  --recursion_;
}

StepId Lowering::LowerStep(StepId id) {
  const Step& step = program_.steps[id];
  const StepId end = program_.EndOf(id);
  emit_.At(step.location);
  if (step.kind == Step::Kind::kBind) {
    LowerBind(id);
    return id;
  }
  if (!IsLive(step)) return end;
  for (ResultId value = plan_.first_early_null[id]; value != kNoId;
       value = plan_.values[value].next_early_null) {
    emit_.PushNull();
    stack_.Push({Entry::Role::kPartner, value});
  }
  if (plan_.super_calls.contains(id)) {
    LowerSuperAttribute(id);
    return id + 1;
  }
  if (step.kind == Step::Kind::kOperation) LowerOperation(id);
  if (step.kind == Step::Kind::kPass) emit_.Pass();
  if (step.kind == Step::Kind::kFor) LowerFor(id);
  if (step.kind == Step::Kind::kWith) LowerWith(id);
  if (step.kind == Step::Kind::kTry) LowerTry(program_.tries[step.detail]);
  if (end != id) {
    emit_.At(kNoLocation);
    DropDying(end, stack_.size());
  }
  return end;
}

const Constant* Lowering::FoldedInputsOf(StepId id) const {
  const auto found = plan_.folded_inputs.find(id);
  return found == plan_.folded_inputs.end() ? nullptr : &found->second;
}

Lowering::Entries Lowering::EntriesOf(std::span<const ResultId> values) const {
  Entries entries;
  for (const ResultId value : values) entries.push_back({Entry::Role::kValue, value});
  return entries;
}

void Lowering::Arrange(StepId id, std::span<const Entry> wanted) {
  const auto is_taken = [&](int32_t /*height*/, const Entry& entry) {
    return entry.HasValue() && plan_.values[entry.value].last == During(id);
  };
  int32_t low = stack_.size();
  for (const Entry& entry : wanted) {
    const int32_t height = stack_.HeightOf(entry);
    if (height != kNoId && is_taken(height, entry)) low = std::min(low, height);
  }
  stack_.Reshape(low, is_taken, wanted);
  stack_.Pop(static_cast<int32_t>(wanted.size()));
  stack_.PushHeld(static_cast<int32_t>(wanted.size()));
}

void Lowering::Take(StepId id, std::span<const Entry> wanted) {
  Arrange(id, wanted);
  stack_.Pop(static_cast<int32_t>(wanted.size()));
}

void Lowering::PushOutputs(const Step& step) {
  using Callable = ValuePlace::Callable;
  for (int32_t i = 0; i < step.output_count; ++i) {
    const ResultId value = step.OutputFromBottom(i);
    const ValuePlace& place = plan_.values[value];
    const bool gets_partner = place.callable != Callable::kNo && !place.has_early_null;
    const bool partner_is_under = gets_partner && emit_.version().null_under_callable;
    if (gets_partner && place.callable == Callable::kWithNull) {
      emit_.PushNull();
      if (partner_is_under) emit_.Swap(2);
    }
    if (partner_is_under) stack_.Push({Entry::Role::kPartner, value});
    stack_.Push(place.uses > 0 ? Entry{Entry::Role::kValue, value} : Entry{Entry::Role::kSpent});
    if (gets_partner && !partner_is_under) stack_.Push({Entry::Role::kPartner, value});
  }
}

void Lowering::Finish(StepId id, int32_t spent) {
  const int32_t low = stack_.size();
  for (int32_t i = 0; i < spent; ++i) stack_.Push({Entry::Role::kSpent});
  PushOutputs(program_.steps[id]);
  for (int32_t height = low; height < stack_.size(); ++height) {
    const Entry& entry = stack_[height];
    if (entry.HasValue() && plan_.values[entry.value].home == ValuePlace::Home::kSlot) {
      stack_.MoveToSlot(height);
    }
  }
  DropDying(id, low);
}

void Lowering::DropDying(StepId id, int32_t low) {
  const auto note = [&](ResultId value) {
    if (plan_.values[value].home == ValuePlace::Home::kSlot) {
      if (plan_.clears_slots) stack_.ClearSlot(value);
    } else if (const int32_t height = stack_.HeightOf({Entry::Role::kValue, value}); height >= 0) {
      low = std::min(low, height);
    }
  };
  plan_.ForEachDying(During(id), note);
  plan_.ForEachDying(After(id), note);
  stack_.Reshape(low, [&](int32_t /*height*/, const Entry& entry) {
    return entry.role == Entry::Role::kSpent ||
           (entry.HasValue() && plan_.values[entry.value].last == After(id));
  });
}

}  // namespace flowgraph::internal
