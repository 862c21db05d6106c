// The operators of each type of operand. fold.cc chooses among them.
#pragma once

#include <complex>
#include <optional>

#include "flowgraph/compile/fold/fold.h"

namespace flowgraph::internal {

inline bool IsInteger(const Constant& constant) {
  return constant.kind() == Constant::Kind::kInt || constant.kind() == Constant::Kind::kBool;
}

// Both operands are ints or bools.
Folded FoldIntegers(BinaryOperator op, const Constant& left, const Constant& right);

// Of an int, bool or float. Nothing if it is too large.
std::optional<double> ToDouble(const Constant& number);

Folded FoldFloats(BinaryOperator op, double left, double right);

// Python 3.14 keeps a real operand real, which differs from x+0j for infinities and signed zeros.
struct ComplexOperand {
  std::complex<double> value;
  bool is_real;
};
Folded FoldComplex(BinaryOperator op, ComplexOperand left, ComplexOperand right);

// At least one operand is a str, bytes, tuple or frozenset.
Folded FoldContainers(BinaryOperator op, const Constant& left, const Constant& right);

}  // namespace flowgraph::internal
