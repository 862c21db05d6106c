#pragma once

#include <cmath>

namespace flowgraph::internal {

// Of two NaN operands the processor returns the first, but a compiler may swap the operands of +
// and *. These keep the order, so the sign of a folded NaN does not depend on how we were built.
// In CPython it does; callers use the order of Debian's python3.14 binary for x86-64.
inline double Plus(double a, double b) { return std::isnan(a) ? a : a + b; }
inline double Times(double a, double b) { return std::isnan(a) ? a : a * b; }

}  // namespace flowgraph::internal
