#include "flowgraph/instrseq/text/scanner.h"

#include <algorithm>
#include <charconv>

#include <absl/strings/ascii.h>
#include <absl/strings/match.h>
#include <re2/re2.h>

#include "flowgraph/instrseq/int_text.h"
#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

constexpr std::string_view kNoBreakSpace = "\xc2\xa0";

bool IsSurrogate(char32_t code_point) { return code_point >= 0xd800 && code_point < 0xe000; }

absl::Status ErrorAtEnd(std::string_view decoded, std::string_view filename,
                        std::string_view cause) {
  return Scanner(decoded, filename).Error(decoded.size(), cause);
}

absl::StatusOr<std::string> FromUtf16(std::string_view bytes, bool big_endian,
                                      std::string_view filename) {
  const auto unit_at = [&](size_t i) -> char32_t {
    const auto first = static_cast<unsigned char>(bytes[i]);
    const auto second = static_cast<unsigned char>(bytes[i + 1]);
    return big_endian ? first << 8 | second : second << 8 | first;
  };
  std::string text;
  for (size_t i = 0; i < bytes.size(); i += 2) {
    if (i + 1 == bytes.size()) return ErrorAtEnd(text, filename, "the UTF-16 text is cut short");
    char32_t code_point = unit_at(i);
    if (code_point >> 10 == 0x36 && i + 3 < bytes.size() && unit_at(i + 2) >> 10 == 0x37) {
      i += 2;
      code_point = 0x10000 + ((code_point & 0x3ff) << 10 | (unit_at(i) & 0x3ff));
    }
    AppendUtf8(text, code_point);
  }
  return text;
}

absl::StatusOr<std::string> CleanUtf8(std::string_view text, std::string_view filename) {
  if (text.starts_with("\xef\xbb\xbf")) text.remove_prefix(3);
  std::string clean;
  clean.reserve(text.size());
  const auto is_plain = [](char c) { return c != '\r' && c != 0 && absl::ascii_isascii(c); };
  for (size_t position = 0; position < text.size();) {
    const std::string_view rest = text.substr(position);
    if (const size_t plain = std::ranges::find_if_not(rest, is_plain) - rest.begin(); plain != 0) {
      clean += rest.substr(0, plain);
      position += plain;
      continue;
    }
    const std::optional<char32_t> code_point = NextCodePoint(text, position);
    if (!code_point || IsSurrogate(*code_point) || *code_point == 0) {
      return ErrorAtEnd(clean, filename,
                        "this is not UTF-8 or UTF-16 text; save the file as UTF-8");
    }
    if (*code_point == '\r' && text.substr(position).starts_with('\n')) continue;
    AppendUtf8(clean, *code_point == '\r' ? U'\n' : *code_point);
  }
  return clean;
}

size_t MatchLength(std::string_view text, const RE2& pattern) {
  re2::StringPiece rest(text.data(), text.size());
  return RE2::Consume(&rest, pattern) ? text.size() - rest.size() : 0;
}

}  // namespace

bool EqualsIgnoringCase(std::string_view a, std::string_view b) {
  return absl::EqualsIgnoreCase(ForAbseil(a), ForAbseil(b));
}

absl::StatusOr<std::string> DecodeText(std::string_view bytes, std::string_view filename) {
  if (bytes.size() > kMaxFileBytes) {
    return OverLimit(filename, ":1:1: the file is longer than ", kMaxFileBytes, " bytes");
  }
  // A file starts with ASCII, so UTF-16 shows by a zero byte even without its mark.
  const bool long_enough = bytes.size() >= 2;
  const bool big_endian = bytes.starts_with("\xfe\xff") || (long_enough && bytes[0] == 0);
  const bool little_endian = bytes.starts_with("\xff\xfe") || (long_enough && bytes[1] == 0);
  if (!big_endian && !little_endian) return CleanUtf8(bytes, filename);
  const absl::StatusOr<std::string> text = FromUtf16(bytes, big_endian, filename);
  return text.ok() ? CleanUtf8(*text, filename) : text;
}

bool Scanner::NextLine() {
  if (next_line_ > text_.size()) return false;
  position_ = next_line_;
  line_end_ = std::min(text_.find('\n', position_), text_.size());
  next_line_ = line_end_ + 1;
  ++line_;
  return true;
}

Scanner::Place Scanner::Here() {
  while (position_ < line_end_) {
    if (absl::ascii_isspace(text_[position_])) {
      ++position_;
    } else if (text_[position_] == kNoBreakSpace[0] && Rest().starts_with(kNoBreakSpace)) {
      position_ += kNoBreakSpace.size();
    } else {
      break;
    }
  }
  return position_;
}

char Scanner::Peek() { return Here() < line_end_ ? text_[position_] : '\n'; }

bool Scanner::AtEndOfLine() { return Peek() == '\n' || Peek() == '#'; }

bool Scanner::Take(std::string_view punctuation) {
  Here();
  if (!Rest().starts_with(punctuation)) return false;
  position_ += punctuation.size();
  return true;
}

std::string_view Scanner::Word() {
  static constexpr LazyRE2 kWord = {R"([\pL\p{Nl}_][\pL\pN\pM_]*)"};
  const Place start = Here();
  // Nearly every word is ASCII, which is far quicker to scan without the pattern.
  const std::string_view rest = Rest();
  const auto end = std::ranges::find_if_not(rest, IsAsciiWordCharacter);
  if (end != rest.end() && !absl::ascii_isascii(*end)) {
    position_ += MatchLength(rest, *kWord);
  } else if (!absl::ascii_isdigit(Peek())) {
    position_ += end - rest.begin();
  }
  return text_.substr(start, position_ - start);
}

