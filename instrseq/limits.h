// Bounds on input, far above real use. Past one, the library refuses with ResourceExhausted.
#pragma once

#include <cstddef>
#include <cstdint>

namespace flowgraph {

inline constexpr size_t kMaxFileBytes = size_t{64} << 20;
inline constexpr size_t kMaxUnitsPerFile = size_t{1} << 18;
inline constexpr size_t kMaxInstructions = size_t{1} << 23;
// Constants, names and variables, each.
inline constexpr size_t kMaxTableEntries = size_t{1} << 22;
inline constexpr int32_t kMaxStackDepth = 1 << 24;
inline constexpr size_t kMaxConstantDepth = 400;
// In a .pyc file, of code objects and containers together. It bounds recursion.
inline constexpr size_t kMaxMarshalDepth = 500;
// In a Builder: `for`, `with` and `try` within each other, and functions within each other.
inline constexpr int32_t kMaxBlockDepth = 100;
inline constexpr int32_t kMaxFunctionDepth = 200;
inline constexpr size_t kMaxIntegerBits = size_t{1} << 20;
// Decimal conversion is quadratic, so like Python we bound it.
inline constexpr size_t kMaxDecimalDigits = 4300;
// Of a tuple, frozenset or slice: items plus bytes, with a shared part counted at each use.
inline constexpr size_t kMaxExpandedSize = size_t{1} << 26;

}  // namespace flowgraph
