#include <bit>
#include <cmath>
#include <deque>
#include <optional>
#include <variant>

#include <absl/strings/charconv.h>

#include "flowgraph/compile/bytecode/loadable.h"
#include "flowgraph/compile/bytecode/marshal_format.h"
#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph {
namespace internal {
namespace {

// After the first error every read gives zero or None, so callers check once, at the end.
class MarshalReader {
 public:
  MarshalReader(std::string_view bytes, PythonVersion version) : bytes_(bytes), version_(version) {}

  absl::StatusOr<std::vector<CodeObject>> Run() {
    if (bytes_.size() > kMaxFileBytes) {
      return OverLimit("the data is longer than ", kMaxFileBytes, " bytes");
    }
    numbered_.reserve(std::min<size_t>(bytes_.size() / 32, 1 << 12));
    if (Read().kind() != Constant::Kind::kCode) Fail(Invalid("the data is not a code object"));
    if (!error_.ok()) return error_;
    return std::vector(std::make_move_iterator(module_.begin()),
                       std::make_move_iterator(module_.end()));
  }

 private:
  // An object that a reference may repeat. The fields of code objects are hardly ever repeated as
  // constants, so those become one only then.
  struct Text {
    Constant::Kind kind;
    std::string_view bytes;  // ASCII, if it is a str
  };
  using Numbered = std::variant<std::monostate, Constant, Text, const std::vector<std::string>*,
                                const std::vector<Constant>*>;

  [[gnu::noinline]] Constant Fail(const absl::Status& error) {
    if (error_.ok()) error_ = At(Cat("byte ", position_, " of the marshal data"), error);
    position_ = bytes_.size();
    return {};
  }
  [[gnu::noinline]] Constant Fail(const char* cause) { return Fail(Invalid(cause)); }

  // A few bytes can repeat a large object many times, so what is built is counted too.
  bool Keep(size_t bytes) {
    constexpr size_t kMaxKeptBytes = size_t{1} << 28;
    kept_bytes_ += bytes;
    if (kept_bytes_ > kMaxKeptBytes) {
      Fail(OverLimit("the data expands to more than ", kMaxKeptBytes, " bytes"));
    }
    return error_.ok();
  }

  std::string_view Take(size_t count) {
    if (count > bytes_.size() - position_) [[unlikely]] {
      Fail("the data is cut short");
      return {};
    }
    position_ += count;
    return {bytes_.data() + position_ - count, count};
  }

  [[gnu::always_inline]] uint64_t ReadFixed(size_t count) {
    const std::string_view bytes = Take(count);
    uint64_t value = 0;
    if (bytes.empty()) return 0;
    for (size_t i = 0; i < count; ++i) value |= uint64_t{static_cast<uint8_t>(bytes[i])} << (8 * i);
    return value;
  }

  uint8_t Peek() const { return position_ < bytes_.size() ? bytes_[position_] : 0; }
  static MarshalTag TagOf(uint8_t first) {
    return static_cast<MarshalTag>(first & ~kMarshalNumbered);
  }
  int32_t ReadInt32() { return static_cast<int32_t>(ReadFixed(4)); }
  double ReadDouble() { return std::bit_cast<double>(ReadFixed(8)); }

  Constant Checked(absl::StatusOr<Constant> value) {
    return value.ok() ? *std::move(value) : Fail(value.status());
  }

  [[gnu::noinline]] Constant ReadLong() {
    const int64_t signed_count = ReadInt32();
    const std::string_view digits = Take(2 * static_cast<size_t>(std::abs(signed_count)));
    std::string magnitude;
    uint32_t pending = 0;
    int pending_bits = 0;
    for (size_t i = 0; i < digits.size(); i += 2) {
      const uint32_t digit =
          static_cast<unsigned char>(digits[i]) | static_cast<unsigned char>(digits[i + 1]) << 8;
      if (digit >> kMarshalDigitBits != 0) return Fail("an integer has a malformed digit");
      if (digit == 0 && i + 2 == digits.size()) return Fail("an integer has a leading zero digit");
      pending |= digit << pending_bits;
      for (pending_bits += kMarshalDigitBits; pending_bits >= 8; pending_bits -= 8, pending >>= 8) {
        magnitude += static_cast<char>(pending);
      }
    }
    magnitude += static_cast<char>(pending);
    return Checked(Constant::BigInt(signed_count < 0, magnitude));
  }

