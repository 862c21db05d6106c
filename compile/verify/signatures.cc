// Each row has the inputs and the outputs in the order of CPython's Python/bytecodes.c, bottom
// first. It states what the interpreter takes for granted, in the specialised and instrumented
// forms too; what the interpreter checks itself is just an object. An opcode without a row takes
// objects and gives unknown ones.
#include "flowgraph/compile/verify/signatures.h"

#include <initializer_list>

namespace flowgraph::internal {
namespace signatures {

using namespace kind;
using enum Opcode;
using enum Family;

constexpr Kinds kAnyList = kList | kErrorList;

constexpr Need kUnused = {"", "", kAny};
constexpr Need kCallable = {"the callable", "an object", kObject | kPickyFunction, kSavedState,
                            "the callable comes first"};
constexpr Need kPlainCallable = {"the callable", "an object", kObject, kLoose,
                                 "the callable comes first"};
constexpr Need kSelf = {"the value after the callable", "an object or NULL", kObject | kNull,
                        kLoose};
constexpr Need kNoSelf = {"the value after the callable", "NULL", kNull, kObject | kLoose};
constexpr Need kArgument = {"an argument", "an object", kObject, kLoose};
constexpr Need kKeywordNames = {"the keyword names", "a tuple", kTuple};
constexpr Need kKeywords = {"the keyword arguments", "a dict or NULL", kDict | kNull};
constexpr Need kKeywordDict = {"the keyword arguments", "a dict", kDict, kNull};
constexpr Need kCondition = {"the condition", "a bool", kBool, kObject | kLoose,
                             "put TO_BOOL in front"};
constexpr Need kTargetList = {"the collection", "a list", kAnyList};
constexpr Need kTargetSet = {"the collection", "a set", kSet};
constexpr Need kTargetDict = {"the collection", "a dict", kDict};
constexpr Need kATuple = {"the operand", "a tuple", kTuple};
constexpr Need kKeys = {"the keys", "a tuple", kTuple};
constexpr Need kAName = {"the name", "a str", kStr};
constexpr Need kACode = {"the operand", "a code object", kCode};
constexpr Need kNewFunction = {"the function", "a function", kAnyFunction};
constexpr Need kAFunction = {"the function", "a function", kFunction, kPickyFunction};
constexpr Need kAnException = {"the exception", "an exception", kException};
constexpr Need kTestedException = {"the exception", "an exception", kException, kObject | kLoose};
constexpr Need kExceptionOrNone = {"the exception", "an exception or None", kException | kNone};
constexpr Need kErrors = {"the list of errors", "a new list of exceptions and None", kErrorList,
                          kList};
constexpr Need kState = {"the operand", "the state that PUSH_EXC_INFO saved", kSavedState,
                         kException | kNone};
constexpr Need kUnreadOffset = {"the third value", "the offset that a handler with lasti gets",
                                kLasti, kAny & ~kMissing};
constexpr Need kAnIterator = {"the iterator", "an iterator", kIterator, 0, "put GET_ITER in front"};
constexpr Need kIterated = {"the iterator", "what GET_ITER gives", kIterator | kIterable, 0,
                            "put GET_ITER in front"};
constexpr Need kAnIndex = {"the value on the iterator", "its index or NULL", kIndex | kNull};
// The interpreter lets go of these without a look.
constexpr Kinds kDroppable = kObject | kAnyFunction | kLasti | kIndex;
constexpr Need kDropped = {"the operand", "a value", kDroppable, kSavedState | kNull};
constexpr Need kDroppedObject = {"the operand", "a value", kDroppable, kSavedState};
constexpr Need kDroppedOrNull = {"the operand", "a value", kDroppable | kNull, kSavedState};
constexpr Need kDroppedIndex = {"the value on the iterator", "its index or NULL", kIndex | kNull,
                                kDroppable | kSavedState};

struct Input {
  // NOLINTNEXTLINE(google-explicit-constructor)
  constexpr Input(const Need& wanted, bool many = false) : need(&wanted), repeats(many) {}
  const Need* need;
  bool repeats;
};

constexpr Input Many(const Need& need) { return {need, true}; }

constexpr Signature Row(std::initializer_list<Input> inputs, std::initializer_list<Kinds> outputs,
                        Family family = kPlain) {
  Signature row = {.family = family, .takes_only_objects = inputs.size() == 0};
  for (const Input& input : inputs) {
    if (input.repeats) row.repeated = row.input_count;
    row.inputs[row.input_count++] = input.need;
  }
  for (size_t i = 0; const Kinds output : outputs) row.outputs[i++] = output;
  return row;
}

class TableBuilder {
 public:
  constexpr Signature& operator[](Opcode opcode) { return rows[static_cast<uint8_t>(opcode)]; }
  constexpr void Give(std::initializer_list<Opcode> opcodes, const Signature& row) {
    for (const Opcode opcode : opcodes) (*this)[opcode] = row;
  }

