// Meanings of numeric arguments, which are the same in all versions that have them.
#pragma once

#include <cstdint>

#include "flowgraph/opmeta/opcode.h"

namespace flowgraph::internal {

// BINARY_OP. The in-place operators lie between kXor and kSubscript.
enum class BinaryOperator : int32_t {
  kAdd,
  kAnd,
  kFloorDivide,
  kLeftShift,
  kMatrixMultiply,
  kMultiply,
  kRemainder,
  kOr,
  kPower,
  kRightShift,
  kSubtract,
  kTrueDivide,
  kXor,
  kSubscript = 26,
};
inline constexpr int32_t kInPlaceOffset = 13;

// CALL_INTRINSIC_1.
inline constexpr int32_t kIntrinsicPrint = 1;
inline constexpr int32_t kIntrinsicImportStar = 2;
inline constexpr int32_t kIntrinsicStopIterationError = 3;
inline constexpr int32_t kIntrinsicAsyncGenWrap = 4;
inline constexpr int32_t kIntrinsicUnaryPositive = 5;
inline constexpr int32_t kIntrinsicListToTuple = 6;
inline constexpr int32_t kIntrinsicTypeVar = 7;
inline constexpr int32_t kIntrinsicParamSpec = 8;
inline constexpr int32_t kIntrinsicTypeVarTuple = 9;
inline constexpr int32_t kIntrinsicSubscriptGeneric = 10;
inline constexpr int32_t kIntrinsicTypeAlias = 11;

// CALL_INTRINSIC_2.
inline constexpr int32_t kIntrinsicPrepReraiseStar = 1;
inline constexpr int32_t kIntrinsicTypeVarWithBound = 2;
inline constexpr int32_t kIntrinsicTypeVarWithConstraints = 3;
inline constexpr int32_t kIntrinsicSetFunctionTypeParams = 4;

// SET_FUNCTION_ATTRIBUTE takes one of these bits.
enum FunctionAttribute : int32_t {
  kFunctionDefaults = 1,
  kFunctionKeywordDefaults = 2,
  kFunctionAnnotations = 4,
  kFunctionClosure = 8,
  kFunctionAnnotate = 16,
};

// The first instruction of the handler that the frontend wraps around a whole generator.
constexpr bool StartsGeneratorHandler(Opcode opcode, int32_t arg) {
  return opcode == Opcode::kCallIntrinsic1 && arg == kIntrinsicStopIterationError;
}

// An async generator does this to each value that it yields.
constexpr bool WrapsYieldedValue(Opcode opcode, int32_t arg) {
  return opcode == Opcode::kAsyncGenWrap ||
         (opcode == Opcode::kCallIntrinsic1 && arg == kIntrinsicAsyncGenWrap);
}

// IMPORT_NAME, in versions where it has flags: never lazily.
inline constexpr int32_t kImportAtOnce = 2;

// LOAD_SUPER_ATTR: the source gives super() its two arguments.
inline constexpr int32_t kSuperHasArguments = 2;

// COMPARE_OP holds its operator above VersionFacts::comparison_shift bits. As far as there are that
// many, those are the outcomes, and then a flag that asks for a bool result.
enum class Comparison : int32_t { kLess, kLessEqual, kEqual, kNotEqual, kGreater, kGreaterEqual };
inline constexpr int32_t kCompareToBool = 16;
// For the specialised forms: which of unordered, less, greater and equal make it
// true.
inline constexpr int32_t kComparisonOutcomes[] = {2, 10, 8, 7, 4, 12};

// FORMAT_VALUE has this flag above its conversion.
inline constexpr int32_t kFormatHasSpecification = 4;

// LOAD_SPECIAL. The method that leaves the block has the next number.
inline constexpr int32_t kSpecialEnter = 0;
inline constexpr int32_t kSpecialAsyncEnter = 2;

// Two of the builtins of LOAD_COMMON_CONSTANT.
inline constexpr int32_t kCommonAssertionError = 0;
inline constexpr int32_t kCommonAll = 3;

// LOAD_COMMON_CONSTANT's literals, in versions that have them. Lower values are builtins.
enum CommonLiteral : int32_t {
  kCommonNone = 7,
  kCommonEmptyStr,
  kCommonTrue,
  kCommonFalse,
  kCommonMinusOne,
};

// The bits of RESUME that are nonzero after a yield, yield from or await.
inline constexpr int32_t kResumeAfterMask = 3;
inline constexpr int32_t kResumeAfterYield = 1;
inline constexpr int32_t kResumeAfterYieldFrom = 2;
inline constexpr int32_t kResumeAfterAwait = 3;
// Where a generator expression makes its own iterator, it does so after a RESUME with this
// argument.
inline constexpr int32_t kResumeBeforeGenerator = 4;

// GET_ITER, in versions where it has an argument, for `yield from`: whether a coroutine may be the
// operand. The assembler turns the first into one of the other two.
inline constexpr int32_t kYieldFromEither = 1;
inline constexpr int32_t kYieldFromAllowsCoroutine = 2;
inline constexpr int32_t kYieldFromRejectsCoroutine = 3;

inline constexpr int32_t kMaxSmallInt = 255;

// A superinstruction packs two locals into its argument.
inline constexpr int32_t kPairedLocalLimit = 16;
constexpr int32_t PackLocals(int32_t first, int32_t second) { return first << 4 | second; }
constexpr int32_t FirstLocal(int32_t arg) { return arg >> 4; }
constexpr int32_t SecondLocal(int32_t arg) { return arg & 15; }

}  // namespace flowgraph::internal
