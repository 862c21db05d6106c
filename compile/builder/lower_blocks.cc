// Lowers `for`, `with` and `try`.
#include "flowgraph/compile/builder/lowering.h"

namespace flowgraph::internal {

void Lowering::LowerRegion(StepId id, const std::optional<Construct>& construct, bool has_outputs) {
  blocks_.push_back({id, stack_.size(), construct});
  has_outputs ? Finish(id) : DropDying(id, stack_.size());
  LowerRange(id + 1, program_.steps[id].partner);
  blocks_.pop_back();
}

void Lowering::LowerFor(StepId id) {
  const Step& step = program_.steps[id];
  const bool is_async = step.symbol != 0;
  Take(id, EntriesOf(program_.InputsOf(step)));
  const Construct loop =
      step.input_count > 0 ? emit_.BeginFor(is_async) : emit_.BeginOutermostFor(is_async);
  labels_[step.label] = loop.start;
  stack_.PushHeld(emit_.SlotsOf(loop));
  LowerRegion(id, loop);
  emit_.EndFor(loop);
  stack_.Pop(emit_.SlotsOf(loop));
}

void Lowering::LowerWith(StepId id) {
  const Step& step = program_.steps[id];
  Take(id, EntriesOf(program_.InputsOf(step)));
  const Construct with = emit_.BeginWith(/*is_async=*/step.symbol != 0);
  stack_.PushHeld(emit_.SlotsOf(with));
  LowerRegion(id, with);
  emit_.EndWith(with);
  stack_.Pop(emit_.SlotsOf(with));
}

void Lowering::LowerFinally(StepId id, const std::optional<Construct>& construct) {
  const StepId end = program_.steps[id].partner;
  steps_taken_ += end - id;
  if (!IsWithinLimits()) return;
  for (const Step& step : std::span(program_.steps).subspan(id, end - id)) {
    if (step.kind == Step::Kind::kBind) labels_[step.label] = Label{};
  }
  LowerRegion(id, construct);
}

void Lowering::LowerTry(const TryStatement& statement) {
  if (statement.finally_part == kNoId) return LowerTryExcept(statement);
  const Construct guard = emit_.BeginTry();
  blocks_.push_back({Block::kNoRegion, stack_.size(), guard, statement.finally_part});
  statement.clauses.empty() ? LowerRegion(statement.body, std::nullopt) : LowerTryExcept(statement);
  blocks_.pop_back();
  emit_.EndTry();
  LowerFinally(statement.finally_part, std::nullopt);
  const Construct finally = emit_.BeginFinally(guard);
  stack_.PushHeld(emit_.SlotsOf(finally));
  LowerFinally(statement.finally_part, finally);
  stack_.Pop(emit_.SlotsOf(finally));
  emit_.EndFinally(finally);
}

void Lowering::LowerTryExcept(const TryStatement& statement) {
  Construct attempt = emit_.BeginTry(statement.is_star);
  LowerRegion(statement.body, attempt);
  emit_.EndTry();
  if (statement.else_part != kNoId) LowerRegion(statement.else_part, std::nullopt);
  const int32_t held =
      emit_.At(program_.steps[statement.clauses[0]].location).BeginHandlers(attempt);
  StepId previous = statement.body;
  for (const StepId clause : statement.clauses) {
    const StepId before_test = program_.steps[std::exchange(previous, clause)].partner;
    stack_.PushHeld(held);
    blocks_.push_back({before_test, stack_.size()});
    LowerRange(before_test + 1, clause);
    blocks_.pop_back();
    LowerClause(clause, attempt);
  }
  emit_.EndHandlers(attempt);
}

void Lowering::LowerClause(StepId id, Construct& statement) {
  const Step& step = program_.steps[id];
  const ValuePlace& exception = plan_.values[step.first_output];
  emit_.At(step.location);
  Take(id, EntriesOf(program_.InputsOf(step)));
  if (step.input_count > 0) emit_.MatchClause(statement);
  // The exception leaves the model here. For `except` it is the top one of the `held` entries. For
  // `except*` it is the match, which lies above those and has never been in the model.
  if (!statement.is_star) stack_.Pop(1);
  if (exception.home == ValuePlace::Home::kSlot) {
    stack_.PushHeld(1);
    emit_.Copy(1);
    stack_.Push({Entry::Role::kValue, step.first_output});
    stack_.MoveToSlot(stack_.size() - 1);
    emit_.Drop();
    stack_.Pop(2);
  }
  const bool stays = exception.home == ValuePlace::Home::kStack;
  const Construct clause = emit_.BeginClause(
      statement, step.symbol != kNoId ? std::optional(scope_.Variable(step.symbol)) : std::nullopt,
      stays);
  LowerRegion(id, clause, stays);
  emit_.EndClause(statement, clause);
  stack_.Pop(emit_.SlotsOf(clause));
}

}  // namespace flowgraph::internal
