#include <algorithm>
#include <optional>

#include "flowgraph/compile/bytecode/assemble.h"
#include "flowgraph/compile/bytecode/code_reader.h"
#include "flowgraph/compile/bytecode/layout.h"
#include "flowgraph/compile/bytecode/line_table.h"
#include "flowgraph/compile/bytecode/slot_kinds.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/frame_layout.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph {
namespace internal {
namespace {

class SequenceDecoder {
 public:
  SequenceDecoder(const CodeObject& code, std::span<const EncodedInstruction> instructions,
                  Sequence& sequence)
      : code_(code),
        instructions_(instructions),
        sequence_(sequence),
        labels_(instructions.size()) {}

  absl::Status Run() {
    LineTableReader lines(code_.bytecode.linetable, code_.first_line);
    sequence_.Reserve(instructions_.size());
    for (const EncodedInstruction& instruction : instructions_) {
      const absl::StatusOr<Location> location = lines.At(instruction.offset);
      if (!location.ok()) return location.status();
      int32_t arg = instruction.arg;
      if (IsJump(instruction.opcode)) {
        const bool names_send = instruction.opcode == Opcode::kEndAsyncFor;
        const std::optional<Label> label = LabelAt(
            instruction.Target() - (names_send ? SendLoopLength(VersionOf(code_.python).ops) : 0));
        if (!label) {
          return Invalid("offset ", 2 * instruction.offset, ": ", OpcodeName(instruction.opcode),
                         " does not point at the start of an instruction");
        }
        arg = label->id;
      }
      sequence_.Add(instruction.opcode, arg, *location);
    }
    for (size_t i = 0; i < labels_.size(); ++i) {
      if (labels_[i] != Label{}) sequence_.BindAt(labels_[i], i);
    }
    return absl::OkStatus();
  }

  absl::Status AddHandlers() {
    const absl::StatusOr<std::vector<ExceptionRange>> ranges =
        DecodeExceptionTable(code_.bytecode.exceptiontable);
    if (!ranges.ok()) return ranges.status();
    int32_t covered_to = 0;
    for (const ExceptionRange& range : *ranges) {
      const std::optional<size_t> start = IndexAt(range.start / 2);
      const std::optional<size_t> end = IndexAt(range.end / 2);
      const std::optional<Label> target = LabelAt(range.target / 2);
      const std::string entry = Cat("entry ", &range - ranges->data(), " of the exception table");
      if (!start || !end || !target) {
        return Invalid(entry, " does not line up with the instructions");
      }
      if (range.start < std::exchange(covered_to, range.end)) {
        return Invalid(entry, " overlaps the one before");
      }
      if (!sequence_.position(*target)) sequence_.BindAt(*target, *IndexAt(range.target / 2));
      for (size_t i = *start; i < *end; ++i) {
        sequence_.SetHandler(i, Handler{*target, range.depth, range.lasti});
      }
    }
    return absl::OkStatus();
  }

 private:
  // The end of the code counts as one more instruction.
  std::optional<size_t> IndexAt(int64_t offset) const {
    if (offset == instructions_.back().end) return instructions_.size();
    const auto found =
        std::ranges::lower_bound(instructions_, offset, {}, &EncodedInstruction::start);
    if (found == instructions_.end() || found->start != offset) return std::nullopt;
    return found - instructions_.begin();
  }

  std::optional<Label> LabelAt(int64_t offset) {
    const std::optional<size_t> index = IndexAt(offset);
    if (!index || *index == labels_.size()) return std::nullopt;
    if (labels_[*index] == Label{}) labels_[*index] = sequence_.NewLabel();
    return labels_[*index];
  }

  const CodeObject& code_;
  std::span<const EncodedInstruction> instructions_;
  Sequence& sequence_;
  std::vector<Label> labels_;  // by instruction
};

absl::Status DecodeSlots(const Bytecode& bytecode, CodeUnit& unit) {
  if (bytecode.localsplus_kinds.size() != bytecode.localsplus_names.size()) {
    return UnitError(unit, "the names and the kinds of its variables differ in number");
  }
  for (size_t slot = 0; slot < bytecode.localsplus_names.size(); ++slot) {
    for (const auto& [kind, table] : {std::pair{kSlotLocal, &unit.varnames},
                                      {kSlotHidden, &unit.hidden},
                                      {kSlotCell, &unit.cellvars},
                                      {kSlotFree, &unit.freevars}}) {
      if ((bytecode.localsplus_kinds[slot] & kind) != 0) {
        table->push_back(bytecode.localsplus_names[slot]);
      }
    }
  }
  FLOWGRAPH_RETURN_IF_ERROR(CheckHeader(unit));
  std::vector<int32_t> cell_slots;
  const int32_t slot_count = AssignCellSlots(unit, cell_slots);
  Bytecode again;
  DescribeSlots(unit, slot_count, cell_slots, again);
  // code.replace() drops the marks of parameters, which the counts imply anyway.
  const auto same_kind = [](char a, char b) {
    return ((a ^ b) & (kSlotLocal | kSlotCell | kSlotFree)) == 0;
  };
  if (again.localsplus_names != bytecode.localsplus_names ||
      !std::ranges::equal(again.localsplus_kinds, bytecode.localsplus_kinds, same_kind)) {
    return UnitError(unit, "its variables are not in the order locals, cells, free variables");
  }
  return absl::OkStatus();
}

absl::Status DecodeSequence(const CodeObject& code, Sequence& sequence) {
  const absl::StatusOr<std::vector<EncodedInstruction>> instructions =
      ReadCode(code.bytecode.code, code.python);
  if (!instructions.ok()) return instructions.status();
  if (instructions->empty()) return Invalid("it has no instructions");
  SequenceDecoder decoder(code, *instructions, sequence);
  FLOWGRAPH_RETURN_IF_ERROR(decoder.Run());
  return decoder.AddHandlers();
}

}  // namespace
}  // namespace internal

absl::StatusOr<CodeUnit> Decode(const CodeObject& code) {
  CodeUnit unit;
  internal::CopySharedFields(code, unit);
  unit.lowered = true;
  unit.stack_depth = code.bytecode.stacksize;
  if (const absl::Status status = internal::DecodeSequence(code, unit.sequence); !status.ok()) {
    return internal::At(internal::DescribeUnit(unit), status);
  }
  FLOWGRAPH_RETURN_IF_ERROR(internal::DecodeSlots(code.bytecode, unit));
  return unit;
}

}  // namespace flowgraph
