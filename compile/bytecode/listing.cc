// The listing of Python's `dis` module.
#include <algorithm>
#include <optional>

#include <absl/strings/ascii.h>
#include <absl/strings/str_format.h>

#include "flowgraph/compile/bytecode/code_reader.h"
#include "flowgraph/compile/bytecode/exception_table.h"
#include "flowgraph/compile/bytecode/line_table.h"
#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/instrseq/text/notation.h"
#include "flowgraph/opmeta/opmeta.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph {
namespace internal {
namespace {

constexpr size_t kMaxListingBytes = 4 * kMaxFileBytes;

absl::Status ListingTooLong() {
  return OverLimit("the listing would be longer than ", kMaxListingBytes, " bytes");
}

std::string DescribeCodeObject(std::span<const CodeObject> module, uint64_t index) {
  if (index >= module.size()) return Cat("code(", index, ")");
  const CodeObject& code = module[index];
  return Cat("<code object ", EscapeUnprintable(code.name, code.python), " at 0x", absl::Hex(index),
             ", file \"", EscapeUnprintable(code.filename, code.python), "\", line ",
             code.first_line != 0 ? code.first_line : -1, ">");
}

class CodeLister {
 public:
  // Like `dis`, this takes the bytes as they come, whether or not they could run.
  CodeLister(std::span<const CodeObject> module, const CodeObject& code,
             std::vector<EncodedInstruction> instructions, std::string& out)
      : code_(code),
        version_(VersionOf(code.python)),
        tables_{
            .python = code.python, .names = code.names, .varnames = code.bytecode.localsplus_names},
        instructions_(std::move(instructions)),
        literals_(code.python,
                  [module](uint64_t index) { return DescribeCodeObject(module, index); }),
        describer_(tables_, /*cells_by_slot=*/true,
                   [this](size_t index) { return DescribeConstant(index); }),
        out_(out) {}

  absl::Status Run() {
    absl::StatusOr<std::vector<ExceptionRange>> ranges =
        DecodeExceptionTable(code_.bytecode.exceptiontable);
    if (ranges.ok()) ranges_ = *ranges;
    FindLabels();
    MeasureLines();
    for (const EncodedInstruction& instruction : instructions_) {
      ListInstruction(instruction);
      if (out_.size() > kMaxListingBytes) return ListingTooLong();
    }
    if (!ranges.ok()) Append(out_, "(", ranges.status().message(), ")\n");
    if (!ranges_.empty()) out_ += "ExceptionTable:\n";
    for (const ExceptionRange& range : ranges_) {
      Append(out_, "  ", NameOf(range.start / 2), " to ",
             NameOf(range.end / 2 - (version_.dis_shows_offsets ? 1 : 0)), " -> ",
             NameOf(range.target / 2), " [", range.depth, "]", range.lasti ? " lasti\n" : "\n");
    }
    return absl::OkStatus();
  }

 private:
  std::string DescribeConstant(size_t index) {
    std::string text;
    if (index < code_.consts.size()) literals_.Print(code_.consts[index], text);
    return text;
  }

  void FindLabels() {
    for (const EncodedInstruction& instruction : instructions_) {
      if (IsJump(instruction.opcode)) labels_.push_back(instruction.Target());
    }
    for (const ExceptionRange& range : ranges_) {
      if (!version_.dis_shows_offsets) {
        labels_.insert(labels_.end(), {range.start / 2, range.end / 2});
      }
      labels_.push_back(range.target / 2);
    }
    std::ranges::sort(labels_);
    labels_.erase(std::unique(labels_.begin(), labels_.end()), labels_.end());
    label_width_ = 4 + static_cast<int>(Cat(labels_.size()).size());
  }

  // A malformed table counts as far as it is whole.
  void MeasureLines() {
    int32_t highest = 0;
    bool some_have_none = false;
    bool some_have_one = false;
    LineTableReader reader(code_.bytecode.linetable, code_.first_line);
    for (int32_t offset = 0; offset < std::ssize(code_.bytecode.code) / 2; ++offset) {
      const absl::StatusOr<Location> location = reader.At(offset);
      if (!location.ok() || offset >= reader.covered()) break;
      // Where offsets are shown, an instruction without a line goes with the one before it.
      const bool joins_previous = version_.dis_shows_offsets && location->line < 0 && offset > 0;
      lines_.push_back(joins_previous ? lines_.back() : std::max(location->line, -1));
      some_have_one |= location->line >= 0;
      highest = std::max(highest, location->line);
      some_have_none |= location->line < 0;
    }
    if (version_.dis_shows_offsets ? some_have_one : highest > 0) {
      line_width_ = std::max(some_have_none && !version_.dis_shows_offsets ? 4 : 3,
                             static_cast<int>(Cat(highest).size()));
    }
  }

  std::string LabelAt(int64_t offset) const {
    const auto found = std::ranges::lower_bound(labels_, offset);
    return found != labels_.end() && *found == offset ? Cat("L", found - labels_.begin() + 1) : "";
  }

  std::string NameOf(int64_t offset) const {
    return version_.dis_shows_offsets ? Cat(2 * offset) : LabelAt(offset);
  }

