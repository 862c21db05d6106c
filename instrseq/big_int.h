// Conversions to and from Boost's integers. The header is heavy, so few files include it.
#pragma once

#include <iterator>
#include <string>

#include <boost/multiprecision/cpp_int.hpp>

#include "flowgraph/instrseq/constant.h"

namespace flowgraph::internal {

using BigInt = boost::multiprecision::number<boost::multiprecision::cpp_int_backend<>,
                                             boost::multiprecision::et_off>;

inline BigInt ToBigInt(const Constant& constant) {
  if (const auto small = constant.int_value()) return *small;
  const std::string magnitude = constant.magnitude();
  const auto* bytes = reinterpret_cast<const unsigned char*>(magnitude.data());
  BigInt value;
  import_bits(value, bytes, bytes + magnitude.size(), 8, /*msv_first=*/false);
  return constant.is_negative() ? -value : value;
}

inline absl::StatusOr<Constant> FromBigInt(const BigInt& value) {
  std::string magnitude;
  export_bits(value, std::back_inserter(magnitude), 8, /*msv_first=*/false);
  return Constant::BigInt(value < 0, magnitude);
}

}  // namespace flowgraph::internal
