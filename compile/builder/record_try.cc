// Records the parts of a `try` statement.
//
// A caller computes the type of a clause before it opens the clause:
//
//   f.End();  f.Except(f.LoadGlobal("KeyError"));
//
// So the steps after the End() of a `try` body or a clause are first recorded as code that follows
// the statement. If an Except() comes next, they turn out to compute its type, and
// MoveIntoHandler() reattaches their segments to the exception's path.
#include <absl/container/flat_hash_set.h>

#include "flowgraph/compile/builder/recorder.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {

absl::Status Recorder::CheckTryIsContinued() const {
  if (!closed_ || closed_->block.kind != Block::Kind::kTry) return absl::OkStatus();
  return program_->ErrorAt(closed_->block.location,
                           "the `try` block that starts here needs an `except` or a `finally`, "
                           "before any other block or way out");
}

absl::Status Recorder::Try() {
  FLOWGRAPH_RETURN_IF_ERROR(CheckCanOpenRegion());
  const auto statement = static_cast<int32_t>(program_->tries.size());
  program_->tries.push_back({.body = next_step()});
  try_flows_.push_back({.before = segment_, .last_test = segment_});
  Open(Block::Kind::kTry, next_step());
  Record({.kind = Step::Kind::kTry, .detail = statement});
  StartSegment({segment_});
  return absl::OkStatus();
}

int32_t Recorder::ClosedStatement() const { return program_->steps[closed_->block.step].detail; }

absl::Status Recorder::CheckClauseOrder(bool has_type, bool is_star) const {
  using enum Block::Kind;
  if (!closed_ || (closed_->block.kind != kTry && closed_->block.kind != kExcept)) {
    return Refuse(
        "`except` must follow a `try` block or another `except` block, with no other block between "
        "them");
  }
  const TryStatement& statement = program_->tries[ClosedStatement()];
  if (is_star && !has_type) return Refuse("`except*` needs a type");
  if (statement.clauses.empty()) return absl::OkStatus();
  if (statement.is_star != is_star) return Refuse("one `try` cannot have `except` and `except*`");
  if (program_->steps[statement.clauses.back()].input_count == 0) {
    return Refuse("an `except` without a type must be the last one");
  }
  return absl::OkStatus();
}

// Whether the steps from `first` on are one expression, whose value is `type`.
bool Recorder::OnlyComputes(std::optional<Value> type, StepId first) const {
  using enum OperationKind;
  absl::flat_hash_set<ResultId> needed;
  if (type) needed.insert(IdOf(*type));
  for (StepId id = next_step() - 1; id >= first; --id) {
    const Step& step = program_->steps[id];
    const std::span<const ResultId> inputs = program_->InputsOf(step);
    const auto is_needed = [&needed](ResultId value) { return needed.contains(value); };
    bool serves = step.output_count > 0 && is_needed(step.first_output);
    if (step.label != kNoId) {
      const ProgramLabel& label = program_->labels[step.label];
      const bool is_entered_from_outside = label.first_jump != kNoId && label.first_jump < first;
      const bool lacks_arguments = step.kind == Step::Kind::kBind &&
                                   step.input_count != step.output_count &&
                                   program_->paths.IsReached(step.segment);
      serves = label.position >= id && !is_entered_from_outside && !lacks_arguments;
    } else if (step.output_count == 0 && !step.Is(kReturn) && !step.Is(kRaise)) {
      // Such as the store of `(name := value)`, or the filling of a collection.
      serves = std::ranges::any_of(inputs, is_needed);
    }
    if (!serves) return false;
    needed.insert(inputs.begin(), inputs.end());
  }
  return type || first == next_step();
}

