// Splits the text format into lines and tokens, and knows where it is.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

namespace flowgraph::internal {

// Turns UTF-8 or UTF-16, with or without a byte-order mark, into checked UTF-8 with \n line ends.
absl::StatusOr<std::string> DecodeText(std::string_view bytes, std::string_view filename);

class Scanner {
 public:
  // An offset into the text, which Error() turns into a line and a column.
  using Place = size_t;

  Scanner(std::string_view text, std::string_view filename) : text_(text), filename_(filename) {}

  // Moves to the start of the next line. False at the end of the text.
  bool NextLine();

  // Every method below first skips blanks.
  Place Here();
  void Rewind(Place place) { position_ = place; }
  // A comment counts as the end.
  bool AtEndOfLine();
  char Peek();
  bool Take(std::string_view punctuation);
  // Letters, digits and underscores, not starting with a digit; empty if there is none.
  std::string_view Word();
  // Ignores case.
  bool TakeKeyword(std::string_view keyword);
  // The spelling of an unsigned Python number; empty if there is none.
  std::string_view Number();
  // A decimal with an optional minus sign.
  absl::StatusOr<int32_t> Int32(std::string_view what);
  bool AtString();
  // At a decimal with an optional minus sign, and at one that goes on as a float or the like.
  bool AtInteger();
  bool AtLongerNumber();
  // At an '@' that starts a location.
  bool AtLocation();
  // All up to a location or the end of the line, less the blanks at its end.
  std::string_view Phrase();
  // From 1.
  int32_t line() const { return line_; }
  // The contents of a quoted string: UTF-8, or raw bytes if `is_bytes`.
  absl::StatusOr<std::string> String(bool is_bytes);

  absl::Status Error(Place place, std::string_view cause) const;
  absl::Status Error(Place place, const absl::Status& cause) const;
  // "expected WHAT, found …" at the current place.
  absl::Status Expected(std::string_view what);

 private:
  std::string_view Rest() const { return text_.substr(position_, line_end_ - position_); }
  absl::Status ReadEscape(bool is_bytes, std::string& out);

  std::string_view text_;
  std::string_view filename_;
  size_t position_ = 0;
  size_t line_end_ = 0;
  size_t next_line_ = 0;
  int32_t line_ = 0;
};

bool EqualsIgnoringCase(std::string_view a, std::string_view b);

}  // namespace flowgraph::internal
