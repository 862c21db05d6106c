#include "flowgraph/instrseq/strings.h"

#include <bit>

namespace flowgraph::internal {

void AppendUtf8(std::string& out, char32_t code_point) {
  if (code_point < 0x80) {
    out += static_cast<char>(code_point);
    return;
  }
  const int trailing = code_point < 0x800 ? 1 : code_point < 0x10000 ? 2 : 3;
  out += static_cast<char>((0xff80 >> trailing) | code_point >> (6 * trailing));
  for (int shift = 6 * (trailing - 1); shift >= 0; shift -= 6) {
    out += static_cast<char>(0x80 | ((code_point >> shift) & 0x3f));
  }
}

std::optional<char32_t> NextCodePoint(std::string_view text, size_t& position) {
  const auto lead = static_cast<unsigned char>(text[position]);
  if (lead < 0x80) {
    ++position;
    return lead;
  }
  const auto length = static_cast<size_t>(std::countl_one(lead));
  if (length < 2 || length > 4 || text.size() - position < length) return std::nullopt;
  char32_t code_point = lead & (0x7f >> length);
  for (size_t i = 1; i < length; ++i) {
    const auto byte = static_cast<unsigned char>(text[position + i]);
    if ((byte & 0xc0) != 0x80) return std::nullopt;
    code_point = code_point << 6 | (byte & 0x3f);
  }
  constexpr char32_t kSmallestOfLength[] = {0, 0, 0x80, 0x800, 0x10000};
  if (code_point < kSmallestOfLength[length] || code_point > 0x10ffff) return std::nullopt;
  position += length;
  return code_point;
}

char32_t NextCodePointOrEscape(std::string_view text, size_t& position) {
  if (const auto code_point = NextCodePoint(text, position)) return *code_point;
  return 0xdc00 + static_cast<unsigned char>(text[position++]);
}

std::optional<size_t> CountCodePoints(std::string_view text) {
  if (IsAscii(text)) return text.size();
  size_t count = 0;
  for (size_t position = 0; position < text.size(); ++count) {
    if (!NextCodePoint(text, position)) return std::nullopt;
  }
  return count;
}

}  // namespace flowgraph::internal
