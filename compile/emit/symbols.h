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

// TakesName() tells whether the symbol of such an operation is a name, as for load_attr.
// NamesVariable() tells whether it is the name of a variable, as for load_local.
bool TakesName(OperationKind kind);
bool NamesVariable(OperationKind kind);

// The symbols of a kind's variants, in the order of their enum: one of the above, UnaryOperator,
// BinaryOperator or BranchTest. A kind without an enum may have the two variants "" and "*", or ""
// and "async". Empty if the kind's symbol is a name, or if it has no variants.
std::span<const std::string_view> SymbolsOf(OperationKind kind);

}  // namespace flowgraph::internal
