// Small helpers for messages and for UTF-8.
#pragma once

#include <cstddef>
#include <cstring>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>

#include <absl/status/status.h>
#include <absl/strings/ascii.h>
#include <absl/strings/str_cat.h>

// Only a macro can return from its caller.
#define FLOWGRAPH_RETURN_IF_ERROR(expression)                          \
  if (absl::Status failure = (expression); !failure.ok()) [[unlikely]] \
  return failure

namespace flowgraph::internal {

// Some builds of Abseil have a string_view of their own, which std's does not convert to.
template <typename T>
decltype(auto) ForAbseil(const T& piece) {
  if constexpr (std::is_same_v<T, std::string_view>) {
    return absl::string_view(piece.data(), piece.size());
  } else {
    return (piece);
  }
}

template <typename... Pieces>
std::string Cat(const Pieces&... pieces) {
  return absl::StrCat(ForAbseil(pieces)...);
}

template <typename... Pieces>
void Append(std::string& out, const Pieces&... pieces) {
  absl::StrAppend(&out, ForAbseil(pieces)...);
}

template <typename... Pieces>
[[gnu::cold]] absl::Status Invalid(const Pieces&... pieces) {
  return absl::InvalidArgumentError(Cat(pieces...));
}

template <typename... Pieces>
[[gnu::cold]] absl::Status OverLimit(const Pieces&... pieces) {
  return absl::ResourceExhaustedError(Cat(pieces...));
}

// The same error, with `place` in front of its message.
inline absl::Status At(std::string_view place, const absl::Status& error) {
  return {error.code(), Cat(place, ": ", error.message())};
}

// "1 value", "2 values".
inline std::string Plural(int64_t count, std::string_view noun) {
  return Cat(count, " ", noun, count == 1 ? "" : "s");
}

// Python strings may hold surrogates, so here they are code points like any other.
void AppendUtf8(std::string& out, char32_t code_point);

// Decodes the code point at `position` and steps past it. Stays put if the bytes are malformed.
std::optional<char32_t> NextCodePoint(std::string_view text, size_t& position);

// The same, but a malformed byte reads as a lone surrogate, like Python's "surrogateescape".
char32_t NextCodePointOrEscape(std::string_view text, size_t& position);

// Empty if the bytes are malformed.
std::optional<size_t> CountCodePoints(std::string_view text);

inline bool IsAsciiWordCharacter(char c) { return absl::ascii_isalnum(c) || c == '_'; }

inline bool IsAscii(std::string_view text) {
  uint64_t bits = 0;
  size_t i = 0;
  for (uint64_t word = 0; i + sizeof word <= text.size(); i += sizeof word) {
    std::memcpy(&word, text.data() + i, sizeof word);
    bits |= word;
  }
  for (; i < text.size(); ++i) bits |= static_cast<unsigned char>(text[i]);
  return (bits & 0x8080808080808080) == 0;
}

}  // namespace flowgraph::internal
