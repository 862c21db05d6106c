#include "flowgraph/instrseq/int_text.h"

#include <algorithm>
#include <bit>

#include <absl/strings/escaping.h>

#include "flowgraph/instrseq/big_int.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {

std::string FormatInt(const Constant& value, size_t max_decimal_bytes) {
  if (const auto small = value.int_value()) return Cat(*small);
  std::string magnitude = value.magnitude();
  if (magnitude.size() <= max_decimal_bytes) return ToBigInt(value).str();
  std::ranges::reverse(magnitude);
  const std::string digits = absl::BytesToHexString(magnitude);
  return Cat(value.is_negative() ? "-0x" : "0x", digits.substr(digits[0] == '0' ? 1 : 0));
}

int DigitValue(char digit) { return digit <= '9' ? digit - '0' : (digit | 0x20) - 'a' + 10; }

absl::StatusOr<Constant> ParseInt(bool negative, std::string_view digits, int base) {
  if (base == 10) {
    if (digits.size() > kMaxDecimalDigits) {
      return OverLimit("a decimal integer has more than ", kMaxDecimalDigits,
                       " digits; write it in hex");
    }
    BigInt value;
    for (const char digit : digits) value = value * 10 + DigitValue(digit);
    return FromBigInt(negative ? -value : value);
  }
  const int bits_per_digit = std::countr_zero(static_cast<unsigned>(base));
  std::string magnitude;
  unsigned pending = 0;
  int pending_bits = 0;
  for (size_t i = digits.size(); i-- > 0;) {
    pending |= static_cast<unsigned>(DigitValue(digits[i])) << pending_bits;
    pending_bits += bits_per_digit;
    for (; pending_bits >= 8; pending_bits -= 8, pending >>= 8) {
      magnitude += static_cast<char>(pending);
    }
  }
  magnitude += static_cast<char>(pending);
  return Constant::BigInt(negative, magnitude);
}

}  // namespace flowgraph::internal
