// The .fg text format; see docs/text-format.md.
#pragma once

#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph {

inline constexpr int kTextFormatVersion = 1;

// `bytes` is UTF-8 or UTF-16. Errors read "filename:line:column: cause". Only the syntax is
// checked: Optimize() and Verify() judge the instructions.
absl::StatusOr<std::vector<CodeUnit>> ParseText(std::string_view bytes,
                                                std::string_view filename = "<text>");

// The lines of the text on which a unit and each of its instructions stand.
struct TextLines {
  int32_t unit = 0;
  std::vector<int32_t> instructions;
};

// Also gives the lines of each unit, unless `lines` is null.
absl::StatusOr<std::vector<CodeUnit>> ParseTextWithLines(std::string_view bytes,
                                                         std::string_view filename,
                                                         std::vector<TextLines>* lines);

struct PrintOptions {
  // Returns lines to print as comments after a unit.
  std::function<std::string(const CodeUnit&)> footer;
};

// ParseText() gets the same units back. Fails on an unknown opcode or an unbound label, and if
// the text would be longer than kMaxFileBytes.
absl::StatusOr<std::string> PrintText(std::span<const CodeUnit> units,
                                      const PrintOptions& options = {});

}  // namespace flowgraph
