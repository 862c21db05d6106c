// Records labels and jumps.
#include "flowgraph/compile/builder/recorder.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

constexpr char kEntersRegion[] = " lies in a `for`, `with` or `try` block, which no jump can enter";
constexpr char kLeavesStarClause[] = " cannot leave an `except*` block";

LabelId IdOfLabel(Builder::Label label) { return static_cast<LabelId>(label.id & UINT32_MAX); }

}  // namespace

LabelId Recorder::AddLabel(std::string_view name) {
  program_->labels.push_back({std::string(name)});
  return static_cast<LabelId>(program_->labels.size() - 1);
}

absl::StatusOr<Builder::Label> Recorder::NewLabel(std::string_view name) {
  const LabelId label = AddLabel(name);
  program_->labels[label].is_public = true;
  return Builder::Label{Tagged(label)};
}

std::string Recorder::DescribeLabel(LabelId label) const {
  const std::string& name = program_->labels[label].name;
  return name.empty() ? "a label without a name" : Cat("the label ", Quoted(name));
}

absl::Status Recorder::CheckLabel(Builder::Label label,
                                  std::optional<size_t> argument_count) const {
  if (label.id >> 32 != serial_ || (label.id & UINT32_MAX) >= program_->labels.size() ||
      !program_->labels[IdOfLabel(label)].is_public) {
    return Refuse("the label is not one of this function");
  }
  const int32_t expected = program_->labels[IdOfLabel(label)].argument_count;
  if (expected < 0 || !argument_count || *argument_count == static_cast<size_t>(expected)) {
    return absl::OkStatus();
  }
  return Refuse(Cat(DescribeLabel(IdOfLabel(label)), " gets ", Plural(expected, "argument"),
                    " where it is bound or at another jump, but ", *argument_count, " here"));
}

absl::Status Recorder::CheckJump(Builder::Label target, Values arguments) const {
  FLOWGRAPH_RETURN_IF_ERROR(CheckLabel(target, arguments.size()));
  FLOWGRAPH_RETURN_IF_ERROR(CheckInputs(arguments));
  const ProgramLabel& label = program_->labels[IdOfLabel(target)];
  // Bind() checks a forward jump.
  if (label.position == kNoId) return absl::OkStatus();
  if (label.region != kNoId && program_->steps[label.region].partner != kNoId) {
    return Refuse(Cat(DescribeLabel(IdOfLabel(target)), kEntersRegion));
  }
  if (innermost().star_clause > label.region) return Refuse(Cat("a jump", kLeavesStarClause));
  return absl::OkStatus();
}

Recorder::Value Recorder::RecordJump(Step step, Values inputs, size_t argument_count) {
  ProgramLabel& label = program_->labels[step.label];
  label.argument_count = static_cast<int32_t>(argument_count);
  if (label.position == kNoId) {
    if (label.first_jump == kNoId) label.first_jump = next_step();
    label.sources.push_back(segment_);
    label.star_clause = std::max(label.star_clause, innermost().star_clause);
  } else if (label.segment != kNoId) {
    program_->paths.AddBackwardJump(segment_, label.segment);
  }
  const Value item = Record(step, inputs, step.Is(OperationKind::kNext) ? 1 : 0);
  StartSegment(step.Is(OperationKind::kJump) ? Segments() : Segments{segment_});
  return item;
}

// Records a jump without a location, for the jumps that no statement of the source stands for.
void Recorder::RecordBareJump(LabelId target) {
  RecordJump({.operation = OperationKind::kJump, .label = target}, {}, 0);
  program_->steps.back().location = kNoLocation;
}

absl::Status Recorder::Jump(Builder::Label target, Values arguments) {
  FLOWGRAPH_RETURN_IF_ERROR(CheckJump(target, arguments));
  RecordJump({.operation = OperationKind::kJump, .label = IdOfLabel(target)}, arguments,
             arguments.size());
  return absl::OkStatus();
}

absl::Status Recorder::Branch(std::string_view test, Value value, Builder::Label target,
                              Values arguments) {
  const absl::StatusOr<int32_t> symbol = FindSymbol(OperationKind::kBranch, test);
  if (!symbol.ok()) return symbol.status();
  FLOWGRAPH_RETURN_IF_ERROR(CheckInputs({value}));
  FLOWGRAPH_RETURN_IF_ERROR(CheckJump(target, arguments));
  // In the order in which they go onto the stack.
  absl::InlinedVector<Value, 2> inputs(arguments.begin(), arguments.end());
  inputs.push_back(value);
  RecordJump({.operation = OperationKind::kBranch, .symbol = *symbol, .label = IdOfLabel(target)},
             inputs, arguments.size());
  return absl::OkStatus();
}

absl::StatusOr<Recorder::Value> Recorder::Next(Value iterator, Builder::Label exhausted) {
  FLOWGRAPH_RETURN_IF_ERROR(CheckInputs({iterator}));
  FLOWGRAPH_RETURN_IF_ERROR(CheckJump(exhausted, {}));
  if (!program_->ProducerOf(IdOf(iterator)).Is(OperationKind::kIterate, 0)) {
    return Refuse("`next` needs an iterator that comes straight from `iterate`");
  }
  return RecordJump({.operation = OperationKind::kNext, .label = IdOfLabel(exhausted)}, {iterator},
                    0);
}

void Recorder::RecordBind(LabelId id, Values arguments) {
  ProgramLabel& label = program_->labels[id];
  if (label.argument_count < 0) label.argument_count = static_cast<int32_t>(arguments.size());
  label.position = next_step();
  label.region = innermost().region;
  Record({.kind = Step::Kind::kBind, .label = id}, arguments, label.argument_count);
  Segments predecessors = label.sources;
  predecessors.push_back(segment_);
  StartSegment(std::move(predecessors));
  label.segment = segment_;
}

absl::StatusOr<Recorder::Outputs> Recorder::Bind(Builder::Label target, Values arguments) {
  const bool needs_arguments = !arguments.empty() || program_->paths.IsReached(segment_);
  FLOWGRAPH_RETURN_IF_ERROR(
      CheckLabel(target, needs_arguments ? std::optional(arguments.size()) : std::nullopt));
  FLOWGRAPH_RETURN_IF_ERROR(CheckInputs(arguments));
  const LabelId id = IdOfLabel(target);
  const ProgramLabel& label = program_->labels[id];
  if (label.position != kNoId) return Refuse(Cat(DescribeLabel(id), " is already bound"));
  if (label.first_jump != kNoId && label.first_jump < innermost().region) {
    const int32_t line = program_->steps[label.first_jump].location.line;
    return Refuse(Cat(DescribeLabel(id), kEntersRegion,
                      line >= 0 ? Cat(" as that on line ", line, " would") : ""));
  }
  if (label.star_clause > innermost().region) {
    return Refuse(Cat("a jump to ", DescribeLabel(id), kLeavesStarClause));
  }
  RecordBind(id, arguments);
  return OutputsOfLastStep();
}

absl::Status Recorder::LeaveLoop(bool breaks) {
  const char* const word = breaks ? "`break`" : "`continue`";
  FLOWGRAPH_RETURN_IF_ERROR(CheckTryIsContinued());
  if (innermost().loop == kNoId) return Refuse(Cat(word, " outside a loop"));
  const Block& loop = open_[innermost().loop];
  if (innermost().star_clause != loop.star_clause) return Refuse(Cat(word, kLeavesStarClause));
  RecordJump({.operation = OperationKind::kJump, .label = breaks ? loop.exit : loop.start}, {}, 0);
  return absl::OkStatus();
}

}  // namespace flowgraph::internal
