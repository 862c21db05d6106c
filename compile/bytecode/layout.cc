#include "flowgraph/compile/bytecode/layout.h"

#include "flowgraph/instrseq/sequence_access.h"
#include "flowgraph/opmeta/reviewed.h"
#include "flowgraph/opmeta/traits.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {
namespace {

static_assert(ReviewedUpTo(PythonVersion::k3_15, Opcode::kUnaryPositive),
              "Which way does a new jump go? Does the assembler change a new opcode or its "
              "argument, so that decode.cc must change it back?");

// CPython: resolve_unconditional_jumps
Opcode RealJump(const OpTable& ops, Opcode opcode, bool forward) {
  if (Is(opcode, kBranches) && ops[Opcode::kPopJumpIfTrue].IsPseudo() &&
      !KeepsValueOnJump(opcode)) {
    return (forward ? kForwardPopJumps : kBackwardPopJumps)[static_cast<int>(TestOf(opcode))];
  }
  if (!Is(opcode, kAlwaysJumps)) return opcode;
  if (forward) return Opcode::kJumpForward;
  const bool uninterrupted =
      opcode == Opcode::kJumpNoInterrupt || opcode == Opcode::kJumpBackwardNoInterrupt;
  return uninterrupted ? Opcode::kJumpBackwardNoInterrupt : Opcode::kJumpBackward;
}

void AimAtEndSend(const CodeUnit& unit, CodeLayout::Jump& jump) {
  const std::span<const Instruction> code = unit.sequence.instructions();
  const auto send = static_cast<size_t>(jump.target);
  if (IsPlainSendLoop(code, send)) {
    jump.skipped = static_cast<int8_t>(SendLoopLength(VersionOf(unit.python).ops));
  } else if (send < code.size() && code[send].opcode == Opcode::kSend) {
    // The distance cannot be negative, and only sys.monitoring reads it.
    const size_t end_send = unit.sequence.target(send).value_or(send);
    if (end_send <= static_cast<size_t>(jump.index)) jump.target = static_cast<int32_t>(end_send);
  }
}

}  // namespace

// The width of a jump depends on its distance, and the other way round. More than one layout can
// be consistent, so we start from CPython's first guess.
// CPython: resolve_jump_offsets
void CodeLayout::Compute(const CodeUnit& unit) {
  // Real code settles in a few rounds. Past this many, every jump gets the full width.
  constexpr int kMaxRounds = 100;
  const bool starts_wide = VersionOf(unit.python).jumps_start_wide;
  const OpTable& ops = VersionOf(unit.python).ops;
  const std::span<const Instruction> code = unit.sequence.instructions();
  const std::span<const int32_t> labels = SequenceAccess::LabelPositions(unit.sequence);
  if (offsets_.size() <= code.size()) offsets_.resize(code.size() + 1);
  jumps_.clear();
  wide_small_int_.reset();
  handler_changes_.clear();
  const std::array<uint8_t, 256>& widths = ops.columns().width;
  int32_t* const offsets = offsets_.data();
  int32_t offset = 0;
  int32_t handler = -1;
  for (size_t i = 0; i < code.size(); ++i) {
    const Instruction& instruction = code[i];
    offsets[i] = offset;
    offset += widths[static_cast<uint8_t>(instruction.opcode)];
    if (Is(instruction.opcode, kJumps)) [[unlikely]] {
      const auto index = static_cast<int32_t>(i);
      const int32_t target = labels[instruction.arg];
      const Opcode opcode = RealJump(ops, instruction.opcode, target > index);
      const int32_t prefixes = starts_wide ? PrefixesFor(target) : 0;
      jumps_.push_back({index, target, 0, opcode, static_cast<uint8_t>(prefixes)});
      if (opcode == Opcode::kEndAsyncFor) AimAtEndSend(unit, jumps_.back());
      offset += prefixes + ops[opcode].caches - ops[instruction.opcode].caches;
    } else if (instruction.arg > 0xff) [[unlikely]] {
      offset += PrefixesFor(instruction.arg);
      if (instruction.opcode == Opcode::kLoadSmallInt && !wide_small_int_) wide_small_int_ = i;
    }
    if (instruction.handler_id != handler) [[unlikely]] {
      handler = instruction.handler_id;
      handler_changes_.push_back(static_cast<int32_t>(i));
    }
  }
  handler_changes_.push_back(static_cast<int32_t>(code.size()));
  offsets[code.size()] = offset;
  size_ = code.size();
  for (int round = 1; MeasureJumps(/*widest=*/round >= kMaxRounds); ++round) ShiftOffsets();
}

// Returns whether the width of any jump changed.
bool CodeLayout::MeasureJumps(bool widest) {
  bool changed = false;
  for (Jump& jump : jumps_) {
    const int32_t distance = offsets_[jump.target] - offsets_[jump.index + 1];
    jump.arg = JumpsBackward(jump.opcode) ? -distance - jump.skipped : distance;
    const int32_t prefixes = widest ? 3 : PrefixesFor(jump.arg);
    jump.growth = static_cast<int8_t>(prefixes - jump.prefixes);
    jump.prefixes = static_cast<uint8_t>(prefixes);
    changed |= jump.growth != 0;
  }
  return changed;
}

void CodeLayout::ShiftOffsets() {
  int32_t shift = 0;
  size_t index = 0;
  const auto shift_up_to = [&](size_t end) {
    for (size_t i = index; shift != 0 && i < end; ++i) offsets_[i] += shift;
    index = end;
  };
  for (const Jump& jump : jumps_) {
    if (jump.growth == 0) continue;
    shift_up_to(jump.index + 1);
    shift += jump.growth;
  }
  shift_up_to(size_ + 1);
}

// CPython: assemble_exception_table
std::span<const ExceptionRange> CodeLayout::ExceptionTable(const Sequence& sequence) {
  const std::span<const Instruction> code = sequence.instructions();
  const std::span<const int32_t> labels = SequenceAccess::LabelPositions(sequence);
  const std::span<const Handler> handlers = SequenceAccess::Handlers(sequence);
  ranges_.clear();
  for (size_t i = 1; !handlers.empty() && i < handler_changes_.size(); ++i) {
    const int32_t start = handler_changes_[i - 1];
    const int32_t end = handler_changes_[i];
    const int32_t id = code[start].handler_id;
    if (id < 0) continue;
    const Handler& handler = handlers[id];
    const ExceptionRange range = {2 * offsets_[start], 2 * offsets_[end],
                                  2 * offsets_[labels[handler.target.id]], handler.depth,
                                  handler.lasti};
    ExceptionRange* const last = ranges_.empty() ? nullptr : &ranges_.back();
    if (last != nullptr && last->end == range.start && last->target == range.target &&
        last->depth == range.depth && last->lasti == range.lasti) {
      last->end = range.end;
    } else {
      ranges_.push_back(range);
    }
  }
  return ranges_;
}

}  // namespace flowgraph::internal
