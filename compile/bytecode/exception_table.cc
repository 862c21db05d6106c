// An entry is four numbers: start, length and target in two-byte units, then depth * 2 + lasti.
// Each is written six bits to a byte, high bits first.
#include "flowgraph/compile/bytecode/exception_table.h"

#include <optional>

#include "flowgraph/instrseq/strings.h"

namespace flowgraph {
namespace {

constexpr uint32_t kMoreFollows = 0x40;
constexpr uint32_t kStartsEntry = 0x80;

void WriteTableNumber(int32_t number, uint32_t first_byte_flags, std::string& out) {
  const auto value = static_cast<uint32_t>(number);
  int shift = 0;
  while (shift < 30 && value >> (shift + 6) != 0) shift += 6;
  for (; shift >= 0; shift -= 6, first_byte_flags = 0) {
    out += static_cast<char>(((value >> shift) & 0x3f) | (shift > 0 ? kMoreFollows : 0) |
                             first_byte_flags);
  }
}

std::optional<int32_t> ReadTableNumber(std::string_view bytes, size_t& position,
                                       bool starts_entry) {
  constexpr int32_t kLimit = 1 << 28;
  int32_t value = 0;
  while (position < bytes.size() && value < kLimit >> 6) {
    const auto byte = static_cast<unsigned char>(bytes[position++]);
    if (((byte & kStartsEntry) != 0) != std::exchange(starts_entry, false)) break;
    value = value << 6 | (byte & 0x3f);
    if ((byte & kMoreFollows) == 0) return value;
  }
  return std::nullopt;
}

}  // namespace

// CPython: assemble_emit_exception_table_entry
std::string EncodeExceptionTable(std::span<const ExceptionRange> ranges) {
  std::string out;
  for (const ExceptionRange& range : ranges) {
    WriteTableNumber(range.start / 2, kStartsEntry, out);
    WriteTableNumber((range.end - range.start) / 2, 0, out);
    WriteTableNumber(range.target / 2, 0, out);
    WriteTableNumber(range.depth * 2 + (range.lasti ? 1 : 0), 0, out);
  }
  return out;
}

absl::StatusOr<std::vector<ExceptionRange>> DecodeExceptionTable(std::string_view bytes) {
  std::vector<ExceptionRange> ranges;
  for (size_t position = 0; position < bytes.size();) {
    int32_t numbers[4] = {};
    for (int32_t& number : numbers) {
      const std::optional<int32_t> value = ReadTableNumber(bytes, position, &number == numbers);
      if (!value) {
        return internal::Invalid("entry ", ranges.size(), " of the exception table is malformed");
      }
      number = *value;
    }
    const auto [start, length, target, depth_and_lasti] = numbers;
    ranges.push_back({2 * start, 2 * (start + length), 2 * target, depth_and_lasti / 2,
                      depth_and_lasti % 2 == 1});
  }
  return ranges;
}

}  // namespace flowgraph
