#include <bit>
#include <optional>

#include "flowgraph/compile/bytecode/marshal_format.h"
#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/instrseq/limits.h"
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
    if (!length || (ascii && *length != text.size())) return Fail("a string is not valid UTF-8");
    return Constant::Str(text);
  }

  std::vector<Constant> ReadItems(size_t count) {
    if (count > bytes_.size() - position_) Fail("the data is cut short");
    std::vector<Constant> items;
    while (items.size() < count && Keep(2 * sizeof(Constant))) items.push_back(Read());
    return items;
  }

  Constant ReadContainer(MarshalTag tag, size_t count) {
    const std::vector<Constant> items = ReadItems(count);
    return error_.ok() ? MakeContainer(tag, items) : Constant();
  }

  [[gnu::noinline]] Constant MakeContainer(MarshalTag tag, std::span<const Constant> items) {
    if (tag == MarshalTag::kSlice) return Checked(Constant::Slice(items[0], items[1], items[2]));
    if (tag != MarshalTag::kFrozenSet) return Checked(Constant::Tuple(items));
    // A set compares its items, to their full depth.
    for (const Constant& item : items) Keep(item.ExpandedSize());
    return error_.ok() ? Checked(Constant::FrozenSet(items)) : Constant();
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
                   : Fail("a reference names no finished object");
      }
      default:
        return Fail(Invalid("type code ", static_cast<int>(tag), " is not that of a constant"));
    }
  }

  Constant ReadTagged(MarshalTag tag) {
    using enum MarshalTag;
    if (tag == kCode) return ReadCode();
    if (tag == kSlice) return ReadContainer(tag, 3);
    if (tag == kShortTuple) return ReadContainer(tag, ReadFixed(1));
    return tag == kTuple || tag == kFrozenSet ? ReadContainer(tag, ReadFixed(4)) : ReadScalar(tag);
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
    const bool never_numbered =
        tag == kNone || tag == kTrue || tag == kFalse || tag == kEllipsis || tag == kReference;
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