absl::Status Recorder::MoveIntoHandler(std::optional<Value> type) {
  const StepId first = closed_->next_step;
  Segments old =
      program_->paths.Reattach(closed_->next_segment, {try_flows_[ClosedStatement()].last_test});
  absl::Status outcome = type ? CheckInputs({*type}) : absl::OkStatus();
  if (outcome.ok() && !OnlyComputes(type, first)) {
    outcome = Refuse(
        "only one expression, which gives its type, may stand in front of an `except`; a value "
        "cannot pass through a variable there");
  }
  for (const Step& step : std::span(program_->steps).subspan(first)) {
    for (const ResultId input : program_->InputsOf(step)) {
      if (program_->paths.IsAvailable(program_->results[input].segment, step.segment)) continue;
      outcome.Update(Refuse(Cat(Describe(input), " is not made on every path to this `except`")));
    }
  }
  if (!outcome.ok()) program_->paths.Reattach(closed_->next_segment, std::move(old));
  return outcome;
}

absl::StatusOr<Recorder::Value> Recorder::Except(std::optional<Value> type,
                                                 std::optional<std::string_view> name,
                                                 bool is_star) {
  FLOWGRAPH_RETURN_IF_ERROR(CheckClauseOrder(type.has_value(), is_star));
  if (name) FLOWGRAPH_RETURN_IF_ERROR(CheckVariableName(*name));
  FLOWGRAPH_RETURN_IF_ERROR(MoveIntoHandler(type));
  for (const Step& step : std::span(program_->steps).subspan(closed_->next_step)) {
    if (step.label != kNoId) program_->labels[step.label].region = closed_->next_step - 1;
  }
  const int32_t index = ClosedStatement();
  program_->tries[index].is_star = is_star;
  program_->tries[index].clauses.push_back(next_step());
  try_flows_[index].last_test = segment_;
  Block& block = Open(Block::Kind::kExcept, next_step());
  if (is_star) block.star_clause = block.step;
  const NameId bound = name ? Intern(*name) : kNoId;
  if (name) program_->names[bound].is_bound = true;
  const Value exception = Record({.kind = Step::Kind::kExcept, .symbol = bound, .detail = index},
                                 type ? Values(&*type, 1) : Values(), 1);
  StartSegment({segment_});
  return exception;
}

void Recorder::OpenTryElse() {
  const int32_t index = ClosedStatement();
  program_->tries[index].else_part = next_step();
  Open(Block::Kind::kTryElse, next_step());
  Record({.kind = Step::Kind::kTryElse, .detail = index});
  StartSegment({try_flows_[index].normal_end});
}

absl::Status Recorder::Finally() {
  using enum Block::Kind;
  if (!FollowsAtOnce({kTry, kExcept, kTryElse})) {
    return Refuse("`finally` must follow the other blocks of a `try` statement at once");
  }
  const int32_t index = ClosedStatement();
  TryFlow& flow = try_flows_[index];
  if (closed_->block.kind != kTry) flow.normal_end = segment_;
  program_->tries[index].finally_part = next_step();
  Open(kFinally, next_step());
  Record({.kind = Step::Kind::kFinally, .detail = index});
  StartSegment({flow.before});
  flow.finally_start = segment_;
  return absl::OkStatus();
}

void Recorder::EndTryPart(const Block& block) {
  using enum Block::Kind;
  const int32_t index = program_->steps[block.step].detail;
  TryFlow& flow = try_flows_[index];
  Paths& paths = program_->paths;
  const SegmentId last = segment_;
  program_->tries[index].end = next_step() - 1;
  if (block.kind == kFinally) {
    const bool never_ends =
        paths.IsReached(flow.finally_start) && !paths.IsReached(last) && !paths.is_irregular();
    StartSegment(never_ends ? Segments() : Segments{flow.normal_end});
    return paths.NoteFinally(flow.finally_start, last, segment_);
  }
  if (block.kind != kExcept) flow.normal_end = last;
  if (block.kind == kTry) return StartSegment({flow.before});
  if (block.kind == kExcept) {
    // What an except* clause raises is kept for later, so control goes on even then. The ends of
    // the clauses are joined one by one, which keeps a long list of clauses linear.
    const SegmentId end = program_->tries[index].is_star ? flow.last_test : last;
    flow.clause_end = flow.clause_end == kNoId ? end : paths.Start({flow.clause_end, end});
  }
  StartSegment({flow.normal_end, flow.clause_end});
}

}  // namespace flowgraph::internal
