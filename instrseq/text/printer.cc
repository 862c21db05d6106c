#include <algorithm>
#include <optional>

#include <absl/strings/ascii.h>
#include <absl/strings/str_split.h>

#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/instrseq/text.h"
#include "flowgraph/instrseq/text/notation.h"
#include "flowgraph/opmeta/opmeta.h"

namespace flowgraph {
namespace internal {
namespace {

class UnitPrinter {
 public:
  UnitPrinter(std::span<const CodeUnit> units, size_t index, std::string& out)
      : units_(units), index_(index), unit_(units[index]), out_(out) {}

  absl::Status Print() {
    FLOWGRAPH_RETURN_IF_ERROR(NumberLabels());
    PrintHeader();
    FLOWGRAPH_RETURN_IF_ERROR(PrintConstants());
    return PrintInstructions();
  }

 private:
  absl::Status CheckRoomFor(size_t bytes) const {
    if (out_.size() + bytes <= kMaxFileBytes) return absl::OkStatus();
    return OverLimit(DescribeUnit(unit_), ": the text would be longer than ", kMaxFileBytes,
                     " bytes");
  }

  std::string Name(const std::string& name) const {
    const bool plain = !name.empty() && !absl::ascii_isdigit(name[0]) &&
                       std::ranges::all_of(name, IsAsciiWordCharacter);
    return plain ? name : Quote(name, unit_.python);
  }

  // Labels are numbered in the order of their places, so equal sequences print alike.
  absl::Status NumberLabels() {
    const Sequence& sequence = unit_.sequence;
    if (!sequence.status().ok()) return At(DescribeUnit(unit_), sequence.status());
    labels_.assign(sequence.size() + 1, 0);
    for (size_t i = 0; i < sequence.size(); ++i) {
      if (OpcodeName(sequence[i].opcode).empty()) {
        return InstructionError(unit_, i, "unknown opcode");
      }
      const std::optional<Handler> handler = sequence.handler(i);
      for (const auto label :
           {HasTarget(sequence[i].opcode) ? std::optional(Label{sequence[i].arg}) : std::nullopt,
            handler ? std::optional(handler->target) : std::nullopt}) {
        if (!label) continue;
        const std::optional<size_t> position = sequence.position(*label);
        if (!position) return InstructionError(unit_, i, Cat("label ", label->id, " is not bound"));
        labels_[*position] = 1;
      }
    }
    int32_t count = 0;
    for (int32_t& label : labels_) {
      if (label != 0) label = ++count;
    }
    return absl::OkStatus();
  }

  std::string LabelName(Label label) const {
    return Cat("L", labels_[*unit_.sequence.position(label)]);
  }

  void PrintFlags() {
    if (unit_.flags == 0) return;
    out_ += ".flags";
    uint32_t rest = unit_.flags;
    for (const auto& [name, flag] : kFlagNames) {
      if ((rest & flag) != 0) Append(out_, " ", name);
      rest &= ~flag;
    }
    Append(out_, rest != 0 ? Cat(" 0x", absl::Hex(rest)) : "", "\n");
  }

  void PrintHeader() {
    Append(out_, "\n.unit ", Name(unit_.name),
           units_.size() > 1 ? Cat("  # code(", index_, ")") : "", "\n.python ",
           PythonVersionName(unit_.python), "\n");
    if (unit_.QualifiedName() != unit_.name) Append(out_, ".qualname ", Name(unit_.qualname), "\n");
    if (!unit_.filename.empty()) {
      Append(out_, ".filename ", Quote(unit_.filename, unit_.python), "\n");
    }
    if (unit_.first_line != 1) Append(out_, ".firstline ", unit_.first_line, "\n");
    PrintFlags();
    for (const auto& [directive, count] : kArgCounts) {
      if (unit_.*count != 0) Append(out_, ".", directive, " ", unit_.*count, "\n");
    }
    for (const auto& [directive, table] : kNameTables) {
      if ((unit_.*table).empty()) continue;
      Append(out_, ".", directive);
      for (const std::string& name : unit_.*table) Append(out_, " ", Name(name));
      out_ += '\n';
    }
    if (unit_.lowered) out_ += ".lowered\n";
    if (unit_.stack_depth) Append(out_, ".stack depth ", *unit_.stack_depth, "\n");
  }

  absl::Status PrintConstants() {
    size_t expanded = 0;
    for (const Constant& constant : unit_.consts) expanded += constant.ExpandedSize();
    FLOWGRAPH_RETURN_IF_ERROR(CheckRoomFor(expanded));
    LiteralPrinter printer(unit_.python, unit_.consts);
    for (size_t i = 0; i < unit_.consts.size(); ++i) {
      out_ += ".const ";
      printer.Print(unit_.consts[i], out_);
      Append(out_, "  # ", i, "\n");
      FLOWGRAPH_RETURN_IF_ERROR(CheckRoomFor(0));
    }
    return absl::OkStatus();
  }

  std::string DescribeConstant(size_t index) const {
    if (index >= unit_.consts.size()) return "";
    const Constant& constant = unit_.consts[index];
    if (constant.kind() == Constant::Kind::kCode && constant.id() < units_.size()) {
      return Cat("code of ", units_[constant.id()].QualifiedName());
    }
    return BriefRepr(constant, unit_.python);
  }

  std::string HandlerText(size_t index) const {
    const std::optional<Handler> handler = unit_.sequence.handler(index);
    if (!handler) return "none";
    return Cat(LabelName(handler->target), " depth ", handler->depth,
               handler->lasti ? " lasti" : "");
  }

  absl::Status PrintInstructions() {
    const Sequence& sequence = unit_.sequence;
    const ArgumentDescriber describer(unit_, unit_.lowered,
                                      [this](size_t index) { return DescribeConstant(index); });
    std::string handler = "none";
    for (size_t i = 0; i <= sequence.size(); ++i) {
      if (labels_[i] != 0) Append(out_, "L", labels_[i], ":\n");
      if (i == sequence.size()) break;
      if (std::string next = HandlerText(i); next != handler) {
        handler = std::move(next);
        Append(out_, "  .handler ", handler, "\n");
      }
      const auto [opcode, arg, location_id, handler_id] = sequence[i];
      std::string operand;
      if (HasTarget(opcode)) {
        operand = LabelName(Label{arg});
      } else if (arg != 0 || HasArgument(opcode, unit_.python)) {
        operand = Cat(arg);
      }
      Append(out_,
             FormatInstruction(opcode, operand, sequence.location(i), describer.Brief(opcode, arg)),
             "\n");
      FLOWGRAPH_RETURN_IF_ERROR(CheckRoomFor(0));
    }
    return CheckRoomFor(0);
  }

  std::span<const CodeUnit> units_;
  size_t index_;
  const CodeUnit& unit_;
  std::string& out_;
  std::vector<int32_t> labels_;  // by position; 0 where there is none
};

}  // namespace
}  // namespace internal

absl::StatusOr<std::string> PrintText(std::span<const CodeUnit> units,
                                      const PrintOptions& options) {
  std::string out = internal::Cat(".flowgraph ", kTextFormatVersion, "\n");
  for (size_t i = 0; i < units.size(); ++i) {
    FLOWGRAPH_RETURN_IF_ERROR(internal::UnitPrinter(units, i, out).Print());
    if (!options.footer) continue;
    const std::string footer = options.footer(units[i]);
    for (const auto line : absl::StrSplit(footer, absl::ByAnyChar("\r\n"), absl::SkipEmpty())) {
      internal::Append(out, "# ", line, "\n");
    }
  }
  return out;
}

}  // namespace flowgraph
