#include <cmath>

#include "flowgraph/compile/fold/ieee.h"
#include "flowgraph/compile/fold/operands.h"

namespace flowgraph::internal {
namespace {

// The remainder takes the sign of the divisor.
double FloatRemainder(double a, double b) {
  const double remainder = Modulo(a, b);
  if (remainder == 0) return std::copysign(0.0, b);
  return (remainder < 0) != (b < 0) ? Plus(remainder, b) : remainder;
}

double FloatFloorQuotient(double a, double b) {
  const double remainder = Modulo(a, b);
  double quotient = Over(Minus(a, remainder), b);
  if (remainder != 0 && (remainder < 0) != (b < 0)) quotient -= 1;
  if (quotient == 0) return std::copysign(0.0, a / b);
  // The quotient is whole but for rounding, so take the nearest whole number.
  const double below = std::floor(quotient);
  return quotient - below > 0.5 ? below + 1 : below;
}

Folded FloatPower(double base, double exponent) {
  if (exponent == 0 || base == 1) return Constant::Float(1);
  if (std::isnan(base)) return Constant::Float(base);
  if (std::isnan(exponent)) return Constant::Float(exponent);
  if (std::isinf(base) || std::isinf(exponent)) return Constant::Float(std::pow(base, exponent));
  if (base < 0 && exponent != std::floor(exponent)) {
    return FoldComplex(BinaryOperator::kPower, {base, true}, {exponent, true});
  }
  const double result = std::pow(base, exponent);
  // An overflow, or zero to a negative power.
  if (std::isinf(result)) return std::nullopt;
  return Constant::Float(result);
}

}  // namespace

Folded FoldFloats(BinaryOperator op, double left, double right) {
  using enum BinaryOperator;
  if (right == 0 && (op == kTrueDivide || op == kFloorDivide || op == kRemainder)) {
    return std::nullopt;
  }
  switch (op) {
    case kAdd:
      return Constant::Float(Plus(left, right));
    case kSubtract:
      return Constant::Float(Minus(left, right));
    case kMultiply:
      return Constant::Float(Times(left, right));
    case kTrueDivide:
      return Constant::Float(Over(left, right));
    case kFloorDivide:
      return Constant::Float(FloatFloorQuotient(left, right));
    case kRemainder:
      return Constant::Float(FloatRemainder(left, right));
    case kPower:
      return FloatPower(left, right);
    default:
      return std::nullopt;
  }
}

}  // namespace flowgraph::internal
