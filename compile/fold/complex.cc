// Complex arithmetic as Python does it: the textbook product and Smith's quotient, with
// infinities recovered as in Annex G of the C standard. std::complex rounds differently.
#include <cmath>
#include <cstdlib>
#include <limits>

#include "flowgraph/compile/fold/ieee.h"
#include "flowgraph/compile/fold/operands.h"

namespace flowgraph::internal {
namespace {

struct Parts {
  double re;
  double im;

  bool BothNan() const { return std::isnan(re) && std::isnan(im); }
  bool HasInfinity() const { return std::isinf(re) || std::isinf(im); }
  bool IsFinite() const { return std::isfinite(re) && std::isfinite(im); }
  bool IsZero() const { return re == 0 && im == 0; }

  // Infinite parts become ±1 and the others ±0.
  Parts Direction() const {
    return {std::copysign(std::isinf(re) ? 1.0 : 0.0, re),
            std::copysign(std::isinf(im) ? 1.0 : 0.0, im)};
  }
  Parts NansAsZeros() const {
    return {std::isnan(re) ? std::copysign(0.0, re) : re,
            std::isnan(im) ? std::copysign(0.0, im) : im};
  }
  Parts ScaledBy(double factor) const { return {Times(factor, re), Times(factor, im)}; }
};

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr Parts kUndefined = {std::numeric_limits<double>::quiet_NaN(),
                              std::numeric_limits<double>::quiet_NaN()};

Parts PlainProduct(Parts a, Parts b) {
  return {Minus(Times(b.re, a.re), Times(b.im, a.im)), Plus(Times(b.im, a.re), Times(b.re, a.im))};
}

Parts TimesConjugate(Parts a, Parts b) {
  return {a.re * b.re + a.im * b.im, a.im * b.re - a.re * b.im};
}

Parts Product(Parts a, Parts b) {
  const Parts plain = PlainProduct(a, b);
  if (!plain.BothNan()) return plain;
  const bool overflowed = Parts{a.re * b.re, a.im * b.im}.HasInfinity() ||
                          Parts{a.re * b.im, a.im * b.re}.HasInfinity();
  if (!a.HasInfinity() && !b.HasInfinity() && !overflowed) return plain;
  const auto tame = [](Parts z) { return z.HasInfinity() ? z.Direction() : z.NansAsZeros(); };
  return PlainProduct(tame(a), tame(b)).ScaledBy(kInfinity);
}

// Divides through by the larger part of `b`, to avoid overflow.
Parts SmithQuotient(Parts a, bool a_is_real, Parts b) {
  if (std::fabs(b.re) >= std::fabs(b.im)) {
    const double ratio = Over(b.im, b.re);
    const double scale = Plus(b.re, Times(b.im, ratio));
    if (a_is_real) return {Over(a.re, scale), Over(Times(-a.re, ratio), scale)};
    return {Over(Plus(Times(a.im, ratio), a.re), scale),
            Over(Minus(a.im, Times(a.re, ratio)), scale)};
  }
  if (std::isnan(b.re) || std::isnan(b.im)) return kUndefined;
  const double ratio = Over(b.re, b.im);
  const double scale = Plus(Times(b.re, ratio), b.im);
  if (a_is_real) return {Over(Times(a.re, ratio), scale), Over(-a.re, scale)};
  return {Over(Plus(Times(a.re, ratio), a.im), scale),
          Over(Minus(Times(a.im, ratio), a.re), scale)};
}

std::optional<Parts> Quotient(Parts a, bool a_is_real, Parts b) {
  if (b.IsZero()) return std::nullopt;
  const Parts plain = SmithQuotient(a, a_is_real, b);
  if (!plain.BothNan()) return plain;
  if (!a_is_real && a.HasInfinity() && b.IsFinite()) {
    return TimesConjugate(a.Direction(), b).ScaledBy(kInfinity);
  }
  if (!b.HasInfinity() || !a.IsFinite()) return plain;
  const Parts direction = b.Direction();
  if (a_is_real) return Parts{a.re * direction.re, -a.re * direction.im}.ScaledBy(0);
  return TimesConjugate(a, direction).ScaledBy(0);
}

std::optional<Parts> WholePower(Parts base, int exponent) {
  constexpr Parts kOne = {1, 0};
  Parts result = kOne;
  for (int rest = std::abs(exponent); rest != 0; rest >>= 1) {
    if ((rest & 1) != 0) result = Product(result, base);
    base = Product(base, base);
  }
  return exponent > 0 ? result : Quotient(kOne, false, result);
}

std::optional<Parts> PolarPower(Parts base, Parts exponent) {
  if (base.IsZero()) {
    if (exponent.im != 0 || exponent.re < 0) return std::nullopt;
    return Parts{0, 0};
  }
  const double radius = std::hypot(base.re, base.im);
  const double angle = std::atan2(base.im, base.re);
  double length = std::pow(radius, exponent.re);
  double phase = Times(exponent.re, angle);
  if (exponent.im != 0) {
    length = Times(std::exp(Times(-angle, exponent.im)), length);
    phase = Plus(phase, Times(exponent.im, std::log(radius)));
  }
  // The cosine of infinity is a domain error, which Python raises.
  if (std::isinf(phase)) return std::nullopt;
  return Parts{Times(std::cos(phase), length), Times(length, std::sin(phase))};
}

std::optional<Parts> ComplexPower(Parts base, Parts exponent) {
  constexpr double kLargestWholeExponent = 100;
  const bool whole = exponent.im == 0 && exponent.re == std::floor(exponent.re) &&
                     std::fabs(exponent.re) <= kLargestWholeExponent;
  const std::optional<Parts> result =
      whole ? WholePower(base, static_cast<int>(exponent.re)) : PolarPower(base, exponent);
  if (result && result->HasInfinity()) return std::nullopt;
  return result;
}

std::optional<Parts> ApplyComplex(BinaryOperator op, Parts a, bool a_is_real, Parts b,
                                  bool b_is_real) {
  switch (op) {
    case BinaryOperator::kAdd:
      if (a_is_real) return Parts{Plus(b.re, a.re), b.im};
      return Parts{Plus(a.re, b.re), b_is_real ? a.im : Plus(a.im, b.im)};
    case BinaryOperator::kSubtract:
      if (a_is_real) return Parts{Minus(a.re, b.re), -b.im};
      return Parts{Minus(a.re, b.re), b_is_real ? a.im : Minus(a.im, b.im)};
    case BinaryOperator::kMultiply:
      if (a_is_real) return Parts{Times(b.re, a.re), Times(a.re, b.im)};
      return b_is_real ? a.ScaledBy(b.re) : Product(a, b);
    case BinaryOperator::kTrueDivide:
      if (b_is_real && b.re != 0) return Parts{Over(a.re, b.re), Over(a.im, b.re)};
      return Quotient(a, a_is_real, b);
    case BinaryOperator::kPower:
      return ComplexPower(a, b);
    default:
      return std::nullopt;
  }
}

}  // namespace

Folded FoldComplex(BinaryOperator op, ComplexOperand left, ComplexOperand right) {
  const std::optional<Parts> result =
      ApplyComplex(op, {left.value.real(), left.value.imag()}, left.is_real,
                   {right.value.real(), right.value.imag()}, right.is_real);
  if (!result) return std::nullopt;
  return Constant::Complex(result->re, result->im);
}

}  // namespace flowgraph::internal
