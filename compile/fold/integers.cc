#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>

#include "flowgraph/compile/fold/operands.h"
#include "flowgraph/instrseq/big_int.h"

namespace flowgraph::internal {
namespace {

constexpr int64_t kMaxFoldedIntBits = 128;

int64_t BitLength(const BigInt& value) {
  return value == 0 ? 0 : static_cast<int64_t>(msb(abs(value))) + 1;
}

// The double nearest to numerator / denominator, ties to even. Nothing on overflow.
std::optional<double> NearestQuotient(const BigInt& numerator, const BigInt& denominator) {
  using Limits = std::numeric_limits<double>;
  const double sign = (numerator < 0) != (denominator < 0) ? -1 : 1;
  const int64_t magnitude = BitLength(numerator) - BitLength(denominator);
  if (magnitude > Limits::max_exponent) return std::nullopt;
  if (numerator == 0 || magnitude < Limits::min_exponent - Limits::digits - 1) return sign * 0.0;

  // Scale so that the quotient has two or three bits more than the result can keep.
  const auto scale =
      static_cast<int>(std::max<int64_t>(magnitude, Limits::min_exponent) - Limits::digits - 2);
  BigInt whole;
  BigInt remainder;
  divide_qr(abs(numerator) << std::max(-scale, 0), abs(denominator) << std::max(scale, 0), whole,
            remainder);
  const int spare_bits = std::max(static_cast<int>(BitLength(whole)) - Limits::digits, 2);
  const auto quotient = whole.convert_to<uint64_t>();
  const uint64_t half = uint64_t{1} << (spare_bits - 1);
  const uint64_t dropped = quotient & (2 * half - 1);
  uint64_t kept = quotient >> spare_bits;
  if (dropped > half || (dropped == half && (remainder != 0 || kept % 2 == 1))) ++kept;
  const double result = std::ldexp(static_cast<double>(kept), scale + spare_bits);
  if (std::isinf(result)) return std::nullopt;
  return sign * result;
}

Folded Wrap(const BigInt& value) { return FoldedIfOk(FromBigInt(value)); }

// Python rounds quotients down, where C++ rounds them towards zero.
Folded FloorDivide(BinaryOperator op, const BigInt& a, const BigInt& b) {
  if (b == 0) return std::nullopt;
  BigInt quotient;
  BigInt remainder;
  divide_qr(a, b, quotient, remainder);
  if (remainder != 0 && (remainder < 0) != (b < 0)) {
    quotient -= 1;
    remainder += b;
  }
  return Wrap(op == BinaryOperator::kFloorDivide ? quotient : remainder);
}

// CPython: const_folding_safe_power
Folded IntegerPower(const BigInt& base, const BigInt& exponent) {
  if (exponent < 0) {
    const std::optional<double> a = NearestQuotient(base, 1);
    const std::optional<double> b = NearestQuotient(exponent, 1);
    return a && b ? FoldFloats(BinaryOperator::kPower, *a, *b) : std::nullopt;
  }
  if (exponent == 0) return Constant::Int(1);
  if (base == 0) return Constant::Int(0);
  if (exponent > kMaxFoldedIntBits / BitLength(base)) return std::nullopt;
  return Wrap(pow(base, exponent.convert_to<unsigned>()));
}

// CPython: const_folding_safe_lshift
Folded ShiftLeft(const BigInt& value, const BigInt& count) {
  if (count < 0) return std::nullopt;
  if (value == 0 || count == 0) return Wrap(value);
  if (count > kMaxFoldedIntBits - BitLength(value)) return std::nullopt;
  return Wrap(value * (BigInt(1) << count.convert_to<unsigned>()));
}

Folded ShiftRight(const BigInt& value, const BigInt& count) {
  if (count < 0) return std::nullopt;
  if (count >= BitLength(value)) return Constant::Int(value < 0 ? -1 : 0);
  const auto bits = count.convert_to<unsigned>();
  return Wrap(value < 0 ? -1 - ((-1 - value) >> bits) : value >> bits);
}

// Works on the two's complement, wide enough for both operands.
Folded Bitwise(BinaryOperator op, const BigInt& a, const BigInt& b) {
  const BigInt sign_bit = BigInt(1) << static_cast<unsigned>(std::max(BitLength(a), BitLength(b)));
  const BigInt x = a < 0 ? a + 2 * sign_bit : a;
  const BigInt y = b < 0 ? b + 2 * sign_bit : b;
  const BigInt bits = op == BinaryOperator::kAnd  ? x & y
                      : op == BinaryOperator::kOr ? x | y
                                                  : x ^ y;
  return Wrap(bits >= sign_bit ? bits - 2 * sign_bit : bits);
}

Folded FoldBigIntegers(BinaryOperator op, const BigInt& a, const BigInt& b) {
  using enum BinaryOperator;
  switch (op) {
    case kAdd:
      return Wrap(a + b);
    case kSubtract:
      return Wrap(a - b);
    case kMultiply:
      if (a != 0 && b != 0 && BitLength(a) + BitLength(b) > kMaxFoldedIntBits) return std::nullopt;
      return Wrap(a * b);
    case kTrueDivide: {
      const std::optional<double> quotient = b == 0 ? std::nullopt : NearestQuotient(a, b);
      return quotient ? Folded(Constant::Float(*quotient)) : std::nullopt;
    }
    case kFloorDivide:
    case kRemainder:
      return FloorDivide(op, a, b);
    case kPower:
      return IntegerPower(a, b);
    case kLeftShift:
      return ShiftLeft(a, b);
    case kRightShift:
      return ShiftRight(a, b);
    case kAnd:
    case kOr:
    case kXor:
      return Bitwise(op, a, b);
    default:
      return std::nullopt;
  }
}

// The common cases, where a machine word is enough.
std::optional<int64_t> FoldWords(BinaryOperator op, int64_t a, int64_t b) {
  using enum BinaryOperator;
  const auto fits_in = [a, b](int bits) {
    const int64_t end = int64_t{1} << bits;
    return -end < a && a < end && -end < b && b < end;
  };
  if (op == kAdd && fits_in(62)) return a + b;
  if (op == kSubtract && fits_in(62)) return a - b;
  if (op == kMultiply && fits_in(31)) return a * b;
  if (op == kAnd) return a & b;
  if (op == kOr) return a | b;
  if (op == kXor) return a ^ b;
  return std::nullopt;
}

}  // namespace

std::optional<double> ToDouble(const Constant& number) {
  if (!IsInteger(number)) return number.float_value();
  if (const auto small = number.int_value()) return static_cast<double>(*small);
  return NearestQuotient(ToBigInt(number), 1);
}

Folded FoldIntegers(BinaryOperator op, const Constant& left, const Constant& right) {
  using enum BinaryOperator;
  const std::optional<int64_t> a = left.int_value();
  const std::optional<int64_t> b = right.int_value();
  if (const auto word = a && b ? FoldWords(op, *a, *b) : std::nullopt) {
    const bool stays_bool = left.kind() == Constant::Kind::kBool && right.kind() == left.kind() &&
                            (op == kAnd || op == kOr || op == kXor);
    return stays_bool ? Constant::Bool(*word != 0) : Constant::Int(*word);
  }
  return FoldBigIntegers(op, ToBigInt(left), ToBigInt(right));
}

}  // namespace flowgraph::internal
