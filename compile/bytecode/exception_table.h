// Reads and writes co_exceptiontable, whose format is the same in every supported version.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

namespace flowgraph {

// One entry of the table: an exception raised from `start` up to, but not including, `end` goes to
// `target`. All three are byte offsets into the assembled code. For `depth` and `lasti`, see
// Handler.
struct ExceptionRange {
  int32_t start = 0;
  int32_t end = 0;
  int32_t target = 0;
  int32_t depth = 0;
  bool lasti = false;

  friend bool operator==(const ExceptionRange&, const ExceptionRange&) = default;
};

// Returns the bytes of the table. Nothing is checked: offsets must be even, no number may be
// negative, and the ranges should be in ascending order without overlap.
std::string EncodeExceptionTable(std::span<const ExceptionRange> ranges);
// Returns the entries of a table, or InvalidArgument if one is malformed. It does not check their
// order, or that their offsets suit any code.
absl::StatusOr<std::vector<ExceptionRange>> DecodeExceptionTable(std::string_view bytes);

}  // namespace flowgraph
