#include "flowgraph/instrseq/python_equality.h"

#include <algorithm>
#include <cmath>
#include <string>

#include <absl/hash/hash.h>

namespace flowgraph::internal {
namespace {

Constant WholeFloatAsInt(double value) {
  if (std::fabs(value) < 0x1p63) return Constant::Int(static_cast<int64_t>(value));
  std::string magnitude;
  // Scaling by a power of two is exact, so no digit is lost.
  double rest = std::fabs(value);
  while (rest != 0) {
    magnitude += static_cast<char>(static_cast<unsigned char>(std::fmod(rest, 256)));
    rest = std::floor(rest / 256);
  }
  return *Constant::BigInt(value < 0, magnitude);
}

// Maps equal numbers to one constant, and leaves everything else alone.
Constant CanonicalNumber(const Constant& constant) {
  using enum Constant::Kind;
  if (constant.kind() == kBool) return Constant::Int(constant.IsTrue() ? 1 : 0);
  if (constant.kind() != kFloat && constant.kind() != kComplex) return constant;
  const std::complex<double> value =
      constant.kind() == kFloat ? constant.float_value() : constant.complex_value();
  if (std::isnan(value.real()) || std::isnan(value.imag())) return constant;
  const double real = value.real() == 0 ? 0.0 : value.real();
  if (value.imag() != 0) return Constant::Complex(real, value.imag());
  if (std::isfinite(real) && real == std::floor(real)) return WholeFloatAsInt(real);
  return Constant::Float(real);
}

size_t PythonHash(const Constant& constant) {
  if (constant.items().empty()) return absl::Hash<Constant>()(CanonicalNumber(constant));
  const bool ordered = constant.kind() != Constant::Kind::kFrozenSet;
  size_t hash = 0;
  for (const Constant& item : constant.items()) {
    const size_t mixed =
        absl::Hash<std::pair<size_t, size_t>>()({ordered ? hash : 0, PythonHash(item)});
    hash = ordered ? mixed : hash + mixed;
  }
  return hash;
}

bool PythonEqual(const Constant& a, const Constant& b) {
  if (a.IsCopyOf(b)) return true;
  if (a.items().empty() || b.items().empty()) return CanonicalNumber(a) == CanonicalNumber(b);
  if (a.kind() != b.kind() || a.items().size() != b.items().size()) return false;
  if (a.kind() != Constant::Kind::kFrozenSet) {
    return std::ranges::equal(a.items(), b.items(), PythonEqual);
  }
  const PythonSet members(a.items());
  return std::ranges::all_of(b.items(),
                             [&](const Constant& item) { return members.Contains(item); });
}

}  // namespace

PythonSet::Member::Member(const Constant& item) : value(item), hash(PythonHash(item)) {}

bool PythonSet::Member::operator==(const Member& other) const {
  return hash == other.hash && PythonEqual(value, other.value);
}

}  // namespace flowgraph::internal
