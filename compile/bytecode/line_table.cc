// An entry covers up to eight code units. Its first byte is 1, four bits of form, and three bits
// of length - 1. Lines are written as changes from the entry before. Arithmetic on them wraps
// around, so that any 32-bit line survives the round trip.
#include "flowgraph/compile/bytecode/line_table.h"

#include <algorithm>

#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {
namespace {

// Forms 0 to 9 keep the line, and hold the column's multiple of 8.
enum LineForm : uint32_t {
  kOneLine = 10,  // plus a change of line from 0 to 2; then both columns
  kNoColumns = 13,
  kLong = 14,
  kNoLine = 15,
};
constexpr int32_t kMaxEntryLength = 8;

uint32_t Difference(int32_t a, int32_t b) {
  return static_cast<uint32_t>(a) - static_cast<uint32_t>(b);
}
int32_t WrappingSum(int32_t a, uint32_t b) {
  return static_cast<int32_t>(static_cast<uint32_t>(a) + b);
}

class LineTableWriter {
 public:
  LineTableWriter(int32_t first_line, std::string& out) : line_(first_line), out_(out) {}

  // CPython: assemble_emit_location
  void Write(const Location& location, int32_t length) {
    constexpr size_t kMaxEntryBytes = 25;
    for (; length > 0; length -= kMaxEntryLength) {
      if (used_ + kMaxEntryBytes > out_.size()) out_.resize(2 * used_ + 256);
      used_ = static_cast<size_t>(
          WriteEntry(location, std::min(length, kMaxEntryLength), out_.data() + used_) -
          out_.data());
    }
  }

  void Finish() { out_.resize(used_); }

 private:
  static char* WriteVarint(uint32_t value, char* out) {
    for (; value >= 0x40; value >>= 6) *out++ = static_cast<char>(0x40 | (value & 0x3f));
    *out++ = static_cast<char>(value);
    return out;
  }

  static char* WriteSigned(uint32_t value, char* out) {
    return WriteVarint(static_cast<int32_t>(value) < 0 ? (0 - value) << 1 | 1 : value << 1, out);
  }

  // CPython: write_location_info_entry
  char* WriteEntry(const Location& location, int32_t length, char* out) {
    const auto start = [&](uint32_t form) {
      *out++ = static_cast<char>(0x80 | form << 3 | (length - 1));
    };
    const auto [line, end_line, column, end_column] = location;
    if (line == -1) {
      start(kNoLine);
      return out;
    }
    const uint32_t change = Difference(line, std::exchange(line_, line));
    const bool has_columns = column >= 0 && end_column >= 0;
    // The two usual forms take turns at random, so the choice between them takes no branch.
    if (end_line == line && change < 3 && static_cast<uint32_t>(column | end_column) < 128) {
      const uint32_t width = Difference(end_column, column);
      const uint32_t is_short = -static_cast<uint32_t>((change | width / 16 | column / 80) == 0);
      start((is_short & column / 8) | (~is_short & (kOneLine + change)));
      out[0] = static_cast<char>((is_short & ((column % 8) << 4 | width)) | (~is_short & column));
      out[1] = static_cast<char>(end_column);
      return out + 2 - (is_short & 1);
    }
    if (!has_columns && (end_line == line || end_line < 0)) {
      start(kNoColumns);
      return WriteSigned(change, out);
    }
    start(kLong);
    out = WriteVarint(Difference(end_line, line), WriteSigned(change, out));
    return WriteVarint(Difference(end_column, -1), WriteVarint(Difference(column, -1), out));
  }

  int32_t line_;
  std::string& out_;
  size_t used_ = 0;
};

// The location that the instructions from `index` up to the returned index take on.
std::pair<Location, size_t> ResolveNext(const Sequence& sequence, size_t index) {
  for (; index < sequence.size(); ++index) {
    if (sequence.location(index) != kNextLocation) return {sequence.location(index), index};
    if (IsJump(sequence[index].opcode) || IsExit(sequence[index].opcode)) {
      return {kNoLocation, index + 1};
    }
  }
  return {kNoLocation, index};
}

}  // namespace

// CPython: assemble_location_info
void EncodeLineTable(const CodeUnit& unit, const CodeLayout& layout, std::string& out) {
  const Sequence& sequence = unit.sequence;
  const std::span<const Instruction> code = sequence.instructions();
  LineTableWriter writer(unit.first_line, out);
  const bool merges = VersionOf(unit.python).merges_locations;
  Location current = kNoLocation;
  int32_t start = 0;
  std::pair<Location, size_t> borrowed = {kNoLocation, 0};
  for (size_t i = 0; i < code.size(); ++i) {
    Location location = sequence.location(i);
    if (code[i].location_id < -1 && location == kNextLocation) [[unlikely]] {
      if (i >= borrowed.second) borrowed = ResolveNext(sequence, i);
      location = borrowed.first;
    }
    if (location == current && merges) continue;
    writer.Write(current, layout.offset(i) - start);
    current = location;
    start = layout.offset(i);
  }
  writer.Write(current, layout.offset(code.size()) - start);
  writer.Finish();
}

uint32_t LineTableReader::ReadByte() {
  malformed_ |= position_ >= bytes_.size() || (bytes_[position_] & 0x80) != 0;
  return malformed_ ? 0 : static_cast<uint32_t>(bytes_[position_++]);
}

uint32_t LineTableReader::ReadVarint() {
  uint32_t value = 0;
  for (int shift = 0; shift < 32; shift += 6) {
    const uint32_t byte = ReadByte();
    value |= (byte & 0x3f) << shift;
    if ((byte & 0x40) == 0) return value;
  }
  malformed_ = true;
  return 0;
}

void LineTableReader::AdvanceLine() {
  const uint32_t value = ReadVarint();
  line_ = WrappingSum(line_, (value & 1) != 0 ? 0 - (value >> 1) : value >> 1);
}

bool LineTableReader::ReadEntry() {
  const auto first = static_cast<unsigned char>(bytes_[position_++]);
  const uint32_t form = (first >> 3) & 15;
  end_ += (first & 7) + 1;
  if (form == kNoLine) {
    location_ = kNoLocation;
  } else if (form >= kNoColumns) {
    AdvanceLine();
    location_ = Location::Line(line_);
    if (form == kLong) {
      location_.end_line = WrappingSum(line_, ReadVarint());
      location_.column = WrappingSum(-1, ReadVarint());
      location_.end_column = WrappingSum(-1, ReadVarint());
    }
  } else if (form >= kOneLine) {
    line_ = WrappingSum(line_, form - kOneLine);
    location_ = {line_, line_, static_cast<int32_t>(ReadByte()), static_cast<int32_t>(ReadByte())};
  } else {
    const uint32_t columns = ReadByte();
    const auto column = static_cast<int32_t>(form * 8 + (columns >> 4));
    location_ = {line_, line_, column, column + static_cast<int32_t>(columns & 15)};
  }
  return (first & 0x80) != 0 && !malformed_;
}

const Location& LineTableReader::Seek(int32_t offset) {
  while (offset >= end_ && !malformed_) {
    if (position_ == bytes_.size()) return kNoLocation;
    entry_start_ = position_;
    malformed_ = !ReadEntry();
  }
  return location_;
}

absl::Status LineTableReader::status() const {
  return malformed_ ? Invalid("the line table is malformed at byte ", entry_start_)
                    : absl::OkStatus();
}

}  // namespace flowgraph::internal
