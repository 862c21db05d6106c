// Reads and writes the .fg text format; see docs/text-format.md. Arguments are used only during the
// call, results own their data, and any thread may call these functions.
#pragma once

#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph {

// The number in the `.flowgraph` line that PrintText() writes first.
inline constexpr int kTextFormatVersion = 1;

// Returns the units in `bytes`, which is UTF-8 or UTF-16. `filename` is for errors, which read
// "filename:line:column: cause". Only the syntax is checked: Optimize() and Verify() check the
// instructions.
absl::StatusOr<std::vector<CodeUnit>> ParseText(std::string_view bytes,
                                                std::string_view filename = "<text>");

// The line numbers, in the .fg text, of a unit's header and of each of its instructions.
struct TextLines {
  int32_t unit = 0;
  std::vector<int32_t> instructions;
};

// Like ParseText(), and replaces the contents of `*lines` by one entry for each unit. `lines` may
// be null. After an error its contents are unspecified.
absl::StatusOr<std::vector<CodeUnit>> ParseTextWithLines(std::string_view bytes,
                                                         std::string_view filename,
                                                         std::vector<TextLines>* lines);

// The options of PrintText().
struct PrintOptions {
  // If set, it is called for each unit, and the lines that it returns follow the unit as comments.
  std::function<std::string(const CodeUnit&)> footer;
};

// Returns a text from which ParseText() reads the same units back. Fails on an unknown opcode or an
// unbound label, and if the text would be longer than kMaxFileBytes.
absl::StatusOr<std::string> PrintText(std::span<const CodeUnit> units,
                                      const PrintOptions& options = {});

}  // namespace flowgraph