  SignatureTable rows{};
};

void AddValues(TableBuilder& table, const Version& version) {
  table.Give({kToBool, kIsOp, kContainsOp, kMatchMapping, kMatchSequence}, Row({}, {kBool}));
  table.Give({kLoadSmallInt, kGetLen}, Row({}, {kInt}));
  table.Give({kLoadConst, kLoadCommonConstant, kCompareOp, kBuildTuple, kBuildList},
             Row({}, {kUnknown}, kValues));
  table.Give({Opcode::kCopy, kSwap}, Row({Many(kUnused)}, {}, kValues));
  table.Give({kStoreName, kStoreGlobal}, Row({}, {}, kValues));
  table[kPopTop] =
      Row({version.null_is_a_reference ? kDroppedOrNull : kDroppedObject}, {}, kValues);
  table[kPushNull] = Row({}, {kNull});
  table[kUnaryNot] = Row({kCondition}, {kBool});
  table[kBuildSet] = Row({}, {kSet});
  table[kBuildMap] = Row({}, {kDict});
  table[kBuildConstKeyMap] = Row({Many(kAnObject), kKeys}, {kDict}, kValues);
  table[kLoadAssertionError] = Row({}, {kOther});
  table[kBuildString] = Row({}, {kStr});
  table[kBuildSlice] = Row({}, {kOther});
  table[kBuildInterpolation] = Row({kAnObject, kAName, Many(kAnObject)}, {kInterpolation}, kValues);
  table[kBuildTemplate] = Row({kATuple, kATuple}, {kOther}, kValues);
  table.Give({kListAppend, kListExtend}, Row({kTargetList, Many(kUnused), kAnObject}, {}, kValues));
  table.Give({kSetAdd, kSetUpdate}, Row({kTargetSet, Many(kUnused), kAnObject}, {}));
  table[kMapAdd] = Row({kTargetDict, Many(kUnused), kAnObject, kAnObject}, {});
  table[kDictUpdate] = Row({kTargetDict, Many(kUnused), kAnObject}, {});
  table[kMatchKeys] = Row({kAnObject, kATuple}, {kUnknown});
  table[kMatchClass] = Row({kAnObject, kAnObject, kATuple}, {kUnknown}, kValues);
  table.Give({kCallIntrinsic1, kCallIntrinsic2}, Row({Many(kUnused)}, {}, kValues));
  table.Give({kPopJumpIfFalse, kPopJumpIfTrue}, Row({kCondition}, {}));
  table.Give({kLoadFast, kLoadFastBorrow, kLoadFastCheck, kLoadFastAndClear, kLoadFastLoadFast,
              kLoadFastBorrowLoadFastBorrow, kStoreFast, kStoreFastMaybeNull, kStoreFastLoadFast,
              kStoreFastStoreFast, kDeleteFast, kLoadClosure},
             Row({Many(kUnused)}, {}, kLocals));
  table.Give(
      {kMakeCell, kCopyFreeVars, kLoadDeref, kStoreDeref, kDeleteDeref, kLoadFromDictOrDeref},
      Row({}, {kUnknown}, kLocals));
}

void AddCalls(TableBuilder& table, const Version& version) {
  table[kLoadGlobal] = Row({}, {kUnknown, kNull});
  table.Give({kLoadAttr, kLoadSuperAttr, kLoadSpecial}, Row({}, {kUnknown, kUnknown | kNull}));
  table[kCall] = Row({kCallable, kSelf, Many(kArgument)}, {kUnknown}, kFunctions);
  table[kCallKw] =
      Row({kPlainCallable, kSelf, Many(kArgument), kKeywordNames}, {kUnknown}, kFunctions);
  // Where it has an argument, that says whether there are keywords.
  const bool has_argument = version.ops[kCallFunctionEx].operand != Operand::kNone;
  table[kCallFunctionEx] =
      Row({kPlainCallable, kNoSelf, kArgument, has_argument ? Many(kKeywordDict) : kKeywords},
          {kUnknown});
  table[kDictMerge] =
      Row({kPlainCallable, kUnused, kUnused, kTargetDict, Many(kUnused)}, {}, kFunctions);
  table[kMakeFunction] = Row({kACode}, {kFunction}, kFunctions);
  table[kSetFunctionAttribute] = Row({kUnused, kNewFunction}, {kFunction}, kFunctions);
}

void AddExceptions(TableBuilder& table, const Version& version) {
  table[kPushExcInfo] = Row({kAnException}, {kSavedState, kException});
  table[kPopExcept] = Row({kState}, {});
  table[kCheckExcMatch] = Row({kTestedException, kAnObject}, {kBool});
  table[kCheckEgMatch] =
      Row({kExceptionOrNone, kAnObject}, {kException | kNone, kException | kNone});
  table[kWithExceptStart] =
      version.Has(kLoadSpecial)
          ? Row({kPlainCallable, kSelf, kUnreadOffset, kUnused, kAnException}, {kUnknown})
          : Row({kPlainCallable, kUnreadOffset, kUnused, kAnException}, {kUnknown});
  table[kReraise] = Row({Many(kUnused), kAnException}, {}, kProtocol);
  table[kEndAsyncFor] = Row({kAnObject, kAnException}, {}, kProtocol);
  table[kEndAsyncForNoLabel] = Row({kAnObject, kAnException}, {});
  table.Give({kRaiseVarargs, kReturnValue, kReturnConst, kResume, kReturnGenerator, kYieldValue,
              kSetupFinally, kSetupCleanup, kSetupWith, kPopBlock},
             Row({}, {kUnknown}, kProtocol));
}

void AddIteration(TableBuilder& table, const Version& version) {
  table[kEndFor] = Row({version.null_is_a_reference ? kDropped : kDroppedObject}, {}, kProtocol);
  if (version.iterators_have_index) {
    table[kGetIter] = Row({}, {kIterable, kIndex}, kValues);
    table[kForIter] = Row({kIterated, kAnIndex}, {kUnknown}, kProtocol);
    table[kPopIter] = Row({kDropped, kDroppedIndex}, {});
    table[kSend] = Row({kAnObject, kAnIndex, kAnObject}, {kUnknown}, kProtocol);
    table[kEndSend] = Row({kAnObject, kDroppedIndex, kAnObject}, {kUnknown});
    table[kCleanupThrow] = Row({kAnObject, kDroppedIndex, kAnObject, kAnException},
                               {kNone, kNull, kUnknown}, kProtocol);
  } else {
    table[kPopIter] = Row({kDropped}, {});
    table[kGetIter] = Row({}, {kIterator});
    table[kForIter] = Row({kAnIterator}, {kUnknown}, kProtocol);
    table[kSend] = Row({}, {kUnknown}, kProtocol);
    table[kCleanupThrow] = Row({kAnObject, kAnObject, kAnException}, {kNone, kUnknown}, kProtocol);
  }
}

SignatureTable MakeTable(const Version& version) {
  TableBuilder table;
  AddValues(table, version);
  AddCalls(table, version);
  AddExceptions(table, version);
  AddIteration(table, version);
  return table.rows;
}

using IntrinsicTable = std::array<Signature, 16>;

constexpr IntrinsicTable kUnaryIntrinsics = [] {
  IntrinsicTable table{};
  table.fill(Row({}, {}));
  table[kIntrinsicStopIterationError] = Row({kAnException}, {kException});
  table[kIntrinsicListToTuple] = Row({kTargetList}, {kAnyTuple});
  table[kIntrinsicTypeVar] = table[kIntrinsicParamSpec] = table[kIntrinsicTypeVarTuple] =
      Row({kAName}, {kOther});
  table[kIntrinsicSubscriptGeneric] = Row({kATuple}, {kUnknown});
  table[kIntrinsicTypeAlias] = Row({kATuple}, {kOther});
  return table;
}();

constexpr IntrinsicTable kBinaryIntrinsics = [] {
  IntrinsicTable table{};
  table.fill(Row({}, {}));
  table[kIntrinsicPrepReraiseStar] = Row({kAnException, kErrors}, {kException | kNone});
  table[kIntrinsicTypeVarWithBound] = table[kIntrinsicTypeVarWithConstraints] =
      Row({kAName, kAnObject}, {kOther});
  table[kIntrinsicSetFunctionTypeParams] = Row({kAFunction, kATuple}, {kFunction});
  return table;
}();

constexpr Need kDefaults = {"the defaults", "a tuple", kTuple};
constexpr Need kKeywordDefaults = {"the keyword defaults", "a dict", kDict};
constexpr Need kAnnotations = {"the annotations", "a dict or a tuple", kDict | kTuple};
constexpr Need kClosure = {"the closure", "a tuple", kTuple};
constexpr Need kAnnotate = {"the __annotate__ function", "an object", kObject, kLoose};

}  // namespace signatures

const SignatureTable& SignaturesOf(PythonVersion version) {
  static const auto kTables = [] {
    std::array<SignatureTable, kVersionCount> tables;
    for (size_t i = 0; i < tables.size(); ++i) {
      tables[i] = signatures::MakeTable(VersionOf(static_cast<PythonVersion>(i)));
    }
    return tables;
  }();
  return kTables[static_cast<size_t>(version)];
}

const Signature& IntrinsicSignature(Opcode opcode, int32_t arg) {
  return (opcode == Opcode::kCallIntrinsic1 ? signatures::kUnaryIntrinsics
                                            : signatures::kBinaryIntrinsics)
      .at(arg);
}

const Need* NeedOfAttribute(int32_t attribute) {
  switch (attribute) {
    case kFunctionDefaults:
      return &signatures::kDefaults;
    case kFunctionKeywordDefaults:
      return &signatures::kKeywordDefaults;
    case kFunctionAnnotations:
      return &signatures::kAnnotations;
    case kFunctionClosure:
      return &signatures::kClosure;
    case kFunctionAnnotate:
      return &signatures::kAnnotate;
    default:
      return nullptr;
  }
}

}  // namespace flowgraph::internal