bool Scanner::TakeKeyword(std::string_view keyword) {
  const Place start = Here();
  if (EqualsIgnoringCase(Word(), keyword)) return true;
  Rewind(start);
  return false;
}

std::string_view Scanner::Number() {
  static constexpr LazyRE2 kNumber = {
      R"((?i)0x(?:_?[0-9a-f])+|0o(?:_?[0-7])+|0b(?:_?[01])+|)"
      R"((?:\d(?:_?\d)*(?:\.(?:\d(?:_?\d)*)?)?|\.\d(?:_?\d)*)(?:e[-+]?\d+)?j?)"};
  const Place start = Here();
  position_ += MatchLength(Rest(), *kNumber);
  return text_.substr(start, position_ - start);
}

absl::StatusOr<int32_t> Scanner::Int32(std::string_view what) {
  const Place start = Here();
  int32_t value = 0;
  const auto [end, error] = std::from_chars(text_.data() + start, text_.data() + line_end_, value);
  if (error == std::errc::invalid_argument) return Expected(what);
  if (error != std::errc()) return Error(start, "the number does not fit in 32 bits");
  position_ = static_cast<size_t>(end - text_.data());
  return value;
}

bool Scanner::AtInteger() {
  const size_t digit = Peek() == '-' ? 1 : 0;
  return digit < Rest().size() && absl::ascii_isdigit(Rest()[digit]);
}

bool Scanner::AtLongerNumber() {
  Here();
  const size_t end = Rest().find_first_not_of("0123456789", 1);
  return end != std::string_view::npos &&
         (absl::ascii_isalpha(Rest()[end]) ||
          std::string_view("._+-").find(Rest()[end]) != std::string_view::npos);
}

bool Scanner::AtLocation() {
  if (Peek() != '@') return false;
  const Place start = position_++;
  const bool found = AtInteger() || TakeKeyword("next");
  Rewind(start);
  return found;
}

std::string_view Scanner::Phrase() {
  const Place start = Here();
  Place end = start;
  while (!AtEndOfLine() && !AtLocation()) end = ++position_;
  return text_.substr(start, end - start);
}

bool Scanner::AtString() { return Peek() == '\'' || Peek() == '"'; }

absl::Status Scanner::ReadEscape(bool is_bytes, std::string& out) {
  constexpr std::string_view kLetters = "\\'\"abfnrtv";
  constexpr std::string_view kMeanings = "\\'\"\a\b\f\n\r\t\v";
  const Place start = position_ - 1;
  const char letter = position_ < line_end_ ? text_[position_] : '\n';
  if (const size_t simple = kLetters.find(letter); simple != std::string_view::npos) {
    ++position_;
    out += kMeanings[simple];
    return absl::OkStatus();
  }
  const bool octal = letter >= '0' && letter <= '7';
  size_t width = 3;
  if (!octal) {
    if (letter != 'x' && (is_bytes || (letter != 'u' && letter != 'U'))) {
      return Error(start, R"(unknown escape; write \\ for a backslash)");
    }
    width = letter == 'x' ? 2 : letter == 'u' ? 4 : 8;
    ++position_;
  }
  const std::string_view digits = Rest().substr(0, width);
  uint32_t value = 0;
  const auto used = static_cast<size_t>(
      std::from_chars(digits.data(), digits.data() + digits.size(), value, octal ? 8 : 16).ptr -
      digits.data());
  if (!octal && used != width) return Error(start, Cat("this escape needs ", width, " hex digits"));
  if (value > (is_bytes ? 0xff : 0x10ffff)) return Error(start, "this escape is out of range");
  position_ += used;
  if (is_bytes) {
    out += static_cast<char>(value);
  } else {
    AppendUtf8(out, value);
  }
  return absl::OkStatus();
}

absl::StatusOr<std::string> Scanner::String(bool is_bytes) {
  if (!AtString()) return Expected("a quoted string");
  const Place start = position_;
  const char quote = text_[position_++];
  std::string contents;
  while (position_ < line_end_) {
    const char c = text_[position_++];
    if (c == quote) return contents;
    if (c == '\\') {
      FLOWGRAPH_RETURN_IF_ERROR(ReadEscape(is_bytes, contents));
    } else if (is_bytes && !absl::ascii_isascii(c)) {
      return Error(position_ - 1, R"(bytes hold only ASCII characters; use \x escapes)");
    } else {
      contents += c;
    }
  }
  return Error(start, "the string has no closing quote");
}

absl::Status Scanner::Error(Place place, const absl::Status& cause) const {
  const std::string_view before = text_.substr(0, place);
  const std::string_view line = before.substr(before.rfind('\n') + 1);
  const auto starts_code_point = [](char c) { return (c & 0xc0) != 0x80; };
  return At(Cat(filename_, ":", std::ranges::count(before, '\n') + 1, ":",
                std::ranges::count_if(line, starts_code_point) + 1),
            cause);
}

absl::Status Scanner::Error(Place place, std::string_view cause) const {
  return Error(place, Invalid(cause));
}

absl::Status Scanner::Expected(std::string_view what) {
  constexpr size_t kShownBytes = 24;
  if (AtEndOfLine()) return Error(position_, Cat("expected ", what, ", found the end of the line"));
  size_t end = position_;
  while (end < line_end_ && end - position_ < kShownBytes && !absl::ascii_isspace(text_[end])) {
    NextCodePointOrEscape(text_, end);
  }
  const std::string found = Quote(text_.substr(position_, end - position_), kDefaultPythonVersion);
  return Error(position_, Cat("expected ", what, ", found ", found));
}

}  // namespace flowgraph::internal
