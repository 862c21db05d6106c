// The recorder's state, and what all calls check: their position, inputs and names.
#include "flowgraph/compile/builder/recorder.h"

#include <atomic>

#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {
namespace {

// The line table stores a difference of lines shifted left by one bit, which must fit an int32_t.
constexpr int32_t kMaxPosition = (1 << 30) - 1;
constexpr uint32_t kFutureFlags = 0x1fe0000;

uint32_t NextSerial() {
  static std::atomic<uint32_t> last = 0;
  uint32_t serial = 0;
  while (serial == 0) serial = ++last;
  return serial;
}

}  // namespace

Recorder::Recorder(std::string name, BuilderOptions options)
    : program_(std::make_shared<Program>()),
      serial_(NextSerial()),
      location_(Location::Line(options.first_line)) {
  program_->name = std::move(name);
  program_->kind = options.kind;
  program_->options = std::move(options);
  status = bad_options_ = CheckOptions();
}

absl::Status Recorder::CheckOptions() {
  const BuilderOptions& options = program_->options;
  if (!IsSupported(options.python)) return Refuse("its Python version is not supported");
  if (options.kind > CodeKind::kClass) return Refuse("its kind is unknown");
  if (options.first_line < 0 || options.first_line > kMaxPosition) {
    return Refuse(Cat("its first line must be from 0 to ", kMaxPosition));
  }
  if ((options.future_flags & ~kFutureFlags) != 0) {
    return Refuse("its future flags must be those of the features in `__future__`");
  }
  for (const std::string_view parameter : program_->Parameters()) {
    if (!program_->IsFunction()) return Refuse("a module or a class body has no parameters");
    FLOWGRAPH_RETURN_IF_ERROR(CheckVariableName(parameter));
    NameUse& use = program_->names[Intern(parameter)];
    if (use.is_own) return Refuse(Cat("the parameter ", Quoted(parameter), " comes twice"));
    use.is_own = use.is_bound = true;
  }
  return absl::OkStatus();
}

absl::Status Recorder::CheckUsable() const {
  if (!bad_options_.ok()) return bad_options_;
  if (is_interrupted_) return Refuse("memory ran out in an earlier call, so start again");
  if (is_nested_) {
    return Refuse("it is part of other code by now: build it first, and finish the outermost code");
  }
  if (program_->steps.size() >= kMaxInstructions || program_->results.size() >= kMaxInstructions ||
      program_->inputs.size() >= 4 * kMaxInstructions) {
    return AsLimit(Refuse(Cat("it has more than ", kMaxInstructions, " operations or values")));
  }
  return absl::OkStatus();
}

absl::Status Recorder::CheckCanFinish() const {
  FLOWGRAPH_RETURN_IF_ERROR(status);
  FLOWGRAPH_RETURN_IF_ERROR(CheckUsable());
  if (program_->IsComprehension()) {
    return Refuse("a comprehension can only be nested in other code, which calls it");
  }
  return CheckComplete();
}

absl::Status Recorder::StillOpen() const {
  constexpr const char* kBlockNames[] = {"if",  "else",   "loop", "for",    "with",
                                         "try", "except", "else", "finally"};
  return program_->ErrorAt(open_.back().location,
                           Cat("the `", kBlockNames[static_cast<size_t>(open_.back().kind)],
                               "` block that starts here is still open"));
}

absl::Status Recorder::CheckComplete() const {
  if (!open_.empty()) return StillOpen();
  FLOWGRAPH_RETURN_IF_ERROR(CheckTryIsContinued());
  for (LabelId id = 0; id < std::ssize(program_->labels); ++id) {
    const ProgramLabel& label = program_->labels[id];
    if (label.position != kNoId || label.first_jump == kNoId) continue;
    return program_->ErrorAt(program_->steps[label.first_jump].location,
                             Cat("this jumps to ", DescribeLabel(id), ", which is never bound"));
  }
  return program_->paths.is_irregular() ? CheckIrregularPaths() : absl::OkStatus();
}

// Checks all inputs again. A later backward jump can open a new path to a step, on which an input
// that was available when the step was recorded has not been made.
absl::Status Recorder::CheckIrregularPaths() const {
  const ExactPaths paths(program_->paths);
  for (const Step& step : program_->steps) {
    if (step.kind == Step::Kind::kBind && paths.IsReached(step.segment) &&
        step.input_count != step.output_count) {
      return program_->ErrorAt(step.location, Cat("a later jump makes control run on into ",
                                                  DescribeLabel(step.label), " without arguments"));
    }
    for (const ResultId input : program_->InputsOf(step)) {
      if (paths.IsAvailable(program_->results[input].segment, step.segment)) continue;
      return program_->ErrorAt(step.location,
                               Cat(Describe(input),
                                   " is not made on every path that leads here, since a "
                                   "later jump goes back to a label"));
    }
  }
  return absl::OkStatus();
}

absl::Status Recorder::At(Location location) {
  if (location.line == -1) location = kNoLocation;
  if (location.end_line == -1) location.end_line = location.line;
  const auto [line, end_line, column, end_column] = location;
  if (std::min({line, end_line, column, end_column}) < -1 ||
      std::max({line, end_line, column, end_column}) > kMaxPosition) {
    return Refuse(Cat("the lines and columns of a position must be from 0 to ", kMaxPosition));
  }
  if (end_line < line) {
    return Refuse(Cat("a position cannot start on line ", line, " and end on line ", end_line));
  }
  location_ = location;
  return absl::OkStatus();
}