  Constant ReadStr(size_t length_bytes, bool ascii) {
    const std::string_view text = Take(length_bytes == 1 ? ReadFixed(1) : ReadFixed(4));
    if (ascii ? IsAscii(text) : CountCodePoints(text).has_value()) return Constant::Str(text);
    if (!ascii) return Fail("a string is not valid UTF-8");
    // CPython reads what should be ASCII as Latin-1.
    std::string utf8;
    for (const char byte : text) AppendUtf8(utf8, static_cast<unsigned char>(byte));
    return Constant::Str(utf8);
  }

  // Marshal versions 0 and 1 write floats as text.
  double ReadDoubleText() {
    std::string_view text = Take(ReadFixed(1));
    text = text.substr(0, text.find('\0'));
    if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
    double value = 0;
    const auto [end, error] = absl::from_chars(text.data(), text.data() + text.size(), value);
    if (error == std::errc::invalid_argument || end != text.data() + text.size() ||
        text.find_first_of("xX(") != std::string_view::npos) {
      Fail("a float is malformed");
    }
    return error == std::errc::result_out_of_range && std::fabs(value) > 1 ? value * HUGE_VAL
                                                                           : value;
  }

  bool TakeEndOfDict() {
    const bool ends = TagOf(Peek()) == MarshalTag::kEndOfDict;
    position_ += ends ? 1 : 0;
    return ends;
  }

  Constant ReadDict(Constant::Kind kind) {
    std::vector<Constant> items;
    while (Keep(2 * sizeof(Constant)) && !TakeEndOfDict()) items.push_back(Read());
    items.resize(items.size() / 2 * 2);
    return error_.ok() ? MakeContainer(kind, items) : Constant();
  }

  template <typename Item>
  bool MakeRoom(std::vector<Item>& items, size_t count) {
    if (count > bytes_.size() - position_) Fail("the data is cut short");
    if (Keep(count * 2 * sizeof(Constant))) items.reserve(count);
    return error_.ok();
  }

  std::vector<Constant> ReadItems(size_t count) {
    std::vector<Constant> items;
    if (!MakeRoom(items, count)) return items;
    while (items.size() < count && error_.ok()) items.push_back(Read());
    return items;
  }

  Constant ReadContainer(Constant::Kind kind, size_t count) {
    const std::vector<Constant> items = ReadItems(count);
    return error_.ok() ? MakeContainer(kind, items) : Constant();
  }

  [[gnu::noinline]] Constant MakeContainer(Constant::Kind kind, std::span<const Constant> items) {
    using enum Constant::Kind;
    if (kind == kTuple || kind == kList) {
      return Checked(Constant::Container(kind, items));
    }
    // Sets and dicts hash their items, to their full depth.
    for (const Constant& item : items) Keep(kind == kSlice ? 0 : item.ExpandedSize());
    if (!error_.ok()) return {};
    const std::string_view cause = WhyNotLoadable(kind, items, version_);
    return cause.empty() ? Checked(Constant::Container(kind, items)) : Fail(Invalid(cause));
  }

  // What the reference ahead repeats, if it is stored as a `Form`. The reference is then taken.
  template <typename Form>
  const Form* TakeReferenceTo() {
    if (TagOf(Peek()) != MarshalTag::kReference || bytes_.size() - position_ < 5) return nullptr;
    ++position_;
    const size_t number = ReadFixed(4);
    const Form* const found =
        number < numbered_.size() ? std::get_if<Form>(&numbered_[number]) : nullptr;
    if (found == nullptr) position_ -= 5;
    return found;
  }

  // The usual spellings of a name or of bytes. Takes nothing if another lies ahead.
  std::optional<Text> TakePlainText() {
    using enum MarshalTag;
    if (const Text* const repeated = TakeReferenceTo<Text>()) return *repeated;
    const uint8_t first = Peek();
    const bool is_bytes = TagOf(first) == kBytes;
    if (!is_bytes && TagOf(first) != kShortAscii && TagOf(first) != kShortInternedAscii) {
      return std::nullopt;
    }
    const size_t start = position_++;
    const Text text = {is_bytes ? Constant::Kind::kBytes : Constant::Kind::kStr,
                       Take(is_bytes ? ReadFixed(4) : ReadFixed(1))};
    if (!is_bytes && !IsAscii(text.bytes)) {
      position_ = start;
      return std::nullopt;
    }
    if ((first & kMarshalNumbered) != 0 && Keep(2 * sizeof(Numbered))) numbered_.emplace_back(text);
    return text;
  }

