#include "flowgraph/compile/bytecode/assemble.h"

#include "flowgraph/compile/bytecode/encode.h"
#include "flowgraph/compile/bytecode/line_table.h"
#include "flowgraph/compile/bytecode/slot_kinds.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/frame_layout.h"
#include "flowgraph/instrseq/sequence_access.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/traits.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph {
namespace internal {
namespace {

absl::Status CheckEncodable(const CodeUnit& unit, int32_t slot_count) {
  const OperandChecker checker(unit, slot_count);
  const OpTable& ops = VersionOf(unit.python).ops;
  const std::span<const Instruction> code = unit.sequence.instructions();
  const std::span<const int32_t> labels = SequenceAccess::LabelPositions(unit.sequence);
  int32_t checked_handler = -1;
  for (size_t i = 0; i < code.size(); ++i) {
    const auto [opcode, arg, location_id, handler_id] = code[i];
    const OpInfo& info = ops[opcode];
    if (!checker.InRange(ops.columns(), code[i])) [[unlikely]] {
      return InstructionError(unit, i, checker.Problem(i));
    }
    if (Is(opcode, kRemovedByLowering) && info.IsPseudo()) [[unlikely]] {
      return InstructionError(unit, i, "a lowered unit cannot hold this pseudo-op");
    }
    if ((info.operand == Operand::kLabel && labels[arg] < 0) ||
        (info.operand == Operand::kLocalPair &&
         static_cast<size_t>(SecondLocal(arg)) >= unit.varnames.size()) ||
        (std::exchange(checked_handler, handler_id) != handler_id &&
         !checker.HandlerProblem(i).empty())) [[unlikely]] {
      return CheckOperands(unit);
    }
  }
  return absl::OkStatus();
}

absl::Status CheckJumpsAndSmallInts(const CodeUnit& unit, const CodeLayout& layout) {
  if (const std::optional<size_t> index = layout.wide_small_int()) {
    return InstructionError(unit, *index, Cat("its argument must be at most ", kMaxSmallInt));
  }
  for (const CodeLayout::Jump& jump : layout.jumps()) {
    if (static_cast<size_t>(jump.target) == unit.sequence.size()) {
      return InstructionError(unit, jump.index, "its label lies past the last instruction");
    }
    if (jump.arg >= 0) continue;
    return InstructionError(unit, jump.index,
                            JumpsBackward(jump.opcode) ? "its label must mark a SEND loop before it"
                                                       : "it can only jump forward");
  }
  return absl::OkStatus();
}

// CPython: write_instr
void WriteCode(const CodeUnit& unit, const CodeLayout& layout, std::string& out) {
  const OpTable& ops = VersionOf(unit.python).ops;
  const std::span<const Instruction> code = unit.sequence.instructions();
  // An empty inline cache is all zeros.
  out.assign(2 * static_cast<size_t>(layout.offset(code.size())), 0);
  char* const bytes = out.data();
  const auto write = [&](size_t index, Opcode opcode, int32_t arg, int32_t prefixes) {
    char* place = bytes + 2 * static_cast<size_t>(layout.offset(index));
    for (; prefixes > 0; --prefixes) {
      *place++ = static_cast<char>(ops[Opcode::kExtendedArg].number);
      *place++ = static_cast<char>(arg >> (8 * prefixes));
    }
    place[0] = static_cast<char>(ops[opcode].number);
    place[1] = static_cast<char>(arg);
  };
  size_t index = 0;
  const auto write_up_to = [&](size_t end) {
    for (; index < end; ++index) {
      write(index, code[index].opcode, code[index].arg, PrefixesFor(code[index].arg));
    }
  };
  for (const CodeLayout::Jump& jump : layout.jumps()) {
    write_up_to(jump.index);
    write(index++, jump.opcode, jump.arg, jump.prefixes);
  }
  write_up_to(code.size());
}

// CPython does this when it makes the code object, so it shows in co_code and in .pyc files.
void SpecializeYieldFrom(const CodeUnit& unit, const CodeLayout& layout, std::string& code) {
  const bool is_coroutine = (unit.flags & (kCoCoroutine | kCoIterableCoroutine)) != 0;
  for (size_t i = 0; i < unit.sequence.size(); ++i) {
    const Instruction& instruction = unit.sequence[i];
    if (instruction.opcode != Opcode::kGetIter || instruction.arg == 0) continue;
    code[2 * static_cast<size_t>(layout.offset(i)) + 1] =
        is_coroutine ? kYieldFromAllowsCoroutine : kYieldFromRejectsCoroutine;
  }
}

}  // namespace

absl::Status EncodeInstructions(const CodeUnit& unit, CodeLayout& layout, Bytecode& out) {
  layout.Compute(unit);
  FLOWGRAPH_RETURN_IF_ERROR(CheckJumpsAndSmallInts(unit, layout));
  WriteCode(unit, layout, out.code);
  if (unit.IsGenerator()) SpecializeYieldFrom(unit, layout, out.code);
  EncodeLineTable(unit, layout, out.linetable);
  out.exceptiontable = EncodeExceptionTable(layout.ExceptionTable(unit.sequence));
  out.stacksize = std::max(*unit.stack_depth, VersionOf(unit.python).least_stack_size);
  return absl::OkStatus();
}

}  // namespace internal

class Assembler::Impl {
 public:
  // CPython: _PyAssemble_MakeCodeObject
  absl::Status Assemble(const CodeUnit& unit, Bytecode& out) {
    FLOWGRAPH_RETURN_IF_ERROR(internal::CheckHeader(unit));
    if (!unit.lowered) return internal::UnitError(unit, "it is not lowered: optimise it first");
    if (unit.stack_depth.value_or(-1) < 0) {
      return internal::UnitError(unit, "it has no stack depth: optimise it first");
    }
    const int32_t slot_count = internal::AssignCellSlots(unit, cell_slots_);
    FLOWGRAPH_RETURN_IF_ERROR(internal::CheckEncodable(unit, slot_count));
    FLOWGRAPH_RETURN_IF_ERROR(internal::EncodeInstructions(unit, layout_, out));
    internal::DescribeSlots(unit, slot_count, cell_slots_, out);
    return absl::OkStatus();
  }

  size_t BytesHeld() const { return layout_.BytesHeld() + internal::BytesHeldBy(cell_slots_); }

 private:
  internal::CodeLayout layout_;
  std::vector<int32_t> cell_slots_;
};

Assembler::Assembler() : impl_(internal::Spare<Impl>::Take()) {}
Assembler::Assembler(Assembler&& other) noexcept = default;
Assembler& Assembler::operator=(Assembler&& other) noexcept = default;
Assembler::~Assembler() { internal::Spare<Impl>::Give(std::move(impl_)); }

absl::Status Assembler::Assemble(const CodeUnit& unit, Bytecode& out) {
  return impl_->Assemble(unit, out);
}

absl::StatusOr<CodeObject> Assemble(const CodeUnit& unit) {
  CodeObject code;
  FLOWGRAPH_RETURN_IF_ERROR(Assembler().Assemble(unit, code.bytecode));
  internal::CopySharedFields(unit, code);
  code.qualname = unit.QualifiedName();
  return code;
}

}  // namespace flowgraph
