#include <bit>
#include <cmath>
#include <optional>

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
    if (Read().kind() != Constant::Kind::kCode) Fail(Invalid("the data is not a code object"));
    if (!error_.ok()) return error_;
    return std::move(module_);
  }

 private:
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
    if (count > bytes_.size() - position_) {
      Fail("the data is cut short");
      return {};
    }
    position_ += count;
    return bytes_.substr(position_ - count, count);
  }

  uint64_t ReadFixed(size_t count) {
    uint64_t value = 0;
    int shift = 0;
    for (const char byte : Take(count)) {
      value |= uint64_t{static_cast<unsigned char>(byte)} << std::exchange(shift, shift + 8);
    }
    return value;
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
    const std::string_view text = Take(ReadFixed(length_bytes));
    const std::optional<size_t> length = CountCodePoints(text);
    if (length && (!ascii || *length == text.size())) return Constant::Str(text);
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
    const bool ends = position_ < bytes_.size() && (bytes_[position_] & ~kMarshalNumbered & 0xff) ==
                                                       static_cast<int>(MarshalTag::kEndOfDict);
    position_ += ends ? 1 : 0;
    return ends;
  }

  Constant ReadDict(Constant::Kind kind) {
    std::vector<Constant> items;
    while (Keep(2 * sizeof(Constant)) && !TakeEndOfDict()) items.push_back(Read());
    items.resize(items.size() / 2 * 2);
    return error_.ok() ? MakeContainer(kind, items) : Constant();
  }

  std::vector<Constant> ReadItems(size_t count) {
    if (count > bytes_.size() - position_) Fail("the data is cut short");
    std::vector<Constant> items;
    while (items.size() < count && Keep(2 * sizeof(Constant))) items.push_back(Read());
    return items;
  }

  Constant ReadContainer(Constant::Kind kind, size_t count) {
    const std::vector<Constant> items = ReadItems(count);
    return error_.ok() ? MakeContainer(kind, items) : Constant();
  }

  [[gnu::noinline]] Constant MakeContainer(Constant::Kind kind, std::span<const Constant> items) {
    using enum Constant::Kind;
    if (kind == kTuple || kind == kList || kind == kSlice) {
      return Checked(Constant::Container(kind, items));
    }
    // The others hash their items, to their full depth.
    for (const Constant& item : items) Keep(item.ExpandedSize());
    if (!error_.ok()) return {};
    const std::string_view cause = WhyNotLoadable(kind, items, version_);
    return cause.empty() ? Checked(Constant::Container(kind, items)) : Fail(Invalid(cause));
  }

  std::string TextOf(const Constant& value, Constant::Kind kind) {
    if (value.kind() != kind) Fail("a field of a code object has the wrong type");
    return Keep(sizeof(std::string) + value.text().size()) ? std::string(value.text()) : "";
  }

  // A code object's own tuples may hold constants that are at the limits, and so lie past them.
  std::vector<Constant> ReadTable() {
    const auto first = static_cast<uint8_t>(position_ < bytes_.size() ? bytes_[position_] : 0);
    const auto tag = static_cast<MarshalTag>(first & ~kMarshalNumbered);
    if (tag != MarshalTag::kTuple && tag != MarshalTag::kShortTuple) {
      const Constant repeated = Read();
      if (repeated.kind() != Constant::Kind::kTuple) {
        Fail("a field of a code object has the wrong type");
      }
      if (!Keep(repeated.items().size_bytes())) return {};
      return {repeated.items().begin(), repeated.items().end()};
    }
    ++position_;
    const size_t number = numbered_.size();
    if ((first & kMarshalNumbered) != 0) numbered_.emplace_back();
    ++depth_;
    std::vector<Constant> items = ReadItems(ReadFixed(tag == MarshalTag::kTuple ? 4 : 1));
    --depth_;
    if ((first & kMarshalNumbered) == 0) return items;
    if (absl::StatusOr<Constant> tuple = Constant::Tuple(items); tuple.ok()) {
      numbered_[number] = *std::move(tuple);
    }
    return items;
  }

  // Any field may hold a nested code object in damaged data, so no reference into module_ is kept.
  [[gnu::noinline]] Constant ReadCode() {
    using enum Constant::Kind;
    if (module_.size() == kMaxUnitsPerFile) {
      return Fail(OverLimit("there are more than ", kMaxUnitsPerFile, " code objects"));
    }
    const size_t index = module_.size();
    module_.emplace_back();
    const auto code = std::make_unique<CodeObject>();
    Bytecode& bytecode = code->bytecode;
    code->python = version_;
    for (int32_t* field : {&code->arg_count, &code->posonly_arg_count, &code->kwonly_arg_count,
                           &bytecode.stacksize}) {
      *field = ReadInt32();
    }
    code->flags = static_cast<uint32_t>(ReadInt32());
    bytecode.code = TextOf(Read(), kBytes);
    code->consts = ReadTable();
    for (std::vector<std::string>* table : {&code->names, &bytecode.localsplus_names}) {
      for (const Constant& name : ReadTable()) table->push_back(TextOf(name, kStr));
    }
    bytecode.localsplus_kinds = TextOf(Read(), kBytes);
    for (std::string* name : {&code->filename, &code->name, &code->qualname}) {
      *name = TextOf(Read(), kStr);
    }
    code->first_line = ReadInt32();
    for (std::string* table : {&bytecode.linetable, &bytecode.exceptiontable}) {
      *table = TextOf(Read(), kBytes);
    }
    if (const std::string_view cause = WhyNotLoadable(*code); !cause.empty()) {
      return Fail(Invalid("code object ", Quote(code->qualname, version_), ": ", cause));
    }
    module_[index] = std::move(*code);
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
      case kReference: {
        const size_t number = ReadFixed(4);
        return number < numbered_.size() && numbered_[number]
                   ? *numbered_[number]
                   : Fail(number < numbered_.size()
                              ? "a constant that contains itself is not supported"
                              : "a reference names no object");
      }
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
    const auto tag = static_cast<MarshalTag>(first & ~kMarshalNumbered);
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
  std::vector<std::optional<Constant>> numbered_;
  std::vector<CodeObject> module_;
  absl::Status error_;
};

}  // namespace
}  // namespace internal

absl::StatusOr<std::vector<CodeObject>> Unmarshal(std::string_view bytes, PythonVersion version) {
  return internal::MarshalReader(bytes, version).Run();
}

}  // namespace flowgraph