  std::string ReadText(Constant::Kind kind) {
    const auto checked = [&](const Text& text) {
      if (text.kind != kind) Fail("a field of a code object has the wrong type");
      return std::string(Keep(sizeof(std::string) + text.bytes.size()) ? text.bytes : "");
    };
    if (const std::optional<Text> text = TakePlainText()) return checked(*text);
    const Constant value = Read();
    return checked({value.kind(), value.text()});
  }

  void ReadEntry(std::vector<Constant>& table) { table.push_back(Read()); }
  void ReadEntry(std::vector<std::string>& table) {
    table.push_back(ReadText(Constant::Kind::kStr));
  }

  void CopyEntry(const Constant& entry, std::vector<Constant>& table) {
    if (Keep(sizeof entry)) table.push_back(entry);
  }
  void CopyEntry(std::string_view entry, std::vector<std::string>& table) {
    if (Keep(sizeof(std::string) + entry.size())) table.emplace_back(entry);
  }
  void CopyEntry(const Constant& entry, std::vector<std::string>& table) {
    if (entry.kind() != Constant::Kind::kStr) Fail("a field of a code object has the wrong type");
    CopyEntry(entry.text(), table);
  }

  template <typename Entries, typename Entry>
  void CopyEntries(const Entries& entries, std::vector<Entry>& table) {
    table.reserve(entries.size());
    for (const auto& entry : entries) CopyEntry(entry, table);
  }

  // A code object's own tuples may hold constants that are at the limits, and so lie past them.
  template <typename Entry>
  void ReadTable(std::vector<Entry>& table) {
    if (const auto* const repeated = TakeReferenceTo<const std::vector<Entry>*>()) {
      return CopyEntries(**repeated, table);
    }
    const uint8_t first = Peek();
    if (TagOf(first) != MarshalTag::kTuple && TagOf(first) != MarshalTag::kShortTuple) {
      const Constant repeated = Read();
      if (repeated.kind() != Constant::Kind::kTuple) {
        Fail("a field of a code object has the wrong type");
      }
      return CopyEntries(repeated.items(), table);
    }
    ++position_;
    const size_t number = numbered_.size();
    if ((first & kMarshalNumbered) != 0) numbered_.emplace_back();
    const size_t count = TagOf(first) == MarshalTag::kTuple ? ReadFixed(4) : ReadFixed(1);
    if (!MakeRoom(table, count)) return;
    ++depth_;
    while (table.size() < count && error_.ok()) ReadEntry(table);
    --depth_;
    if ((first & kMarshalNumbered) != 0) numbered_[number] = &std::as_const(table);
  }

  [[gnu::noinline]] Constant MakeConstantOf(const Numbered& object) {
    if (const auto* const text = std::get_if<Text>(&object)) {
      return text->kind == Constant::Kind::kStr ? Constant::Str(text->bytes)
                                                : Constant::Bytes(text->bytes);
    }
    if (const auto* const consts = std::get_if<const std::vector<Constant>*>(&object)) {
      return Checked(Constant::Tuple(**consts));
    }
    const auto* const names = std::get_if<const std::vector<std::string>*>(&object);
    if (names == nullptr) return Fail("a constant that contains itself is not supported");
    std::vector<Constant> items;
    for (const std::string& name : **names) items.push_back(Constant::Str(name));
    return Checked(Constant::Tuple(items));
  }

  Constant ReadReference() {
    const size_t number = ReadFixed(4);
    if (number >= numbered_.size() || !error_.ok()) return Fail("a reference names no object");
    Numbered& object = numbered_[number];
    if (!std::holds_alternative<Constant>(object)) object = MakeConstantOf(object);
    return std::get<Constant>(object);
  }

  [[gnu::noinline]] Constant ReadCode() {
    using enum Constant::Kind;
    if (module_.size() == kMaxUnitsPerFile) {
      return Fail(OverLimit("there are more than ", kMaxUnitsPerFile, " code objects"));
    }
    const size_t index = module_.size();
    CodeObject* const code = &module_.emplace_back();
    Bytecode& bytecode = code->bytecode;
    code->python = version_;
    for (int32_t* field : {&code->arg_count, &code->posonly_arg_count, &code->kwonly_arg_count,
                           &bytecode.stacksize}) {
      *field = ReadInt32();
    }
    code->flags = static_cast<uint32_t>(ReadInt32());
    bytecode.code = ReadText(kBytes);
    ReadTable(code->consts);
    ReadTable(code->names);
    ReadTable(bytecode.localsplus_names);
    bytecode.localsplus_kinds = ReadText(kBytes);
    for (std::string* name : {&code->filename, &code->name, &code->qualname}) {
      *name = ReadText(kStr);
    }
    code->first_line = ReadInt32();
    for (std::string* table : {&bytecode.linetable, &bytecode.exceptiontable}) {
      *table = ReadText(kBytes);
    }
    if (const std::string_view cause = WhyNotLoadable(*code); !cause.empty()) {
      return Fail(Invalid("code object ", Quote(code->qualname, version_), ": ", cause));
    }
    return Constant::Code(static_cast<uint32_t>(index));
  }