std::string Recorder::Describe(ResultId value) const {
  const Step& producer = program_->ProducerOf(value);
  const std::string maker = producer.kind == Step::Kind::kOperation
                                ? Cat("`", OperationKindName(producer.operation), "`")
                            : producer.kind == Step::Kind::kBind ? DescribeLabel(producer.label)
                                                                 : "the block";
  return Cat("the value from ", maker,
             producer.location.line >= 0 ? Cat(" on line ", producer.location.line) : "");
}

absl::Status Recorder::CheckAvailable(Value value) const {
  if (!value) return Refuse("an input is empty: it comes from a call that gives no value");
  if (value.id >> 32 != serial_ || (value.id & UINT32_MAX) >= program_->results.size()) {
    return Refuse("an input is a value from another function; pass it through a variable");
  }
  if (program_->paths.IsAvailable(program_->results[IdOf(value)].segment, segment_)) {
    return absl::OkStatus();
  }
  return Refuse(Cat(Describe(IdOf(value)), " is not made on every path that leads here"));
}

absl::Status Recorder::CheckInputs(Values inputs) const {
  for (const Value input : inputs) {
    FLOWGRAPH_RETURN_IF_ERROR(CheckAvailable(input));
    // A comprehension's code does not check that it gets an iterator. So no operation but a call
    // with one argument may get hold of its function.
    const Program* const code = program_->CodeOf(IdOf(input));
    if (code != nullptr && code->IsComprehension()) {
      return Refuse("the function of a comprehension can only be called, with one argument");
    }
  }
  return absl::OkStatus();
}

absl::Status Recorder::CheckVariableName(std::string_view name) const {
  // The interpreter does not check the types of these variables; see "Assumptions" in
  // docs/verifier.md.
  constexpr std::string_view kReserved[] = {".0", ".defaults", ".type_params",
                                            "__conditional_annotations__"};
  if (std::ranges::count(kReserved, name) == 0) return absl::OkStatus();
  return Refuse(Cat("the name ", Quoted(name), " is reserved for CPython's compiler"));
}

absl::Status Recorder::Declare(std::string_view name, bool NameUse::*as) {
  FLOWGRAPH_RETURN_IF_ERROR(CheckVariableName(name));
  if (as == &NameUse::is_nonlocal && program_->kind == CodeKind::kModule) {
    return Refuse("a module has no `nonlocal` variables");
  }
  const NameUse* const known = program_->FindName(name);
  if (known != nullptr && !(known->*as) &&
      (known->is_own || known->is_global || known->is_nonlocal)) {
    return Refuse(Cat(Quoted(name), " is already ",
                      known->is_own      ? "a parameter or declared local"
                      : known->is_global ? "declared global"
                                         : "declared nonlocal"));
  }
  NameUse& use = program_->names[Intern(name)];
  use.*as = true;
  use.is_bound |= use.is_own;
  use.declared = location_;
  return absl::OkStatus();
}

absl::Status Recorder::NoteSuspension(OperationKind operation) {
  using enum CodeKind;
  const bool awaits = operation == OperationKind::kAwait;
  const CodeKind kind = program_->kind;
  if (!program_->IsFunction()) {
    return Refuse(Cat("only a function can ", awaits ? "await" : "yield"));
  }
  if (awaits && program_->options.kind == kGenerator) {
    return Refuse("it awaits, but its kind is that of a plain generator");
  }
  if (!awaits && program_->outermost_loop > 0) {
    return Refuse("a comprehension that yields must start with its outermost loop");
  }
  const bool is_async = awaits || kind == kCoroutine || kind == kAsyncGenerator;
  const bool yields = !awaits || kind == kGenerator || kind == kAsyncGenerator;
  if (is_async && (yields_from_ || operation == OperationKind::kYieldFrom)) {
    return Refuse("async code cannot hold `yield from`");
  }
  if (is_async && yields && returns_value_) {
    return Refuse("this makes it an async generator, which cannot return a value as it does");
  }
  program_->kind = !is_async ? kGenerator : yields ? kAsyncGenerator : kCoroutine;
  yields_from_ |= operation == OperationKind::kYieldFrom;
  return absl::OkStatus();
}

NameId Recorder::Intern(std::string_view name) {
  const auto [entry, is_new] =
      program_->name_ids.try_emplace(ForAbseil(name), program_->names.size());
  if (is_new) program_->names.push_back({std::string(name)});
  return entry->second;
}

Recorder::Value Recorder::Record(Step step, Values inputs, int32_t output_count) {
  Program& program = *program_;
  step.segment = segment_;
  step.location = location_;
  step.first_input = static_cast<int32_t>(program.inputs.size());
  step.input_count = static_cast<int32_t>(inputs.size());
  step.first_output = static_cast<ResultId>(program.results.size());
  step.output_count = output_count;
  for (const Value input : inputs) {
    program.inputs.push_back(IdOf(input));
    program.results[IdOf(input)].has_been_used = true;
  }
  for (int32_t i = 0; i < output_count; ++i) program.results.push_back({next_step(), segment_});
  program.steps.push_back(step);
  return output_count > 0 ? Value{Tagged(step.first_output)} : Value{};
}

void Recorder::StartSegment(Segments predecessors) {
  segment_ = program_->paths.Start(std::move(predecessors));
  const Step& step = program_->steps.back();
  for (int32_t i = 0; i < step.output_count; ++i) {
    program_->results[step.first_output + i].segment = segment_;
  }
}

Recorder::Outputs Recorder::OutputsOfLastStep() const {
  const Step& step = program_->steps.back();
  Outputs outputs(step.output_count);
  for (int32_t i = 0; i < step.output_count; ++i) outputs[i] = {Tagged(step.first_output + i)};
  return outputs;
}

}  // namespace flowgraph::internal
