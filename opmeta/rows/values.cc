// The rows for constants, variables, operators and containers.
#include "flowgraph/opmeta/reviewed.h"
#include "flowgraph/opmeta/rows/writer.h"

namespace flowgraph::internal {
namespace value_rows {

static_assert(ReviewedUpTo(PythonVersion::k3_15, Opcode::kUnaryPositive),
              "Does each new opcode have a row in this folder? Does a new intrinsic take the type "
              "of an input on trust?");

using enum Opcode;
using K = OperationKind;

constexpr Input kAssigned = AnObject(Role::kStored);
constexpr Input kTargetList = {Role::kCollection, kind::kList};
constexpr Input kTargetSet = {Role::kCollection, kind::kSet};
constexpr Input kTargetDict = {Role::kCollection, kind::kDict};
constexpr Input kAList = {Role::kOperand, kind::kList};
constexpr Input kATuple = {Role::kOperand, kind::kTuple};
constexpr Input kKeys = {Role::kKeys, kind::kTuple};
constexpr Input kAName = {Role::kName, kind::kStr};
constexpr Input kAnException = {Role::kException, kind::kException};
constexpr Input kErrors = {Role::kErrors, kind::kList};
constexpr Input kAFunction = {Role::kFunction, kind::kFunction, 0, kind::kTrustingFunction};
constexpr Input kTupleItem = {Role::kOperand, kind::kObject | kind::kTrustedCell, kind::kSavedState,
                              kind::kTrustingFunction};
// A debugger or locals() takes whatever a local holds for an object.
constexpr Input kLocalValue = {Role::kStored, kind::kObject | kind::kNull,
                               kind::kSavedState | kind::kLasti, kind::kRisky};
constexpr Input kUntaggedLocalValue = {Role::kStored, kind::kObject | kind::kNull,
                                       kind::kSavedState,
                                       kind::kRisky | kind::kLasti | kind::kIndex};

Kinds KindOfCommonConstant(int arg) {
  if (arg == kCommonNone) return kind::kNone;
  if (arg == kCommonEmptyStr) return kind::kStr;
  if (arg == kCommonTrue || arg == kCommonFalse) return kind::kBool;
  return arg == kCommonMinusOne ? kind::kInt : kind::kOther;
}

void WriteConstants(RowWriter& table) {
  table.Give({kNop, kNotTaken, kCopyFreeVars, kAnnotationsPlaceholder}, Op().CannotRaise());
  table.Give({kLoadConst}, Op(K::kLoadConst).GivesObject().CannotRaise());
  table.Give({kLoadSmallInt}, Op(K::kLoadConst).Gives({kind::kInt}).CannotRaise());
  table.Give({kLoadAssertionError}, Op(K::kLoadConst).Gives({kind::kOther}).CannotRaise());
  table.GiveForms(kLoadCommonConstant, 0, 4, [](int arg) {
    return Op(K::kLoadConst).Gives({KindOfCommonConstant(arg)}).CannotRaise();
  });
  table.Give({kPushNull}, Op().Gives({kind::kNull}).CannotRaise());
  table.Give({kCopy}, Op().Takes({Many(kPassedOver)}).LeavesAllBut(0).GivesObject().CannotRaise());
  table.Give({kSwap}, Op().Takes({Many(kPassedOver)}).LeavesAllBut(0).CannotRaise());
}

void WriteVariables(RowWriter& table) {
  const Version& version = table.version();
  const Input& stored = version.tags_integers ? kUntaggedLocalValue : kLocalValue;
  const Op load = Op(K::kLoadLocal).GivesObject().RunsNoCode();
  // Without LOAD_FAST_CHECK, every load checks.
  table.Give({kLoadFast, kLoadFastBorrow}, Op(load).CannotRaise(version.Has(kLoadFastCheck)));
  table.Give({kLoadFastCheck, kLoadDeref}, load);
  table.Give({kLoadClosure}, Op().GivesObject()
                                 .FirstOutputIs(ValueRole::kObject)
                                 .RunsNoCode()
                                 .CannotRaise(version.ops[kLoadClosure].IsPseudo()));
  table.Give({kLoadFastAndClear},
             Op(K::kSaveLocal).GivesObject().FirstOutputIs(ValueRole::kClearedLocal).CannotRaise());
  table.Give({kStoreFast, kStoreFastMaybeNull}, Op(K::kStoreLocal).Takes({stored}).CannotRaise());
  table.Give({kStoreDeref}, Op(K::kStoreLocal).Takes({kAssigned}).CannotRaise());
  table.Give({kDeleteFast, kDeleteDeref}, Op(K::kDeleteLocal).RunsNoCode());
  table.Give({kMakeCell}, Op().RunsNoCode());
  // The engine follows the halves of these, which have rows of their own.
  table.Give({kLoadFastLoadFast, kLoadFastBorrowLoadFastBorrow},
             Op(load).GivesObject().CannotRaise());
  table.Give({kStoreFastLoadFast}, Op(K::kStoreLocal).Takes({stored}).GivesObject().CannotRaise());
  table.Give({kStoreFastStoreFast}, Op(K::kStoreLocal).Takes({stored, stored}).CannotRaise());

  table.Give({kLoadName, kLoadClassderef}, Op(K::kLoadName).GivesObject());
  table.Give({kLoadLocals}, Op(K::kIntrinsic).GivesObject().RunsNoCode());
  table.Give({kLoadFromDictOrDeref, kLoadFromDictOrGlobals},
             Op(K::kLoadName).TakesObjects(1).GivesObject());
  table.Give({kStoreName}, Op(K::kStoreName).Takes({kAssigned}));
  table.Give({kStoreGlobal}, Op(K::kStoreGlobal).Takes({kAssigned}));
  table.Give({kDeleteName}, Op(K::kDeleteName));
  table.Give({kDeleteGlobal}, Op(K::kDeleteGlobal));
  table.Give({kSetupAnnotations}, Op(K::kIntrinsic));
  table.Give({kLoadBuildClass}, Op(K::kIntrinsic).GivesObject());
  table.Give({kImportName}, Op(K::kImport).TakesObjects(2).GivesObject());
  table.Give({kImportFrom}, Op(K::kImportFrom).TakesObjects(1).LeavesAllBut(0).GivesObject());
}

void WriteOperators(RowWriter& table) {
  const Version& version = table.version();
  const Op load_item = Op(K::kLoadItem).TakesObjects(2).GivesObject().InlinesCalls();
  table.GiveForms(kBinaryOp, 0, 5, [&](int arg) {
    return arg == static_cast<int>(BinaryOperator::kSubscript)
               ? load_item
               : Op(K::kBinary).TakesObjects(2).GivesObject();
  });
  table.Give({kBinarySubscr}, load_item);
  table.Give({kBinarySlice}, Op(K::kLoadSlice).TakesObjects(3).GivesObject());
  table.Give({kStoreSubscr}, Op(K::kStoreItem).Takes({kAssigned}).TakesObjects(2));
  table.Give({kStoreSlice}, Op(K::kStoreSlice).Takes({kAssigned}).TakesObjects(3));
  table.Give({kStoreAttr}, Op(K::kStoreAttr).Takes({kAssigned}).TakesObjects(1));
  table.Give({kDeleteSubscr}, Op(K::kDeleteItem).TakesObjects(2));
  table.Give({kDeleteAttr}, Op(K::kDeleteAttr).TakesObjects(1));
  table.Give({kUnaryNegative, kUnaryInvert}, Op(K::kUnary).TakesObjects(1).GivesObject());
  table.Give({kToBool}, Op(K::kIntrinsic).TakesObjects(1).Gives({kind::kBool}));
  table.Give({kIsOp}, Op(K::kCompare).TakesObjects(2).Gives({kind::kBool}).CannotRaise());
  table.Give({kContainsOp}, Op(K::kCompare).TakesObjects(2).Gives({kind::kBool}));
  static_assert(kCompareToBool == 1 << 4);
  table.GiveForms(kCompareOp, 4, version.Has(kToBool) ? 1 : 0, [](int gives_bool) {
    return Op(K::kCompare).TakesObjects(2).Gives({gives_bool != 0 ? kind::kBool : kind::kUnknown});
  });

  table.Give({kConvertValue}, Op(K::kFormat).TakesObjects(1).GivesObject());
  table.Give({kFormatSimple}, Op(K::kFormat).TakesObjects(1).GivesObject().MovesTopTo(0));
  table.Give({kFormatWithSpec}, Op(K::kFormat).TakesObjects(2).GivesObject());
  table.GiveForms(kFormatValue, 2, 1, [](int has_spec) {
    return Op(K::kFormat).TakesObjects(1 + has_spec).GivesObject();
  });

  const Op look = Op(K::kMatch).TakesObjects(1).LeavesAllBut(0);
  table.Give({kGetLen}, Op(look).Gives({kind::kInt}));
  table.Give({kMatchMapping, kMatchSequence}, Op(look).Gives({kind::kBool}).CannotRaise());
  table.Give({kMatchKeys},
             Op(K::kMatch).Takes({kAnOperand, kATuple}).LeavesAllBut(0).GivesObject());
  table.Give({kMatchClass}, Op(K::kMatch).TakesObjects(2).Takes({kATuple}).GivesObject());
}

void WriteContainers(RowWriter& table) {
  const auto build = [](InputUse items, Kinds result) {
    return Op(K::kBuild).Takes({items}).Gives({result});
  };
  table.Give({kBuildTuple}, build(Many(kTupleItem), kind::kAnyTuple).RunsNoCode());
  table.Give({kBuildList}, build(Many(kAnOperand), kind::kList).RunsNoCode());
  table.Give({kBuildString}, build(Many(kAnOperand), kind::kStr).RunsNoCode());
  table.Give({kBuildSet}, build(Many(kAnOperand), kind::kSet));
  table.Give({kBuildMap}, build(Many(kAnOperand, 2), kind::kDict));
  table.Give({kBuildConstKeyMap}, build(Many(kAnOperand), kind::kDict).Takes({kKeys}));
  table.GiveForms(kBuildSlice, 0, 1, [](int has_step) {
    return Op(K::kBuild).TakesObjects(2 + has_step).Gives({kind::kOther}).RunsNoCode();
  });
  table.GiveForms(kBuildInterpolation, 0, 1, [](int has_spec) {
    return Op(K::kBuild)
        .Takes({kAnOperand, kAName})
        .TakesObjects(has_spec)
        .Gives({kind::kInterpolation})
        .RunsNoCode();
  });
  table.Give({kBuildTemplate}, build(kATuple, kind::kOther).Takes({kATuple}).RunsNoCode());

  const auto add = [](K operation, const Input& collection, int8_t count) {
    return Op(operation)
        .Takes({collection, Many(kPassedOver, 1, -1)})
        .TakesObjects(count)
        .LeavesAllBut(count);
  };
  table.Give({kListAppend}, add(K::kAppend, kTargetList, 1).RunsNoCode());
  table.Give({kSetAdd}, add(K::kAppend, kTargetSet, 1));
  table.Give({kMapAdd}, add(K::kAppend, kTargetDict, 2));
  table.Give({kListExtend}, add(K::kExtend, kTargetList, 1));
  table.Give({kSetUpdate}, add(K::kExtend, kTargetSet, 1));
  table.Give({kDictUpdate}, add(K::kExtend, kTargetDict, 1));
  table.Give({kUnpackSequence}, Op(K::kUnpack).TakesObjects(1).GivesMany(false));
  table.Give({kUnpackEx}, Op(K::kUnpack).TakesObjects(1).GivesMany(true));
}

Op UnaryIntrinsic(int number) {
  Op helper(K::kIntrinsic);
  switch (number) {
    case kIntrinsicImportStar:
      return Op(K::kImportFrom).TakesObjects(1).GivesObject().FirstOutputIs(ValueRole::kPlumbing);
    case kIntrinsicStopIterationError:
      return helper.Takes({kAnException}).Gives({kind::kException}).RunsNoCode();
    case kIntrinsicAsyncGenWrap:
      return Op().TakesObjects(1).GivesObject();
    case kIntrinsicUnaryPositive:
      return Op(K::kUnary).TakesObjects(1).GivesObject();
    case kIntrinsicListToTuple:
      return Op(K::kBuild).Takes({kAList}).Gives({kind::kAnyTuple});
    case kIntrinsicTypeVar:
    case kIntrinsicParamSpec:
    case kIntrinsicTypeVarTuple:
      return helper.Takes({kAName}).Gives({kind::kOther});
    case kIntrinsicSubscriptGeneric:
      return helper.Takes({kATuple}).GivesObject();
    case kIntrinsicTypeAlias:
      return helper.Takes({kATuple}).Gives({kind::kOther});
    default:
      return helper.TakesObjects(1).GivesObject();
  }
}

Op BinaryIntrinsic(int number) {
  Op helper(K::kIntrinsic);
  switch (number) {
    case kIntrinsicPrepReraiseStar:
      return helper.Takes({kAnException, kErrors})
          .Gives({kind::kException | kind::kNeverRaised | kind::kNone});
    case kIntrinsicTypeVarWithBound:
    case kIntrinsicTypeVarWithConstraints:
      return helper.Takes({kAName, kAnOperand}).Gives({kind::kOther});
    case kIntrinsicSetFunctionTypeParams:
      return helper.Takes({kAFunction, kATuple}).Gives({kind::kFunction});
    default:
      return helper.TakesObjects(2).GivesObject();
  }
}

void WriteIntrinsics(RowWriter& table) {
  table.GiveForms(kCallIntrinsic1, 0, 4, UnaryIntrinsic);
  table.GiveForms(kCallIntrinsic2, 0, 3, BinaryIntrinsic);
  // Before there were intrinsics, each was an opcode.
  table.Give({kAsyncGenWrap}, UnaryIntrinsic(kIntrinsicAsyncGenWrap));
  table.Give({kUnaryPositive}, UnaryIntrinsic(kIntrinsicUnaryPositive));
  table.Give({kListToTuple}, UnaryIntrinsic(kIntrinsicListToTuple));
  table.Give({kPrepReraiseStar}, BinaryIntrinsic(kIntrinsicPrepReraiseStar));
  table.Give({kImportStar}, Op(K::kImportFrom).TakesObjects(1));
  table.Give({kPrintExpr}, Op(K::kIntrinsic).TakesObjects(1));
}

}  // namespace value_rows

void WriteValueRows(RowWriter& table) {
  value_rows::WriteConstants(table);
  value_rows::WriteVariables(table);
  value_rows::WriteOperators(table);
  value_rows::WriteContainers(table);
  value_rows::WriteIntrinsics(table);
}

}  // namespace flowgraph::internal
