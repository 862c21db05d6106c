// Writes each version's instructions for `with` and `try`, and for leaving a block early.
//
// A handler starts with PUSH_EXC_INFO, which saves the exception that was being handled before
// under the new one. Every way out of the handler must restore the saved exception with POP_EXCEPT.
// So each handler is covered by a second one, its `cleanup`, which does that if the first one
// raises.
#include "flowgraph/compile/emit/emitter.h"

namespace flowgraph::internal {

int32_t Emitter::SlotsOf(const Construct& block) const {
  switch (block.kind) {
    case Construct::Kind::kFor:
      return !block.is_async && version_.iterators_have_index ? 2 : 1;
    case Construct::Kind::kWith:
      return version_.Has(Opcode::kLoadSpecial) ? 2 : 1;
    case Construct::Kind::kTry:
      return 0;
    case Construct::Kind::kExcept:
      // The saved exception. except* also keeps the original exception, the list of what the
      // clauses have raised, and the part that no clause has matched yet.
      return block.is_star ? 4 : 1;
    case Construct::Kind::kFinally:
      break;
  }
  return 2;  // the saved exception, and the one that is propagating
}

// CPython: codegen_unwind_fblock
void Emitter::Leave(const Construct& block, bool keeps_top) {
  using enum Opcode;
  const int32_t slots = SlotsOf(block);
  switch (block.kind) {
    case Construct::Kind::kFor:
      if (keeps_top) Swap(slots + 1);
      for (int32_t i = 0; i < slots; ++i) Drop();
      return;
    case Construct::Kind::kWith:
      At(block.location).Add(kPopBlock);
      for (int32_t distance = slots + 1; keeps_top && distance > 1; --distance) Swap(distance);
      CallExit(block);
      // What follows must not report the line of the `return` or `break` a second time.
      At(kNoLocation);
      return;
    case Construct::Kind::kTry:
      return Add(kPopBlock);
    case Construct::Kind::kFinally:
      if (keeps_top) Swap(2);
      Drop();
      break;
    case Construct::Kind::kExcept:
      if (block.name) Add(kPopBlock);
  }
  if (keeps_top) Swap(2);
  Add(kPopBlock);
  Add(kPopExcept);
  if (block.name) Unbind(*block.name);
}

// The body may have deleted the name already, and then a plain `del` would raise.
void Emitter::Unbind(const NamedVariable& name) {
  LoadConst(Constant::None());
  Store(name);
  Delete(name);
}

void Emitter::StartHandler(Construct& block) {
  block.cleanup = NewLabel();
  Bind(block.handler);
  Add(Opcode::kSetupCleanup, block.cleanup.id);
  Add(Opcode::kPushExcInfo);
}

void Emitter::RestoreAndReraise(Label cleanup) {
  Bind(cleanup);
  AddBare(Opcode::kCopy, 3);
  AddBare(Opcode::kPopExcept);
  AddBare(Opcode::kReraise, 1);
}

// CPython: codegen_with
Construct Emitter::BeginWith(bool is_async) {
  using enum Opcode;
  if (version_.Has(kLoadSpecial)) {
    const int32_t enter = is_async ? kSpecialAsyncEnter : kSpecialEnter;
    Copy(1);
    Add(kLoadSpecial, enter + 1);
    Swap(2);
    Swap(3);
    Add(kLoadSpecial, enter);
    Call(0);
  } else {
    Add(is_async ? kBeforeAsyncWith : kBeforeWith);
  }
  if (is_async) AwaitFor(1);
  const Construct with = {.kind = Construct::Kind::kWith,
                          .is_async = is_async,
                          .location = location_,
                          .handler = NewLabel()};
  Add(kSetupWith, with.handler.id);
  return with;
}

void Emitter::CallExit(const Construct& with) {
  for (int i = 0; i < 3; ++i) LoadConst(Constant::None());
  // If __exit__ takes only one slot, the first None fills the call's second slot, and so does not
  // count as an argument.
  Call(SlotsOf(with) + 1);
  if (with.is_async) AwaitFor(2);
  Drop();
}

void Emitter::EndWith(const Construct& with) {
  using enum Opcode;
  Construct handling = with;
  const Label end = NewLabel();
  const Label suppress = NewLabel();
  At(with.is_async ? with.location : kNoLocation).Add(kPopBlock);
  At(with.location).CallExit(with);
  Jump(end, /*checks_signals=*/true);

  StartHandler(handling);
  Add(kWithExceptStart);
  if (with.is_async) AwaitFor(2);
  At(kNoLocation).Branch(BranchTest::kTrue, suppress);
  Add(kReraise, 2);
  Bind(suppress);
  Drop();
  Add(kPopBlock);
  Add(kPopExcept);
  // Drop the offset of the instruction that raised, and the slots of __exit__.
  for (int32_t i = 0; i <= SlotsOf(with); ++i) Drop();
  Jump(end, /*checks_signals=*/false);
  RestoreAndReraise(handling.cleanup);
  Bind(end);
}

Construct Emitter::BeginTry(bool is_star) {
  const Construct statement = {.kind = Construct::Kind::kTry,
                               .is_star = is_star,
                               .handler = NewLabel(),
                               .next = NewLabel(),
                               .end = NewLabel()};
  Add(Opcode::kSetupFinally, statement.handler.id);
  return statement;
}

// CPython: codegen_try_except, codegen_try_star_except
int32_t Emitter::BeginHandlers(Construct& statement) {
  const Location first_clause = location_;
  At(kNoLocation).Jump(statement.end, /*checks_signals=*/false);
  StartHandler(statement);
  if (!statement.is_star) return 2;
  At(first_clause).Build(Collection::kList, 0);
  Copy(2);
  return 4;
}

void Emitter::MatchClause(Construct& statement) {
  Catch(statement.is_star);
  if (!statement.is_star) return Add(Opcode::kPopJumpIfFalse, statement.next.id);
  Copy(1);
  Branch(BranchTest::kNone, statement.next);
}

Construct Emitter::BeginClause(const Construct& statement, std::optional<NamedVariable> name,
                               bool leaves_exception) {
  const Construct clause = {.kind = Construct::Kind::kExcept,
                            .is_star = statement.is_star,
                            .location = location_,
                            .name = name,
                            .handler = NewLabel()};
  if (name) {
    Store(*name);
  } else if (!leaves_exception) {
    Drop();
  }
  if (name || clause.is_star) Add(Opcode::kSetupCleanup, clause.handler.id);
  return clause;
}

void Emitter::EndClause(Construct& statement, const Construct& clause) {
  using enum Opcode;
  const Label no_match = std::exchange(statement.next, NewLabel());
  At(kNoLocation);
  if (!clause.is_star) {
    Leave(clause, /*keeps_top=*/false);
    Jump(statement.end, /*checks_signals=*/false);
    if (clause.name) {
      Bind(clause.handler);
      Unbind(*clause.name);
      Add(kReraise, 1);
    }
    return Bind(no_match);
  }
  // Whatever the clause does, the next one is tried. What it raises goes into the list of errors.
  const Label completed = NewLabel();
  const Label next_clause = NewLabel();
  Add(kPopBlock);
  if (clause.name) Unbind(*clause.name);
  Jump(completed, /*checks_signals=*/false);
  Bind(clause.handler);
  if (clause.name) Unbind(*clause.name);
  Append(Collection::kList, 3);
  Drop();
  Jump(next_clause, /*checks_signals=*/false);
  Bind(completed);
  Pass();
  Jump(next_clause, /*checks_signals=*/false);
  Bind(no_match);
  At(clause.location).Drop();
  Bind(next_clause);
}

void Emitter::EndHandlers(const Construct& statement) {
  using enum Opcode;
  At(kNoLocation);
  if (statement.is_star) {
    const Label reraise = NewLabel();
    Append(Collection::kList, 1);
    if (version_.Has(kPrepReraiseStar)) {
      Add(kPrepReraiseStar);
    } else {
      Add(kCallIntrinsic2, kIntrinsicPrepReraiseStar);
    }
    Copy(1);
    Branch(BranchTest::kNotNone, reraise);
    Drop();
    Add(kPopBlock);
    Add(kPopExcept);
    Jump(statement.end, /*checks_signals=*/false);
    Bind(reraise);
    Add(kPopBlock);
    Swap(2);
    Add(kPopExcept);
  }
  Add(kReraise, 0);
  RestoreAndReraise(statement.cleanup);
  Bind(statement.end);
}

// CPython: codegen_try_finally
Construct Emitter::BeginFinally(const Construct& statement) {
  Construct finally = statement;
  finally.kind = Construct::Kind::kFinally;
  At(kNoLocation).Jump(statement.end, /*checks_signals=*/false);
  StartHandler(finally);
  return finally;
}

void Emitter::EndFinally(const Construct& finally) {
  Reraise();
  RestoreAndReraise(finally.cleanup);
  Bind(finally.end);
}

// These instructions only pass the exception on, so they have no line for a tracer to report.
Construct Emitter::BeginOnError() {
  const Construct handler = {.kind = Construct::Kind::kFinally, .cleanup = NewLabel()};
  AddBare(Opcode::kSetupCleanup, handler.cleanup.id);
  AddBare(Opcode::kPushExcInfo);
  return handler;
}

void Emitter::EndOnError(const Construct& handler) {
  AddBare(Opcode::kReraise, 2);
  RestoreAndReraise(handler.cleanup);
}

}  // namespace flowgraph::internal
