#include "flowgraph/compile/fold/fold.h"

#include "flowgraph/compile/fold/operands.h"

namespace flowgraph::internal {
namespace {

bool IsNumber(const Constant& constant) {
  return IsInteger(constant) || constant.kind() == Constant::Kind::kFloat ||
         constant.kind() == Constant::Kind::kComplex;
}

std::optional<ComplexOperand> ToComplexOperand(const Constant& number) {
  if (number.kind() == Constant::Kind::kComplex) {
    return ComplexOperand{number.complex_value(), false};
  }
  const std::optional<double> real = ToDouble(number);
  if (!real) return std::nullopt;
  return ComplexOperand{*real, true};
}

Folded Negate(const Constant& operand) {
  if (IsInteger(operand)) return FoldIntegers(BinaryOperator::kSubtract, Constant::Int(0), operand);
  if (operand.kind() == Constant::Kind::kFloat) return Constant::Float(-operand.float_value());
  if (operand.kind() != Constant::Kind::kComplex) return std::nullopt;
  return Constant::Complex(-operand.complex_value().real(), -operand.complex_value().imag());
}

}  // namespace

// CPython: eval_const_unaryop
Folded FoldUnary(UnaryOperator op, const Constant& operand) {
  switch (op) {
    case UnaryOperator::kNegative:
      return Negate(operand);
    case UnaryOperator::kPositive:
      if (operand.kind() == Constant::Kind::kBool) return Constant::Int(*operand.int_value());
      return IsNumber(operand) ? Folded(operand) : std::nullopt;
    case UnaryOperator::kInvert:
      // ~True warns when it runs, so it must run.
      if (operand.kind() != Constant::Kind::kInt) return std::nullopt;
      return FoldIntegers(BinaryOperator::kSubtract, Constant::Int(-1), operand);
    case UnaryOperator::kNot:
      return Constant::Bool(!operand.IsTrue());
  }
  return std::nullopt;
}

// CPython: eval_const_binop
Folded FoldBinary(BinaryOperator op, const Constant& left, const Constant& right) {
  if (IsInteger(left) && IsInteger(right)) return FoldIntegers(op, left, right);
  if (!IsNumber(left) || !IsNumber(right)) return FoldContainers(op, left, right);
  const std::optional<ComplexOperand> a = ToComplexOperand(left);
  const std::optional<ComplexOperand> b = ToComplexOperand(right);
  if (!a || !b) return std::nullopt;
  if (a->is_real && b->is_real) return FoldFloats(op, a->value.real(), b->value.real());
  return FoldComplex(op, *a, *b);
}

}  // namespace flowgraph::internal
