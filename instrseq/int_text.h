// Integers of any size, to and from digits.
#pragma once

#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "flowgraph/instrseq/constant.h"
#include "flowgraph/instrseq/limits.h"

namespace flowgraph::internal {

// In decimal, or in hex if the magnitude has more than `max_decimal_bytes`.
std::string FormatInt(const Constant& value, size_t max_decimal_bytes);

// `digits` holds only digits of `base`, which is 2, 8, 10 or 16.
absl::StatusOr<Constant> ParseInt(bool negative, std::string_view digits, int base);

int DigitValue(char digit);

}  // namespace flowgraph::internal
