// Bounds on input, far above real use. Past one, the library fails with ResourceExhausted.
// docs/limits.md also lists the bounds on work.
#pragma once

#include <cstddef>
#include <cstdint>

namespace flowgraph {

// The size of a text or of marshal data that is read or written, and the number of units in it.
inline constexpr size_t kMaxFileBytes = size_t{64} << 20;
inline constexpr size_t kMaxUnitsPerFile = size_t{1} << 18;
// The instructions of one unit.
inline constexpr size_t kMaxInstructions = size_t{1} << 23;
// The entries in each of a unit's tables of constants, names and variables.
inline constexpr size_t kMaxTableEntries = size_t{1} << 22;
// The values on the stack of one frame.
inline constexpr int32_t kMaxStackDepth = 1 << 24;
// The nesting of containers in a Constant.
inline constexpr size_t kMaxConstantDepth = 400;
// The nesting of code objects and containers together in a .pyc file. It bounds recursion.
inline constexpr size_t kMaxMarshalDepth = 500;
// The nesting of `for`, `with` and `try` blocks in a Builder.
inline constexpr int32_t kMaxBlockDepth = 100;
// The nesting of functions and classes in a Builder.
inline constexpr int32_t kMaxFunctionDepth = 200;
// The size of an int constant.
inline constexpr size_t kMaxIntegerBits = size_t{1} << 20;
// The digits of an int that is written in decimal, whose conversion takes quadratic time.
inline constexpr size_t kMaxDecimalDigits = 4300;
// Constant::ExpandedSize() of a container.
inline constexpr size_t kMaxExpandedSize = size_t{1} << 26;

}  // namespace flowgraph
