// Arithmetic whose NaNs have the same sign however we were built, and on every processor.
//
// Of two NaN operands a processor returns the first, but a compiler may swap the operands of + and
// *. A NaN that comes from other operands, as in inf - inf, is negative on x86-64 and positive on
// ARM. CPython leaves both to chance; we do as Debian's python3.14 binary for x86-64 does.
#pragma once

#include <cmath>

namespace flowgraph::internal {

inline double WithSettledNan(double result, double a, double b) {
  if (!std::isnan(result)) return result;
  return std::isnan(a) ? a : std::isnan(b) ? b : std::copysign(result, -1.0);
}

inline double Plus(double a, double b) { return WithSettledNan(a + b, a, b); }
inline double Minus(double a, double b) { return WithSettledNan(a - b, a, b); }
inline double Times(double a, double b) { return WithSettledNan(a * b, a, b); }
inline double Over(double a, double b) { return WithSettledNan(a / b, a, b); }
inline double Modulo(double a, double b) { return WithSettledNan(std::fmod(a, b), a, b); }

}  // namespace flowgraph::internal
