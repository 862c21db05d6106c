// Writes each version's instructions for jumps, loops, `yield` and `await`.
#include "flowgraph/compile/emit/emitter.h"

namespace flowgraph::internal {

void Emitter::Jump(Label target, bool checks_signals) {
  Add(checks_signals ? Opcode::kJump : Opcode::kJumpNoInterrupt, target.id);
}

void Emitter::Branch(BranchTest test, Label target) {
  const bool tests_truth = test == BranchTest::kTrue || test == BranchTest::kFalse;
  if (tests_truth && version_.Has(Opcode::kToBool)) Add(Opcode::kToBool);
  Add(PopJumpIf(test), target.id);
}

void Emitter::Test(BranchTest test) {
  if (test == BranchTest::kNone || test == BranchTest::kNotNone) {
    LoadConst(Constant::None());
    return Compare(test == BranchTest::kNone ? Relation::kIs : Relation::kIsNot);
  }
  Unary(UnaryOperator::kNot);
  if (test == BranchTest::kTrue) Add(Opcode::kUnaryNot);
}

// CPython: codegen_boolop
void Emitter::BranchKeeping(bool jumps_if, Label target) {
  using enum Opcode;
  if (version_.Has(kJumpIfTrueOrPop)) {
    return Add(jumps_if ? kJumpIfTrueOrPop : kJumpIfFalseOrPop, target.id);
  }
  if (version_.Has(kJumpIfTrue)) {
    Add(jumps_if ? kJumpIfTrue : kJumpIfFalse, target.id);
  } else {
    Copy(1);
    Branch(jumps_if ? BranchTest::kTrue : BranchTest::kFalse, target);
  }
  Drop();
}

// With Version::iterators_have_index, GET_ITER and FOR_ITER work on a pair of stack slots, which
// cannot be passed around as one object. For such versions, Iterate() and Next() call the builtins
// iter() and next() instead.

void Emitter::Iterate(bool is_async) {
  if (is_async || !version_.iterators_have_index) return MakeIterator(is_async);
  LoadBuiltin("iter");
  Swap(2);
  Call(0);
}

void Emitter::Next(Label has_item) {
  if (!version_.iterators_have_index) {
    const Label exhausted = NewLabel();
    Add(Opcode::kForIter, exhausted.id);
    Swap(2);
    Drop();
    Jump(has_item, /*checks_signals=*/false);
    Bind(exhausted);
    return DropExhaustedIterator();
  }
  // Calls next(iterator, sentinel). The sentinel is a new list, which no iterator can return.
  Build(Collection::kList, 0);
  Swap(2);
  LoadBuiltin("next");
  Swap(2);
  Copy(3);
  Call(1);
  Swap(2);
  Copy(2);
  Compare(Relation::kIsNot);
  Branch(BranchTest::kTrue, has_item);
  Drop();
}

void Emitter::DropExhaustedIterator() {
  // In a version without END_FOR, FOR_ITER has popped the iterator when it jumped.
  if (!version_.Has(Opcode::kEndFor)) return;
  AddBare(Opcode::kEndFor);
  if (version_.end_for_pops_iterator) return;
  AddBare(version_.Has(Opcode::kPopIter) ? Opcode::kPopIter : Opcode::kPopTop);
}

Construct Emitter::BeginFor(bool is_async) {
  MakeIterator(is_async);
  const Construct loop = BeginLoop(is_async);
  if (is_async && version_.Has(Opcode::kNotTaken)) Add(Opcode::kNotTaken);
  return loop;
}

// CPython: codegen_for, codegen_async_for
Construct Emitter::BeginLoop(bool is_async) {
  Construct loop = {.kind = Construct::Kind::kFor,
                    .is_async = is_async,
                    .location = location_,
                    .start = NewLabel(),
                    .handler = NewLabel()};
  Bind(loop.start);
  if (!is_async) {
    Add(Opcode::kForIter, loop.handler.id);
    return loop;
  }
  Add(Opcode::kSetupFinally, loop.handler.id);
  NextAwaitable();
  loop.next = Delegate(/*is_await=*/true, /*has_index=*/false);
  Add(Opcode::kPopBlock);
  return loop;
}

void Emitter::EndFor(const Construct& loop) {
  AddBare(Opcode::kJump, loop.start.id);
  Bind(loop.handler);
  if (!loop.is_async) return DropExhaustedIterator();
  At(loop.location);
  if (version_.Has(Opcode::kEndAsyncFor)) return Add(Opcode::kEndAsyncFor, loop.next.id);
  Add(Opcode::kEndAsyncForNoLabel);
}

// CPython: codegen_addop_yield
void Emitter::Yield() {
  if ((flags_ & kCoAsyncGenerator) != 0) {
    AddIntrinsic(Opcode::kAsyncGenWrap, kIntrinsicAsyncGenWrap);
  }
  Add(Opcode::kYieldValue);
  Add(Opcode::kResume, kResumeAfterYield);
}

void Emitter::YieldFrom() {
  if (version_.Has(Opcode::kGetYieldFromIter)) {
    Add(Opcode::kGetYieldFromIter);
  } else {
    Add(Opcode::kGetIter, kYieldFromEither);
  }
  Delegate(/*is_await=*/false, /*has_index=*/true);
}

Label Emitter::AwaitFor(int32_t cause) {
  Add(Opcode::kGetAwaitable, cause);
  return Delegate(/*is_await=*/true, /*has_index=*/false);
}

// Writes the SEND loop of `await` and `yield from`, which passes values between the caller and the
// iterator on top of the stack until that iterator finishes. Returns the label of the SEND.
// `has_index` says that the iterator's second slot is there already, if the version needs one.
// CPython: codegen_add_yield_from
Label Emitter::Delegate(bool is_await, bool has_index) {
  using enum Opcode;
  if (version_.iterators_have_index && !has_index) PushNull();
  LoadConst(Constant::None());
  const Label send = NewLabel();
  const Label thrown = NewLabel();
  const Label done = NewLabel();
  const bool handles_throw = !version_.throw_finishes_send;
  Bind(send);
  Add(kSend, done.id);
  if (handles_throw) Add(kSetupFinally, thrown.id);
  Add(kYieldValue, version_.ops[kYieldValue].operand != Operand::kNone ? 1 : 0);
  if (handles_throw) AddBare(kPopBlock);
  Add(kResume, is_await ? kResumeAfterAwait : kResumeAfterYieldFrom);
  Jump(send, /*checks_signals=*/false);
  if (handles_throw) {
    Bind(thrown);
    Add(kCleanupThrow);
  }
  Bind(done);
  if (handles_throw) Add(kEndSend);
  return send;
}

}  // namespace flowgraph::internal
