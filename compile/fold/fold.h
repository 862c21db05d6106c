// Python's operators on constants. Each gives nothing where Python would raise, and where CPython
// finds the result too large to keep in a code object.
#pragma once

#include <optional>

#include "flowgraph/instrseq/constant.h"
#include "flowgraph/opmeta/arguments.h"

namespace flowgraph::internal {

enum class UnaryOperator { kNegative, kPositive, kInvert, kNot };

using Folded = std::optional<Constant>;

Folded FoldUnary(UnaryOperator op, const Constant& operand);
Folded FoldBinary(BinaryOperator op, const Constant& left, const Constant& right);

// A result past our own limits is not folded either.
inline Folded FoldedIfOk(absl::StatusOr<Constant> result) {
  if (!result.ok()) return std::nullopt;
  return *std::move(result);
}

}  // namespace flowgraph::internal
