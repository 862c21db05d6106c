// An entry covers up to eight code units. Its first byte is 1, four bits of form, and three bits
// of length - 1. Lines are written as changes from the entry before. Arithmetic on them wraps
// around, so that wild lines cannot overflow.
#include "flowgraph/compile/bytecode/line_table.h"

#include <algorithm>
#include <array>
#include <bit>

#include "flowgraph/instrseq/sequence_access.h"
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
  LineTableWriter(int32_t first_line, std::string& out) : line_(first_line), out_(out) {
    out.clear();
  }

  // CPython: assemble_emit_location
  void Write(const Location& location, int32_t length) {
    for (; length > 0; length -= kMaxEntryLength) {
      MakeRoom();
      end_ = WriteEntry(location, std::min(length, kMaxEntryLength), end_);
    }
  }

  // The fast path of Write(), for a range on one line, 0 to 2 lines after the previous entry, with
  // columns below 128, that takes at most two entries. For any other it writes nothing, and returns
  // false. Which form it needs is hard to predict, so that is chosen without a branch.
  bool WriteIfUsual(int32_t line, uint32_t column, uint32_t width, int32_t length) {
    const uint32_t change = Difference(line, line_);
    const uint32_t end_column = column + width;
    if (change >= 3 || end_column >= 128 || length > 2 * kMaxEntryLength) return false;
    MakeRoom();
    line_ = line;
    const uint32_t one_line = 0x80 | kOneLine << 3 | column << 8 | end_column << 16;
    const bool is_narrow = (width < 16) & (column < 80);
    const uint32_t short_form = 0x80 | (column & ~7U) | ((column % 8) << 4 | width) << 8;
    const uint32_t same_line = is_narrow ? short_form : one_line;
    const uint32_t first = change == 0 ? same_line : one_line + (change << 3);
    char* out =
        Put(first + std::min(length, kMaxEntryLength) - 1, 3 - (is_narrow & (change == 0)), end_);
    // The second entry is written in any case, and kept only if it is needed.
    end_ = Put(same_line + ((length - 1) & 7), length > kMaxEntryLength ? 3 - is_narrow : 0, out);
    return true;
  }

  void Flush() {
    out_.append(buffer_.data(), std::exchange(end_, buffer_.data()) - buffer_.data());
  }

 private:
  void MakeRoom() {
    constexpr ptrdiff_t kMaxEntryBytes = 25;
    if (buffer_.data() + buffer_.size() - end_ < kMaxEntryBytes) [[unlikely]] {
      Flush();
    }
  }

  static char* Put(uint32_t bytes, int32_t kept, char* out) {
    for (int i = 0; i < 4; ++i) out[i] = static_cast<char>(bytes >> (8 * i));
    return out + kept;
  }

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
    if (end_line == line && change < 3 && static_cast<uint32_t>(column | end_column) < 128) {
      const uint32_t width = Difference(end_column, column);
      const bool is_short = change == 0 && width < 16 && column < 80;
      start(is_short ? column / 8 : kOneLine + change);
      *out++ = static_cast<char>(is_short ? (column % 8) << 4 | width : column);
      if (!is_short) *out++ = static_cast<char>(end_column);
      return out;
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
  std::array<char, 1024> buffer_;
  char* end_ = buffer_.data();
};

// Cuts the instructions into runs that have one location.
class RunFinder {
 public:
  struct Run {
    int32_t location_id;
    int32_t offset;  // where it starts
  };

  RunFinder(const CodeUnit& unit, const CodeLayout& layout)
      : code_(unit.sequence.instructions()),
        locations_(SequenceAccess::Locations(unit.sequence)),
        layout_(layout),
        merges_(VersionOf(unit.python).merges_locations) {}

  // Writes the runs that start from `first` up to `end`, and returns the end of those. About half
  // of all instructions start one, so it writes a run for each, and keeps it without a branch.
  Run* Find(size_t first, size_t end, Run* out) {
    const LocationTable::Entry* const entries = locations_.entries().data();
    uint64_t last_key = last_key_;
    for (size_t i = first; i < end; ++i) {
      int32_t id = code_[i].location_id;
      if (id < kNoLocationId) [[unlikely]] {
        id = Resolve(i);
      }
      const bool is_narrow = id >= 0 && LocationTable::IsNarrow(entries[id]);
      const uint64_t key = is_narrow ? std::bit_cast<uint64_t>(entries[id]) : KeyOfOther(id);
      *out = {id, layout_.offset(i)};
      out += (key != last_key) | !merges_;
      last_key = key;
    }
    last_key_ = last_key;
    return out;
  }

 private:
  // kNextLocation stands for the next real one, as far as control runs straight on.
  int32_t Resolve(size_t index) {
    const auto is_next = [this](size_t i) {
      return locations_.WithId(code_[i].location_id) == kNextLocation;
    };
    if (!is_next(index)) return code_[index].location_id;
    if (index < borrowed_until_) return borrowed_id_;
    while (index < code_.size() && is_next(index) && !IsJump(code_[index].opcode) &&
           !IsExit(code_[index].opcode)) {
      ++index;
    }
    borrowed_until_ = index + 1;
    return borrowed_id_ =
               index < code_.size() && !is_next(index) ? code_[index].location_id : kNoLocationId;
  }

  // The key of a location that is not narrow. It never equals that of a narrow one, and equals this
  // function's previous result only if the two locations are equal.
  uint64_t KeyOfOther(int32_t id) {
    const Location location = locations_.WithId(id);
    others_ += std::exchange(last_other_, location) != location ? 1 : 0;
    return std::bit_cast<uint64_t>(LocationTable::Entry{others_, -1});
  }

  std::span<const Instruction> code_;
  const LocationTable& locations_;
  const CodeLayout& layout_;
  bool merges_;
  uint64_t last_key_ = std::bit_cast<uint64_t>(LocationTable::Entry{-1, -1});
  Location last_other_ = kNoLocation;
  int32_t others_ = 0;
  size_t borrowed_until_ = 0;
  int32_t borrowed_id_ = kNoLocationId;
};

}  // namespace

// CPython: assemble_location_info
void EncodeLineTable(const CodeUnit& unit, const CodeLayout& layout, std::string& out) {
  constexpr size_t kAtOnce = 256;
  const LocationTable& locations = SequenceAccess::Locations(unit.sequence);
  const size_t size = unit.sequence.size();
  LineTableWriter writer(unit.first_line, out);
  RunFinder finder(unit, layout);
  std::array<RunFinder::Run, kAtOnce + 2> runs;
  RunFinder::Run* end = runs.data();
  for (size_t first = 0; first < size; first += kAtOnce) {
    end = finder.Find(first, std::min(first + kAtOnce, size), end);
    if (first + kAtOnce >= size) *end++ = {kNoLocationId, layout.offset(size)};
    for (const RunFinder::Run* run = runs.data(); run + 1 < end; ++run) {
      const int32_t length = run[1].offset - run->offset;
      const LocationTable::Entry entry = run->location_id >= 0
                                             ? locations.entries()[run->location_id]
                                             : LocationTable::Entry{-1, -1};
      if (!LocationTable::IsNarrow(entry) ||
          !writer.WriteIfUsual(entry.line, LocationTable::ColumnOf(entry),
                               LocationTable::WidthOf(entry), length)) {
        writer.Write(locations.WithId(run->location_id), length);
      }
    }
    // The length of the last run is not known yet.
    runs[0] = end[-1];
    end = runs.data() + 1;
  }
  writer.Flush();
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
