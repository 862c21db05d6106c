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
  // `unit` is the decoded `code`, which shows that its bytes and tables are well formed.
  CodeLister(std::span<const CodeObject> module, const CodeObject& code, const CodeUnit& unit,
             std::string& out)
      : code_(code),
        unit_(unit),
        instructions_(*ReadCode(code.bytecode.code, code.python)),
        ranges_(*DecodeExceptionTable(code.bytecode.exceptiontable)),
        literals_(code.python,
                  [module](uint64_t index) { return DescribeCodeObject(module, index); }),
        describer_(unit, /*cells_by_slot=*/true,
                   [this](size_t index) { return DescribeConstant(index); }),
        out_(out) {}

  absl::Status Run() {
    FindLabels();
    MeasureLines();
    std::optional<int32_t> previous_line;
    for (size_t i = 0; i < instructions_.size(); ++i) {
      const int32_t line = std::max(unit_.sequence.location(i).line, -1);
      ListInstruction(instructions_[i], std::exchange(previous_line, line) != line
                                            ? std::optional(line)
                                            : std::nullopt);
      if (out_.size() > kMaxListingBytes) return ListingTooLong();
    }
    if (!ranges_.empty()) out_ += "ExceptionTable:\n";
    for (const ExceptionRange& range : ranges_) {
      Append(out_, "  ", LabelAt(range.start / 2), " to ", LabelAt(range.end / 2), " -> ",
             LabelAt(range.target / 2), " [", range.depth, "]", range.lasti ? " lasti\n" : "\n");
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
      labels_.insert(labels_.end(), {range.start / 2, range.end / 2, range.target / 2});
    }
    std::ranges::sort(labels_);
    labels_.erase(std::unique(labels_.begin(), labels_.end()), labels_.end());
    label_width_ = 4 + static_cast<int>(Cat(labels_.size()).size());
  }

  void MeasureLines() {
    int32_t highest = 0;
    bool some_have_none = false;
    for (size_t i = 0; i < instructions_.size(); ++i) {
      highest = std::max(highest, unit_.sequence.location(i).line);
      some_have_none |= unit_.sequence.location(i).line < 0;
    }
    if (highest > 0) {
      line_width_ = std::max(some_have_none ? 4 : 3, static_cast<int>(Cat(highest).size()));
    }
  }

  std::string LabelAt(int64_t offset) const {
    const auto found = std::ranges::lower_bound(labels_, offset);
    return found != labels_.end() && *found == offset ? Cat("L", found - labels_.begin() + 1) : "";
  }

  void ListInstruction(const EncodedInstruction& instruction, std::optional<int32_t> new_line) {
    for (int32_t offset = instruction.start; offset < instruction.offset; ++offset) {
      const int32_t arg_so_far = instruction.arg >> (8 * (instruction.offset - offset));
      ListRow(offset, std::exchange(new_line, std::nullopt), Opcode::kExtendedArg, arg_so_far, "");
    }
    std::string meaning = describer_.Describe(instruction.opcode, instruction.arg);
    if (IsJump(instruction.opcode)) {
      meaning = Cat(instruction.opcode == Opcode::kEndAsyncFor ? "from " : "to ",
                    LabelAt(instruction.Target()));
    }
    ListRow(instruction.offset, new_line, instruction.opcode, instruction.arg,
            EscapeUnprintable(meaning, code_.python));
  }

  void ListRow(int32_t offset, std::optional<int32_t> new_line, Opcode opcode, int32_t arg,
               std::string_view meaning) {
    constexpr int kNameWidth = 20;
    constexpr int kArgWidth = 5;
    if (line_width_ > 0) {
      if (new_line && offset > 0) out_ += '\n';
      absl::StrAppendFormat(&out_, "%*s ", line_width_,
                            !new_line       ? ""
                            : *new_line < 0 ? "--"
                                            : Cat(*new_line));
    }
    const std::string label = LabelAt(offset);
    const std::string name(OpcodeName(opcode));
    absl::StrAppendFormat(&out_, "%*s     %s", label_width_, label.empty() ? label : label + ":",
                          name);
    if (HasArgument(opcode, code_.python)) {
      absl::StrAppendFormat(
          &out_, " %*d", std::max(kNameWidth + kArgWidth - static_cast<int>(name.size()), 0), arg);
    }
    Append(out_, meaning.empty() ? "" : Cat(" (", meaning, ")"), "\n");
  }

  const CodeObject& code_;
  const CodeUnit& unit_;
  std::vector<EncodedInstruction> instructions_;
  std::vector<ExceptionRange> ranges_;
  LiteralPrinter literals_;
  ArgumentDescriber describer_;
  std::vector<int64_t> labels_;  // sorted offsets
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
    const absl::StatusOr<CodeUnit> unit = Decode(code);
    if (!unit.ok()) return unit.status();
    if (depth >= module.size()) return internal::UnitError(*unit, "it contains itself");
    if (depth > 0) {
      internal::Append(out, "\nDisassembly of ", internal::DescribeCodeObject(module, index),
                       ":\n");
    }
    FLOWGRAPH_RETURN_IF_ERROR(internal::CodeLister(module, code, *unit, out).Run());
    for (size_t i = code.consts.size(); i-- > 0;) {
      if (code.consts[i].kind() != Constant::Kind::kCode) continue;
      if (code.consts[i].id() >= module.size()) {
        return internal::UnitError(*unit, code.consts[i].Repr() + " names no unit");
      }
      pending_with_depth.emplace_back(code.consts[i].id(), depth + 1);
    }
    // Repeats can multiply without end, and each copies the tables.
    copied += sizeof(CodeUnit) + sizeof(std::string) * (code.consts.size() + code.names.size() +
                                                        code.bytecode.localsplus_names.size());
    if (copied > 2 * internal::kMaxListingBytes) return internal::ListingTooLong();
  }
  return out;
}

}  // namespace flowgraph
