// The rows for jumps, loops, generators and exceptions.
#include "flowgraph/opmeta/rows/writer.h"

namespace flowgraph::internal {
namespace control_rows {

using enum Opcode;
using K = OperationKind;
using V = ValueRole;

constexpr Kinds kAnyObject = kind::kObject | kind::kSavedState | kind::kRisky;
constexpr Kinds kExceptionOrNone = kind::kException | kind::kNone;

constexpr Input kABool = {Role::kCondition, kind::kBool, kAnyObject};
constexpr Input kAnyCondition = AnObject(Role::kCondition);

// The interpreter lets go of these without a look.
constexpr Kinds kDroppable =
    kind::kObject | kind::kAnyFunction | kind::kTrustedCell | kind::kLasti | kind::kIndex;
constexpr Input kDroppedObject = {Role::kDropped, kDroppable, kind::kSavedState};
constexpr Input kDropped = {Role::kDropped, kDroppable, kind::kSavedState | kind::kNull};
constexpr Input kDroppedOrNull = {Role::kDropped, kDroppable | kind::kNull, kind::kSavedState};
constexpr Input kLeftOver = AnObject(Role::kDropped);  // of an await or an `async for`
constexpr Input kDroppedIndex = {Role::kIndex, kind::kIndex | kind::kNull,
                                 kDroppable | kind::kSavedState};

constexpr Input kAnIterator = {Role::kIterator, kind::kIterator};
constexpr Input kIterated = {Role::kIterator, kind::kIterator | kind::kIterable};
constexpr Input kAnIndex = {Role::kIndex, kind::kIndex | kind::kNull};

constexpr Input kAnException = {Role::kException, kind::kException};
constexpr Input kTestedException = {Role::kException, kind::kException,
                                    kind::kObject | kind::kSavedState, kind::kRisky};
constexpr Input kGroupOrNone = {Role::kException, kExceptionOrNone};
constexpr Input kState = {Role::kSavedState, kind::kSavedState, kExceptionOrNone};
constexpr Input kUnreadOffset = {Role::kRaisingOffset, kind::kLasti, kind::kAny & ~kind::kMissing};
constexpr Input kExitMethod = AnObject(Role::kCallable);
constexpr Input kManagerOrNull = {Role::kSelf, kind::kObject | kind::kNull, kind::kSavedState,
                                  kind::kRisky};

void WriteJumps(RowWriter& table) {
  const Version& version = table.version();
  const Op jump = Op(K::kJump).Jumps(0, 0).Stops();
  // Those that can raise run the handlers of signals.
  table.Give({kJump, kJumpBackward}, jump);
  table.Give({kJumpForward, kJumpNoInterrupt, kJumpBackwardNoInterrupt}, Op(jump).CannotRaise());

  const bool tests_bool = version.Has(kToBool);
  const Input& condition = tests_bool ? kABool : kAnyCondition;
  table.Give({kUnaryNot},
             Op(K::kUnary).Takes({condition}).Gives({kind::kBool}).CannotRaise(tests_bool));
  table.Give({kPopJumpIfFalse, kPopJumpIfTrue, kPopJumpForwardIfFalse, kPopJumpForwardIfTrue,
              kPopJumpBackwardIfFalse, kPopJumpBackwardIfTrue},
             Op(K::kBranch).Takes({condition}).Jumps(1, 0).CannotRaise(tests_bool));
  const Op test = Op(K::kBranch).Takes({kAnyCondition});
  table.Give({kPopJumpForwardIfNone, kPopJumpForwardIfNotNone}, Op(test).Jumps(1, 0).CannotRaise());
  table.Give({kPopJumpBackwardIfNone, kPopJumpBackwardIfNotNone}, Op(test).Jumps(1, 0));
  table.Give({kPopJumpIfNone, kPopJumpIfNotNone},
             Op(test).Jumps(1, 0).CannotRaise(!version.Has(kPopJumpBackwardIfNone)));
  table.Give({kJumpIfFalse, kJumpIfTrue}, Op(test).LeavesAllBut(0).Jumps(0, 0));
  table.Give({kJumpIfFalseOrPop, kJumpIfTrueOrPop}, Op(test).Jumps(0, 0).LosesOnRaise(0));

  table.Give({kPopTop}, Op(K::kDiscard)
                            .Takes({version.null_is_a_reference ? kDroppedOrNull : kDroppedObject})
                            .CannotRaise());
  table.Give({kReturnValue}, Op(K::kReturn).TakesObjects(1).Stops().CannotRaise());
  table.Give({kReturnConst}, Op(K::kReturn).Stops().CannotRaise());
}

void WriteLoops(RowWriter& table) {
  const Version& version = table.version();
  const Input& dropped = version.null_is_a_reference ? kDropped : kDroppedObject;
  const bool has_index = version.iterators_have_index;
  Op end = Op().Takes({dropped}).CannotRaise();
  table.Give({kPopIter}, has_index ? Op(end).Takes({kDroppedIndex}) : end);
  table.Give({kEndFor}, version.end_for_pops_iterator ? end.Takes({dropped}) : end);

  const Op iterate = Op(K::kIterate).TakesObjects(1);
  // With an argument it serves `yield from`, and may give a coroutine, which is no iterator.
  table.GiveForms(kGetIter, 0, has_index ? 2 : 0, [&](int arg) {
    if (!has_index) return Op(iterate).Gives({kind::kIterator});
    return Op(arg == 0 ? K::kIterate : K::kYieldFrom)
        .TakesObjects(1)
        .Gives({kind::kIterable, kind::kIndex})
        .FirstOutputIs(arg == 0 ? V::kObject : V::kDelegate)
        .MovesTopTo(0);
  });
  Op next =
      has_index ? Op(K::kNext).Takes({kIterated, kAnIndex}) : Op(K::kNext).Takes({kAnIterator});
  next.LeavesAllBut(0).GivesObject().InlinesCalls(version.inlines_more_than_calls);
  // An exhausted loop skips its END_FOR, which comes to the same as pushing a value for that to
  // pop.
  table.Give({kForIter}, version.Has(kEndFor) ? next.Jumps(0, 1) : next.Jumps(1, 0));

  table.Give({kGetAiter}, Op(iterate).GivesObject());
  table.Give({kGetAnext}, Op(K::kNext).TakesObjects(1).LeavesAllBut(0).GivesObject().FirstOutputIs(
                              V::kDelegate));
  table.Give({kEndAsyncFor, kEndAsyncForNoLabel}, Op().Takes({kLeftOver, kAnException}));
}

void WriteGenerators(RowWriter& table) {
  const Version& version = table.version();
  const bool has_index = version.iterators_have_index;
  table.Give({kResume}, Op());
  table.Give({kReturnGenerator}, Op().GivesObject().RunsNoCode().Suspends(0, 1));
  table.Give({kYieldValue},
             Op(K::kYield).TakesObjects(1).GivesObject().CannotRaise().Suspends(1, 1));
  table.Give({kGetAwaitable},
             Op(K::kAwait).TakesObjects(1).GivesObject().FirstOutputIs(V::kDelegate));
  table.Give(
      {kGetYieldFromIter},
      Op(K::kYieldFrom).TakesObjects(1).GivesObject().FirstOutputIs(V::kDelegate).MovesTopTo(0));

  const auto takes = [has_index](const Input& receiver, const Input& index, const Input& value) {
    return has_index ? Op().Takes({receiver, index, value}) : Op().Takes({receiver, value});
  };
  Op send = takes(kAnOperand, kAnIndex, kAnOperand).LeavesAllBut(1).GivesObject();
  send.InlinesCalls(version.inlines_more_than_calls);
  table.Give({kSend}, version.Has(kEndSend) ? send.Jumps(1, 1) : send.Jumps(2, 1, V::kObject));
  table.Give({kEndSend}, takes(kLeftOver, kDroppedIndex, kAnOperand)
                             .GivesObject()
                             .FirstOutputIs(V::kObject)
                             .MovesTopTo(0)
                             .CannotRaise());
  Op cleanup = takes(kLeftOver, kDroppedIndex, kLeftOver).Takes({kAnException}).LosesOnRaise(0);
  table.Give({kCleanupThrow}, has_index ? cleanup.Gives({kind::kNone, kind::kNull, kind::kUnknown})
                                        : cleanup.Gives({kind::kNone, kind::kUnknown}));
}

void WriteExceptions(RowWriter& table) {
  table.Give({kSetupFinally, kSetupCleanup, kSetupWith, kPopBlock}, Op().CannotRaise());
  table.Give({kPushExcInfo}, Op(K::kBeginHandling)
                                 .Takes({kAnException})
                                 .Gives({kind::kSavedState, kind::kException})
                                 .FirstOutputIs(V::kSavedState)
                                 .MovesTopTo(1)
                                 .CannotRaise());
  table.Give({kPopExcept}, Op(K::kEndHandling).Takes({kState}).CannotRaise());
  table.Give(
      {kCheckExcMatch},
      Op(K::kCatch).Takes({kTestedException, kAnOperand}).LeavesAllBut(1).Gives({kind::kBool}));
  constexpr Kinds kNewGroup = kExceptionOrNone | kind::kNeverRaised;
  table.Give({kCheckEgMatch},
             Op(K::kCatch).Takes({kGroupOrNone, kAnOperand}).Gives({kNewGroup, kNewGroup}));
  table.Give({kRaiseVarargs}, Op(K::kRaise).Takes({Many(kAnOperand)}).Stops());
  // With an argument, the lowest of the values that it passes over is the raising offset.
  table.Give({kReraise}, Op(K::kReraise)
                             .Takes({Many(kPassedOver), kAnException})
                             .LeavesAllBut(1)
                             .Stops()
                             .RunsNoCode());

  table.Give(
      {kBeforeWith, kBeforeAsyncWith},
      Op(K::kEnter).TakesObjects(1).GivesObject().GivesObject().FirstOutputIs(V::kExitMethod));
  Op exit = Op(K::kExit).Takes({kExitMethod});
  if (table.version().Has(kLoadSpecial)) exit.Takes({kManagerOrNull});
  table.Give({kWithExceptStart},
             exit.Takes({kUnreadOffset, kPassedOver, kAnException}).LeavesAllBut(0).GivesObject());
}

}  // namespace control_rows

void WriteControlRows(RowWriter& table) {
  control_rows::WriteJumps(table);
  control_rows::WriteLoops(table);
  control_rows::WriteGenerators(table);
  control_rows::WriteExceptions(table);
}

}  // namespace flowgraph::internal