  std::string MeaningOf(const EncodedInstruction& instruction) const {
    using enum Opcode;
    const Opcode opcode = instruction.opcode;
    if (IsJump(opcode)) {
      return Cat(opcode == kEndAsyncFor ? "from " : "to ", NameOf(instruction.Target()));
    }
    if (((opcode == kIsOp || opcode == kContainsOp) && !version_.dis_names_tests) ||
        (opcode == kKwNames && !version_.dis_shows_keyword_names)) {
      return "";
    }
    std::string meaning = describer_.Describe(opcode, instruction.arg);
    const size_t plus = meaning.rfind(" + NULL");
    if (!version_.null_under_callable || version_.ops[opcode].operand != Operand::kName ||
        plus == std::string::npos) {
      return meaning;
    }
    return Cat(meaning.substr(plus + 3), " + ", meaning.substr(0, plus));
  }

  void ListInstruction(const EncodedInstruction& instruction) {
    for (int32_t offset = instruction.start; offset < instruction.offset; ++offset) {
      ListRow(offset, Opcode::kExtendedArg,
              ArgumentOf(code_.bytecode.code, instruction.start, offset), "");
    }
    ListRow(instruction.offset, instruction.opcode, instruction.arg,
            EscapeUnprintable(MeaningOf(instruction), code_.python));
  }

  void ListRow(int32_t offset, Opcode opcode, int32_t arg, std::string_view meaning) {
    constexpr int kNameWidth = 20;
    constexpr int kArgWidth = 5;
    if (line_width_ > 0) {
      const bool starts_line = offset < std::ssize(lines_) &&
                               (offset == 0 || lines_[offset] != lines_[offset - 1]) &&
                               (lines_[offset] >= 0 || !version_.dis_shows_offsets);
      const std::optional<int32_t> new_line =
          starts_line ? std::optional(lines_[offset]) : std::nullopt;
      if (new_line && offset > 0) out_ += '\n';
      absl::StrAppendFormat(&out_, "%*s ", line_width_,
                            !new_line       ? ""
                            : *new_line < 0 ? "--"
                                            : Cat(*new_line));
    }
    const std::string label = LabelAt(offset);
    const int number = OpcodeByteAt(code_.bytecode.code, offset);
    const std::string name = opcode == Opcode::kCache && number != 0
                                 ? Cat("<", number, ">")
                                 : std::string(OpcodeName(opcode));
    int room = std::max(kNameWidth + kArgWidth - static_cast<int>(name.size()), 0);
    if (version_.dis_shows_offsets) {
      const int offset_width =
          std::max(4, static_cast<int>(Cat(code_.bytecode.code.size() - 2).size()));
      absl::StrAppendFormat(&out_, "    %2s %*d %s", label.empty() ? "" : ">>", offset_width,
                            2 * offset, name);
      room = std::max(room - kArgWidth, 0) + std::max(kArgWidth, static_cast<int>(Cat(arg).size()));
    } else {
      absl::StrAppendFormat(&out_, "%*s     %s", label_width_, label.empty() ? label : label + ":",
                            name);
    }
    if (HasArgument(opcode, code_.python)) absl::StrAppendFormat(&out_, " %*d", room, arg);
    Append(out_, meaning.empty() ? "" : Cat(" (", meaning, ")"), "\n");
  }

  const CodeObject& code_;
  const Version& version_;
  const CodeUnit tables_;  // for the names
  std::vector<EncodedInstruction> instructions_;
  std::vector<ExceptionRange> ranges_;
  LiteralPrinter literals_;
  ArgumentDescriber describer_;
  std::vector<int64_t> labels_;  // sorted offsets
  std::vector<int32_t> lines_;   // by offset
  int label_width_ = 0;
  int line_width_ = 0;
  std::string& out_;
};

}  // namespace
}  // namespace internal

absl::StatusOr<std::string> Disassemble(std::span<const CodeObject> module, size_t first) {
  if (first >= module.size()) return internal::Invalid("the module has no code object ", first);
  std::string out;
  size_t copied = 0;
  // A code object that two others hold is listed twice, as by `dis`.
  std::vector<std::pair<size_t, size_t>> pending_with_depth = {{first, 0}};
  while (!pending_with_depth.empty()) {
    const auto [index, depth] = pending_with_depth.back();
    pending_with_depth.pop_back();
    const CodeObject& code = module[index];
    const auto error = [&code](std::string_view cause) {
      return internal::UnitError(
          {.python = code.python, .name = code.name, .qualname = code.qualname}, cause);
    };
    auto instructions = internal::ReadCode(code.bytecode.code, code.python);
    if (!instructions.ok()) return error(std::string(instructions.status().message()));
    if (depth >= module.size()) return error("it contains itself");
    if (depth > 0) {
      internal::Append(out, "\nDisassembly of ", internal::DescribeCodeObject(module, index),
                       ":\n");
    }
    FLOWGRAPH_RETURN_IF_ERROR(
        internal::CodeLister(module, code, *std::move(instructions), out).Run());
    for (size_t i = code.consts.size(); i-- > 0;) {
      if (code.consts[i].kind() != Constant::Kind::kCode) continue;
      if (code.consts[i].id() >= module.size()) {
        return error(code.consts[i].Repr() + " names no unit");
      }
      pending_with_depth.emplace_back(code.consts[i].id(), depth + 1);
    }
    // Repeats can multiply without end, and each copies the tables.
    copied += sizeof(CodeUnit) +
              sizeof(std::string) *
                  (code.consts.size() + code.names.size() + code.bytecode.localsplus_names.size()) +
              code.bytecode.code.size();
    if (copied > 2 * internal::kMaxListingBytes) return internal::ListingTooLong();
  }
  return out;
}

}  // namespace flowgraph
