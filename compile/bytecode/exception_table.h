// co_exceptiontable.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

namespace flowgraph {

// An exception raised from `start` up to, but not including, `end` goes to `target`. All three are
// byte offsets into the assembled code. `depth` and `lasti` are those of Handler.
struct ExceptionRange {
  int32_t start = 0;
  int32_t end = 0;
  int32_t target = 0;
  int32_t depth = 0;
  bool lasti = false;

  friend bool operator==(const ExceptionRange&, const ExceptionRange&) = default;
};

std::string EncodeExceptionTable(std::span<const ExceptionRange> ranges);
absl::StatusOr<std::vector<ExceptionRange>> DecodeExceptionTable(std::string_view bytes);

}  // namespace flowgraph
