#include <bit>
#include <limits>

#include <absl/container/flat_hash_map.h>

#include "flowgraph/compile/bytecode/loadable.h"
#include "flowgraph/compile/bytecode/marshal_format.h"
#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph {
namespace internal {
namespace {

constexpr size_t kShortTextLimit = 256;
constexpr int32_t kUnwritten = -1;

class MarshalWriter {
 public:
  MarshalWriter(std::string_view header, std::span<const CodeView> module)
      : module_(module),
        code_numbers_(module.size(), kUnwritten),
        open_(module.size()),
        max_size_(header.size() + kMaxFileBytes) {
    size_t bytes = header.size();
    size_t texts = 0;
    for (const CodeView& code : module) {
      const size_t entries = code.consts.size() + code.names.size() + code.slot_count();
      texts += entries;
      bytes += code.code.size() + code.linetable.size() + 16 * entries + 128;
    }
    out_.resize(std::min(bytes, max_size_));
    text_numbers_.reserve(texts * 3 / 4);
    numbers_.reserve(texts / 8);
    WriteBytes(header);
  }

  absl::StatusOr<std::string> Run() {
    Write(Constant::Code(0));
    if (!error_.ok()) return error_;
    out_.resize(used_);
    return std::move(out_);
  }

 private:
  void Fail(const absl::Status& error) {
    error_.Update(current_ == nullptr
                      ? error
                      : At(Cat("unit ", Quote(current_->qualname, current_->python)), error));
  }

  [[gnu::always_inline]] char* Claim(size_t count) {
    if (count > out_.size() - used_) [[unlikely]] {
      out_.resize(used_ + used_ / 2 + count);
    }
    return out_.data() + std::exchange(used_, used_ + count);
  }
  void WriteBytes(std::string_view bytes) { std::ranges::copy(bytes, Claim(bytes.size())); }

  void WriteFixed(uint64_t value, int bytes) {
    char* const out = Claim(bytes);
    for (int i = 0; i < bytes; ++i) out[i] = static_cast<char>(value >> (8 * i));
  }
  void WriteInt32(int64_t value) { WriteFixed(static_cast<uint64_t>(value), 4); }
  void WriteDouble(double value) { WriteFixed(std::bit_cast<uint64_t>(value), 8); }
  void WriteTag(MarshalTag tag, uint8_t flags = 0) {
    WriteFixed(static_cast<uint8_t>(tag) | flags, 1);
  }

  void WriteSized(MarshalTag tag, uint8_t flags, std::string_view bytes) {
    WriteTag(tag, flags);
    WriteInt32(static_cast<int64_t>(bytes.size()));
    WriteBytes(bytes);
  }

  void WriteTupleHeader(size_t size, uint8_t flags) {
    WriteTag(size < 256 ? MarshalTag::kShortTuple : MarshalTag::kTuple, flags);
    WriteFixed(size, size < 256 ? 1 : 4);
  }

  // Otherwise the object gets the next number.
  bool WriteIfRepeated(int32_t& number) {
    if (number == kUnwritten) {
      number = next_number_++;
      return false;
    }
    WriteFixed(static_cast<uint64_t>(MarshalTag::kReference) | static_cast<uint64_t>(number) << 8,
               5);
    return true;
  }

  // These two return the string's number, if they know it.
  int32_t WriteShortAscii(std::string_view text) {
    int32_t& number =
        text_numbers_.try_emplace(internal::ForAbseil(text), kUnwritten).first->second;
    if (WriteIfRepeated(number)) return number;
    char* const out = Claim(2 + text.size());
    out[0] = static_cast<char>(static_cast<uint8_t>(MarshalTag::kShortAscii) | kMarshalNumbered);
    out[1] = static_cast<char>(text.size());
    std::ranges::copy(text, out + 2);
    return number;
  }

  int32_t WriteName(std::string_view name) {
    if (name.size() < kShortTextLimit && depth_ < kMaxMarshalDepth && IsAscii(name)) {
      return WriteShortAscii(name);
    }
    Write(Constant::Str(name));
    return kUnwritten;
  }