  [[gnu::noinline]] Constant ReadScalar(MarshalTag tag) {
    using enum MarshalTag;
    switch (tag) {
      case kNone:
        return Constant::None();
      case kFalse:
      case kTrue:
        return Constant::Bool(tag == kTrue);
      case kEllipsis:
        return Constant::Ellipsis();
      case kInt32:
        return Constant::Int(ReadInt32());
      case kInt64:
        return Constant::Int(static_cast<int64_t>(ReadFixed(8)));
      case kStopIteration:
        return Constant::StopIteration();
      case kFloatText:
        return Constant::Float(ReadDoubleText());
      case kComplexText: {
        const double real = ReadDoubleText();
        return Constant::Complex(real, ReadDoubleText());
      }
      case kLong:
        return ReadLong();
      case kFloat:
        return Constant::Float(ReadDouble());
      case kComplex: {
        const double real = ReadDouble();
        return Constant::Complex(real, ReadDouble());
      }
      case kBytes:
        return Constant::Bytes(Take(ReadFixed(4)));
      case kUtf8:
      case kInternedUtf8:
        return ReadStr(4, /*ascii=*/false);
      case kAscii:
      case kInternedAscii:
        return ReadStr(4, /*ascii=*/true);
      case kShortAscii:
      case kShortInternedAscii:
        return ReadStr(1, /*ascii=*/true);
      case kReference:
        return ReadReference();
      default:
        return Fail(Invalid("type code ", static_cast<int>(tag), " is not that of a constant"));
    }
  }

  Constant ReadTagged(MarshalTag tag) {
    using Kind = Constant::Kind;
    switch (tag) {
      case MarshalTag::kCode:
        return ReadCode();
      case MarshalTag::kSlice:
        return ReadContainer(Kind::kSlice, 3);
      case MarshalTag::kShortTuple:
      case MarshalTag::kTuple:
        return ReadContainer(Kind::kTuple, ReadFixed(tag == MarshalTag::kTuple ? 4 : 1));
      case MarshalTag::kList:
        return ReadContainer(Kind::kList, ReadFixed(4));
      case MarshalTag::kSet:
      case MarshalTag::kFrozenSet:
        return ReadContainer(tag == MarshalTag::kSet ? Kind::kSet : Kind::kFrozenSet, ReadFixed(4));
      case MarshalTag::kDict:
      case MarshalTag::kFrozenDict:
        return ReadDict(tag == MarshalTag::kDict ? Kind::kDict : Kind::kFrozenDict);
      default:
        return ReadScalar(tag);
    }
  }

  [[gnu::noinline]] Constant FailTooDeep() {
    return Fail(OverLimit("code and constants are nested more than ", kMaxMarshalDepth, " deep"));
  }

  Constant Read() {
    using enum MarshalTag;
    if (depth_ > kMaxMarshalDepth + 1) return FailTooDeep();
    const auto first = static_cast<uint8_t>(ReadFixed(1));
    if (!error_.ok()) return {};
    const MarshalTag tag = TagOf(first);
    // CPython ignores the flag on these.
    const bool never_numbered = tag == kNone || tag == kTrue || tag == kFalse || tag == kEllipsis ||
                                tag == kStopIteration || tag == kReference;
    const bool numbered =
        (first & kMarshalNumbered) != 0 && !never_numbered && Keep(4 * sizeof(Constant));
    const size_t number = numbered_.size();
    if (numbered) numbered_.emplace_back();
    ++depth_;
    Constant value = ReadTagged(tag);
    --depth_;
    if (numbered) numbered_[number] = value;
    return value;
  }

  std::string_view bytes_;
  PythonVersion version_;
  size_t position_ = 0;
  size_t depth_ = 0;
  size_t kept_bytes_ = 0;
  std::vector<Numbered> numbered_;
  std::deque<CodeObject> module_;  // they stay in place
  absl::Status error_;
};

}  // namespace
}  // namespace internal

absl::StatusOr<std::vector<CodeObject>> Unmarshal(std::string_view bytes, PythonVersion version) {
  return internal::MarshalReader(bytes, version).Run();
}

}  // namespace flowgraph
