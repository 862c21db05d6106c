#pragma once

#include <cstdint>

namespace flowgraph {

// A range of source text, in the order of Python's co_positions(). Lines count from 1, columns
// are UTF-8 offsets from 0, and -1 means unknown.
struct Location {
  int32_t line = -1;
  int32_t end_line = -1;
  int32_t column = -1;
  int32_t end_column = -1;

  // Returns the location of a whole line, with unknown columns.
  static constexpr Location Line(int32_t line) { return {line, line, -1, -1}; }

  friend bool operator==(const Location&, const Location&) = default;
};

// For an instruction without a line of its own. The optimiser gives it the location of the code
// that runs before it, where it can.
inline constexpr Location kNoLocation{};
// For an instruction that takes the location of the next one when it is assembled.
inline constexpr Location kNextLocation{-2, -2, -2, -2};

}  // namespace flowgraph