  void WriteOwnNames(const CodeView& code) {
    if (filename_number_ != kUnwritten && code.filename == filename_) {
      WriteIfRepeated(filename_number_);
    } else {
      filename_ = code.filename;
      filename_number_ = WriteName(code.filename);
    }
    WriteName(code.name);
    WriteName(code.qualname);
  }

  void WriteLong(const Constant& value) {
    std::vector<uint16_t> digits;
    uint32_t pending = 0;
    int pending_bits = 0;
    for (const char byte : value.magnitude()) {
      pending |= uint32_t{static_cast<unsigned char>(byte)} << pending_bits;
      pending_bits += 8;
      if (pending_bits < kMarshalDigitBits) continue;
      digits.push_back(static_cast<uint16_t>(pending & ((1 << kMarshalDigitBits) - 1)));
      pending >>= kMarshalDigitBits;
      pending_bits -= kMarshalDigitBits;
    }
    digits.push_back(static_cast<uint16_t>(pending));
    while (digits.back() == 0) digits.pop_back();
    WriteTag(MarshalTag::kLong, kMarshalNumbered);
    WriteInt32(static_cast<int64_t>(digits.size()) * (value.is_negative() ? -1 : 1));
    for (const uint16_t digit : digits) WriteFixed(digit, 2);
  }

  void WriteNames(std::span<const std::string> names, std::span<const std::string_view> more = {}) {
    WriteTupleHeader(names.size() + more.size(), 0);
    for (const std::string& name : names) WriteName(name);
    for (const std::string_view name : more) WriteName(name);
  }

  void WriteCode(const CodeView& code) {
    const CodeView* const outer = std::exchange(current_, &code);
    if (code.python != module_[0].python) {
      Fail(Invalid("its Python version differs from the module's"));
    }
    if (const std::string_view cause = WhyNotLoadable(code); !cause.empty()) Fail(Invalid(cause));
    WriteTag(MarshalTag::kCode, kMarshalNumbered);
    for (const int64_t field :
         {int64_t{code.arg_count}, int64_t{code.posonly_arg_count}, int64_t{code.kwonly_arg_count},
          int64_t{code.stacksize}, int64_t{code.flags}}) {
      WriteInt32(field);
    }
    WriteSized(MarshalTag::kBytes, 0, code.code);
    WriteTupleHeader(code.consts.size(), 0);
    ++depth_;
    for (const Constant& constant : code.consts) Write(constant);
    --depth_;
    WriteNames(code.names);
    WriteNames(code.first_slots, code.other_slots);
    WriteSized(MarshalTag::kBytes, 0, code.localsplus_kinds);
    WriteOwnNames(code);
    WriteInt32(code.first_line);
    WriteSized(MarshalTag::kBytes, 0, code.linetable);
    WriteSized(MarshalTag::kBytes, 0, code.exceptiontable);
    current_ = outer;
  }

  // Writes what takes too little room to be worth sharing.
  bool WriteIfSmall(const Constant& value) {
    using enum Constant::Kind;
    if (value.kind() == kNone || value.kind() == kEllipsis) {
      WriteTag(value.kind() == kNone ? MarshalTag::kNone : MarshalTag::kEllipsis);
    } else if (value.kind() == kStopIteration) {
      WriteTag(MarshalTag::kStopIteration);
    } else if (value.kind() == kBool) {
      WriteTag(value.IsTrue() ? MarshalTag::kTrue : MarshalTag::kFalse);
    } else if (const auto number = value.int_value(); number && *number >= -5 && *number <= 256) {
      WriteTag(MarshalTag::kInt32);
      WriteInt32(*number);
    } else {
      return false;
    }
    return true;
  }

