// The variants of each kind of operation, such as the operators of `compare`. They are the same in
// every Python version. Their symbols are those of docs/operations.md and docs/building.md.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "flowgraph/opmeta/operation_kind.h"

namespace flowgraph::internal {

// The first six are those of Comparison.
enum class Relation : uint8_t {
  kLess,
  kLessEqual,
  kEqual,
  kNotEqual,
  kGreater,
  kGreaterEqual,
  kIs,
  kIsNot,
  kIn,
  kNotIn,
};
// `append` takes the first three. `extend` takes kKeywords too: a dict of keyword arguments.
enum class Collection : uint8_t {
  kList,
  kSet,
  kDict,
  kKeywords,
  kTuple,
  kStr,
  kSlice,
  kTupleFromList,
};
enum class Conversion : uint8_t { kNone, kStr, kRepr, kAscii };
enum class Pattern : uint8_t { kLength, kMapping, kSequence, kKeys, kClass };
enum class Intrinsic : uint8_t { kBuildClass, kAssertionError, kSetUpAnnotations, kPrint };

// Whether its symbol is a name, and whether that is the name of a variable.
bool TakesName(OperationKind kind);
bool NamesVariable(OperationKind kind);

// The symbols of a kind, in the order of its enum: one of the above, UnaryOperator, BinaryOperator
// or BranchTest. A kind with two variants has "" and then "*" or "async". Empty for a kind whose
// symbol is a name, or that has none.
std::span<const std::string_view> SymbolsOf(OperationKind kind);

}  // namespace flowgraph::internal