  void WriteNumbered(const Constant& value) {
    using enum Constant::Kind;
    switch (value.kind()) {
      case kInt:
        return WriteLong(value);
      case kFloat:
        WriteTag(MarshalTag::kFloat, kMarshalNumbered);
        return WriteDouble(value.float_value());
      case kComplex:
        WriteTag(MarshalTag::kComplex, kMarshalNumbered);
        WriteDouble(value.complex_value().real());
        return WriteDouble(value.complex_value().imag());
      case kStr:
        return WriteSized(MarshalTag::kUtf8, kMarshalNumbered, value.text());
      case kBytes:
        return WriteSized(MarshalTag::kBytes, kMarshalNumbered, value.text());
      case kTuple:
        WriteTupleHeader(value.length(), kMarshalNumbered);
        break;
      case kDict:
      case kFrozenDict:
        WriteTag(value.kind() == kDict ? MarshalTag::kDict : MarshalTag::kFrozenDict,
                 kMarshalNumbered);
        break;
      case kList:
      case kSet:
      case kFrozenSet:
        WriteTag(value.kind() == kList  ? MarshalTag::kList
                 : value.kind() == kSet ? MarshalTag::kSet
                                        : MarshalTag::kFrozenSet,
                 kMarshalNumbered);
        WriteInt32(static_cast<int64_t>(value.length()));
        break;
      case kSlice:
        WriteTag(MarshalTag::kSlice, kMarshalNumbered);
        break;
      case kCode:
        open_[value.id()] = true;
        WriteCode(module_[value.id()]);
        open_[value.id()] = false;
        return;
      default:
        return Fail(Invalid("the constant ", value.Repr(), " cannot be written to a file"));
    }
    const std::string_view cause = WhyNotLoadable(value.kind(), value.items(), current_->python);
    if (!cause.empty()) return Fail(Invalid(cause));
    for (const Constant& item : value.items()) Write(item);
    if (value.kind() == kDict || value.kind() == kFrozenDict) WriteTag(MarshalTag::kEndOfDict);
  }

  void Write(const Constant& value) {
    if (!error_.ok() || WriteIfSmall(value)) return;
    if (value.kind() == Constant::Kind::kCode &&
        (value.id() >= module_.size() || open_[value.id()])) {
      return Fail(Invalid(value.Repr(),
                          value.id() >= module_.size() ? " names no unit" : " contains itself"));
    }
    if (depth_ >= kMaxMarshalDepth) {
      return Fail(OverLimit("code and constants are nested more than ", kMaxMarshalDepth, " deep"));
    }
    if (value.kind() == Constant::Kind::kStr && value.length() == value.text().size() &&
        value.length() < kShortTextLimit) {
      WriteShortAscii(value.text());
      return;
    }
    int32_t& number = value.kind() == Constant::Kind::kCode
                          ? code_numbers_[value.id()]
                          : numbers_.try_emplace(value, kUnwritten).first->second;
    if (WriteIfRepeated(number)) return;
    ++depth_;
    WriteNumbered(value);
    --depth_;
    if (used_ > max_size_) {
      Fail(OverLimit("the file would be longer than ", kMaxFileBytes, " bytes"));
    }
  }

  std::span<const CodeView> module_;
  std::vector<int32_t> code_numbers_;  // by unit
  std::vector<bool> open_;             // by unit: it is being written
  const CodeView* current_ = nullptr;
  absl::flat_hash_map<absl::string_view, int32_t> text_numbers_;  // of short ASCII strings
  absl::flat_hash_map<Constant, int32_t> numbers_;                // of all else
  int32_t next_number_ = 0;
  std::string_view filename_;  // the last one, which mostly repeats
  int32_t filename_number_ = kUnwritten;
  size_t depth_ = 0;
  std::string out_;
  size_t used_ = 0;
  size_t max_size_;
  absl::Status error_;
};

}  // namespace

absl::StatusOr<std::string> MarshalAfter(std::string_view header,
                                         std::span<const CodeView> module) {
  return MarshalWriter(header, module).Run();
}

std::vector<CodeView> ViewsOf(std::span<const CodeObject> module) {
  std::vector<CodeView> views;
  views.reserve(module.size());
  for (const CodeObject& code : module) views.push_back(CodeView::Of(code));
  return views;
}

}  // namespace internal

absl::StatusOr<std::string> Marshal(std::span<const CodeObject> module) {
  return internal::MarshalAfter("", internal::ViewsOf(module));
}

}  // namespace flowgraph
