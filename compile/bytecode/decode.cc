#include "flowgraph/compile/bytecode/decode.h"

#include <algorithm>
#include <optional>

#include <absl/container/flat_hash_map.h>
#include <absl/container/inlined_vector.h>

#include "flowgraph/compile/bytecode/code_reader.h"
#include "flowgraph/compile/bytecode/layout.h"
#include "flowgraph/compile/bytecode/line_table.h"
#include "flowgraph/compile/bytecode/slot_kinds.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/frame_layout.h"
#include "flowgraph/instrseq/sequence_access.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/layout_rules.h"
#include "flowgraph/opmeta/traits.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph {
namespace internal {
namespace {

// Only what control can reach has to be well formed. Whatever else is not becomes a NOP.
class SequenceDecoder {
 public:
  SequenceDecoder(const CodeObject& code, std::vector<EncodedInstruction> instructions,
                  CodeUnit& unit, DecodeNotes& notes, bool skips_locations)
      : code_(code),
        bytes_(code.bytecode.code),
        instructions_(std::move(instructions)),
        unit_(unit),
        notes_(notes),
        skips_locations_(skips_locations),
        facts_(instructions_.size()) {}

  absl::Status Run() {
    FLOWGRAPH_RETURN_IF_ERROR(AssignRanges());
    FLOWGRAPH_RETURN_IF_ERROR(FollowControl());
    FLOWGRAPH_RETURN_IF_ERROR(Emit());
    FindSplitInstructions();
    if (VersionOf(code_.python).Has(Opcode::kPrecall)) CheckPrecalls();
    if (reached_count_ != instructions_.size()) ClearDeadBadOperands();
    return absl::OkStatus();
  }

 private:
  struct Facts {
    int32_t range = -1;  // of the exception table
    bool is_reached = false;
    Label label;
  };
  // What a jump or junk becomes.
  struct Patch {
    size_t index;
    Opcode opcode;
    int32_t arg;
  };

  // The interpreter looks an exception up by the instruction's last code unit, and takes the first
  // entry that covers it.
  absl::Status AssignRanges() {
    constexpr size_t kMaxBytesSearchedInOrder = 40;
    absl::StatusOr<std::vector<ExceptionRange>> ranges =
        DecodeExceptionTable(code_.bytecode.exceptiontable);
    if (!ranges.ok()) return ranges.status();
    ranges_ = *std::move(ranges);
    int32_t covered_to = 0;
    size_t index = 0;
    const auto last_byte = [this](size_t i) { return 2 * instructions_[i].end - 2; };
    for (int32_t number = 0; number < std::ssize(ranges_); ++number) {
      const ExceptionRange& range = ranges_[number];
      notes_.has_wild_junk |= !IndexAt(range.target / 2);
      if (range.start < std::exchange(covered_to, range.end) &&
          code_.bytecode.exceptiontable.size() > kMaxBytesSearchedInOrder) {
        return Invalid("entry ", number, " of the exception table overlaps the one before");
      }
      while (index < facts_.size() && last_byte(index) < range.start) ++index;
      while (index < facts_.size() && last_byte(index) < range.end) facts_[index++].range = number;
    }
    return absl::OkStatus();
  }

  // An entry that ends within an instruction has some of its code units, but not the last one. We
  // follow only the handler of the last, so that entry must not be one that the interpreter finds.
  void FindSplitInstructions() {
    for (int32_t number = 0; number < std::ssize(ranges_); ++number) {
      const ExceptionRange& range = ranges_[number];
      const auto found =
          std::ranges::upper_bound(instructions_, range.end / 2, {}, &EncodedInstruction::end);
      if (found == instructions_.end() || found->start == range.end / 2 ||
          range.start == range.end) {
        continue;
      }
      const Facts& facts = facts_[found - instructions_.begin()];
      const bool is_found_early = UsesPreviousHandler(code_.python, found->opcode, found->arg);
      const bool matters = range.end / 2 > found->offset || is_found_early;
      if (facts.is_reached && matters &&
          (facts.range < 0 || HandlerOf(facts.range) != HandlerOf(number))) {
        notes_.split_by_handlers.push_back(static_cast<int32_t>(found - instructions_.begin()));
      }
    }
  }

  void CheckPrecalls() {
    for (size_t i = 1; i < instructions_.size(); ++i) {
      if (instructions_[i - 1].opcode == Opcode::kPrecall && facts_[i - 1].is_reached &&
          instructions_[i].start != instructions_[i].offset) {
        notes_.bad_encodings.emplace_back(
            i - 1, "once specialised it skips its CALL, which leaves no room for an EXTENDED_ARG");
      }
    }
  }

  // Control may also come in behind some of the EXTENDED_ARGs.
  std::optional<size_t> IndexAt(int64_t offset) const {
    const auto found =
        std::ranges::lower_bound(instructions_, offset, {}, &EncodedInstruction::offset);
    if (found == instructions_.end() || found->start > offset) return std::nullopt;
    return found - instructions_.begin();
  }

  // False if it was reached before, with another argument.
  bool Enter(size_t index, int64_t offset) {
    EncodedInstruction& instruction = instructions_[index];
    const bool is_first = !std::exchange(facts_[index].is_reached, true);
    if (is_first) pending_.push_back(index);
    if (instruction.start == instruction.offset || !HasArgument(instruction.opcode, code_.python)) {
      return true;
    }
    const int32_t arg = ArgumentOf(bytes_, static_cast<int32_t>(offset), instruction.offset);
    return std::exchange(instruction.arg, arg) == arg || is_first;
  }

  bool EnterAt(int64_t offset) {
    const std::optional<size_t> index = IndexAt(offset);
    return index && Enter(*index, offset);
  }

  // See Version::throw_finishes_send.
  bool IsFinishedByThrow(size_t send) const {
    return send + 1 < instructions_.size() && instructions_[send].opcode == Opcode::kSend &&
           instructions_[send + 1].opcode == Opcode::kYieldValue &&
           VersionOf(code_.python).throw_finishes_send;
  }

  absl::Status Leave(size_t index) {
    const EncodedInstruction& instruction = instructions_[index];
    const int64_t place = 2 * int64_t{instruction.offset};
    if (instruction.is_junk) {
      if (instruction.end > std::ssize(bytes_) / 2 || instruction.opcode == Opcode::kExtendedArg) {
        return Invalid("co_code ends in the middle of an instruction");
      }
      return Invalid("offset ", place, ": opcode ", OpcodeByteAt(bytes_, instruction.offset),
                     " is not one that Python ", PythonVersionName(code_.python), " stores");
    }
    if (instruction.arg < 0 || instruction.arg > kMaxArg) {
      return Invalid("offset ", place, ": the argument is too large");
    }
    if (const int32_t range = facts_[index].range; range >= 0 &&
                                                   std::exchange(last_range_, range) != range &&
                                                   !EnterAt(ranges_[range].target / 2)) {
      return Invalid("entry ", range,
                     " of the exception table does not line up with the instructions");
    }
    if (IsJump(instruction.opcode) && instruction.opcode != Opcode::kEndAsyncFor &&
        !EnterAt(instruction.Target())) {
      return Invalid("offset ", place, ": ", OpcodeName(instruction.opcode),
                     " does not point at the start of an instruction");
    }
    if (index > 0 && IsFinishedByThrow(index - 1) && !facts_[index - 1].is_reached) {
      Enter(index - 1, instructions_[index - 1].start);
    }
    if (FallsThrough(instruction.opcode) && index + 1 < facts_.size() &&
        !Enter(index + 1, instruction.end)) {
      return Invalid("offset ", 2 * instruction.end, ": a jump skips this EXTENDED_ARG");
    }
    return absl::OkStatus();
  }

  // Goes on while Leave() would do no more than enter the next instruction, for the first time.
  size_t RunStraightOn(size_t index) {
    const std::span<const EncodedInstruction> code = instructions_;
    const std::span<Facts> facts = facts_;
    while (index + 1 < code.size() && !code[index].is_junk &&
           !Is(code[index].opcode, kEndsBlock | kSuspends) &&
           static_cast<uint32_t>(code[index].arg) <= kMaxArg &&
           (facts[index].range < 0 || facts[index].range == last_range_) &&
           !facts[index + 1].is_reached) {
      facts[++index].is_reached = true;
    }
    return index;
  }

  absl::Status FollowControl() {
    Enter(0, 0);
    while (!pending_.empty()) {
      const size_t first = pending_.back();
      pending_.pop_back();
      const size_t last = RunStraightOn(first);
      reached_count_ += last - first + 1;
      FLOWGRAPH_RETURN_IF_ERROR(Leave(last));
    }
    return absl::OkStatus();
  }

  // Only sys.monitoring reads the argument, so tools that move code get away with anything there.
  std::optional<size_t> SendOf(size_t end_async_for) {
    const int64_t named = instructions_[end_async_for].Target();
    const std::optional<size_t> plain =
        IndexAt(named - SendLoopLength(VersionOf(code_.python).ops));
    if (plain && *plain < end_async_for && IsPlainSendLoop(instructions_, *plain)) return plain;
    if (const auto exact = send_ending_at_.find(named); exact != send_ending_at_.end()) {
      return exact->second;
    }
    if (sends_.empty()) return std::nullopt;
    const auto after = std::ranges::upper_bound(
        sends_, named, {}, [this](size_t send) { return instructions_[send].start; });
    return after == sends_.begin() ? sends_.front() : after[-1];
  }

  std::optional<size_t> TargetOf(size_t index) {
    const EncodedInstruction& instruction = instructions_[index];
    if (instruction.opcode == Opcode::kSend) {
      if (facts_[index].is_reached) sends_.push_back(index);
      send_ending_at_[instruction.Target()] = index;
    }
    if (instruction.opcode != Opcode::kEndAsyncFor) {
      return instruction.arg < 0 ? std::nullopt : IndexAt(instruction.Target());
    }
    const std::optional<size_t> send = SendOf(index);
    return send || !facts_[index].is_reached ? send : index;
  }

  Label LabelOf(size_t index) {
    Label& label = facts_[index].label;
    if (label == Label{}) {
      label = unit_.sequence.NewLabel();
      labelled_.push_back(index);
    }
    return label;
  }

  std::optional<Handler> HandlerOf(int32_t range) {
    const std::optional<size_t> target =
        range < 0 ? std::nullopt : IndexAt(ranges_[range].target / 2);
    if (!target) return std::nullopt;
    return Handler{LabelOf(*target), ranges_[range].depth, ranges_[range].lasti};
  }

  void CheckEncoding(size_t index, size_t target) {
    constexpr int32_t kMaxReturnOffset = 0xffff;
    const EncodedInstruction& jump = instructions_[index];
    const Version& version = VersionOf(code_.python);
    const bool skips_end = jump.opcode == Opcode::kForIter && version.Has(Opcode::kEndFor);
    if (IsFinishedByThrow(index) &&
        instructions_[index + 1].start != instructions_[index + 1].offset) {
      notes_.bad_encodings.emplace_back(index, "throw() would find an EXTENDED_ARG in its place");
    }
    if (IsFinishedByThrow(index) && jump.arg > 0xff) {
      notes_.bad_encodings.emplace_back(
          index, "its loop is longer than the 255 code units that throw() can jump over");
    }
    if (skips_end && jump.Target() != instructions_[target].offset) {
      notes_.bad_encodings.emplace_back(
          index, "it skips one code unit at its target, and that is an EXTENDED_ARG");
    }
    if (skips_end && !version.Has(Opcode::kPopIter) && !version.end_for_pops_iterator &&
        target + 1 < instructions_.size() &&
        instructions_[target + 1].start != instructions_[target + 1].offset) {
      notes_.bad_encodings.emplace_back(
          index, "it skips two code units at its target, and the second is an EXTENDED_ARG");
    }
    const int32_t prefixes = jump.offset - jump.start;
    if (jump.opcode == Opcode::kForIter && prefixes > 0 &&
        (prefixes > 3 || jump.arg >> 8 * prefixes == 0)) {
      notes_.padded_loops.push_back(static_cast<int32_t>(index));
    }
    if (jump.opcode == Opcode::kEndAsyncFor) {
      const std::optional<size_t> named = IndexAt(jump.Target());
      const Opcode there = named ? instructions_[*named].opcode : Opcode::kNop;
      if (there != Opcode::kEndSend && there != Opcode::kCleanupThrow) {
        notes_.stray_loop_ends.push_back(static_cast<int32_t>(index));
      }
    }
    if (jump.opcode == Opcode::kSend && jump.arg + jump.end - jump.offset > kMaxReturnOffset) {
      notes_.bad_encodings.emplace_back(
          index, "its loop is longer than the 65,535 code units that a frame can return over");
    }
  }

  void ResolveJumpOrJunk(size_t index) {
    const EncodedInstruction& instruction = instructions_[index];
    const std::optional<size_t> target = instruction.is_junk ? std::nullopt : TargetOf(index);
    if (target && facts_[index].is_reached) CheckEncoding(index, *target);
    // sys.monitoring marks the code unit behind the target of these, reached or not.
    if (target && !facts_[index].is_reached &&
        (instruction.opcode == Opcode::kForIter || instruction.opcode == Opcode::kSend) &&
        VersionOf(code_.python).Has(Opcode::kEndFor)) {
      notes_.has_wild_junk |= *target + 1 == instructions_.size() ||
                              instructions_[*target].end != instruction.Target() + 1;
    }
    if (target) return patches_.push_back({index, instruction.opcode, LabelOf(*target).id});
    patches_.push_back({index, Opcode::kNop, 0});
    notes_.has_wild_junk |=
        !instruction.is_junk || instruction.end > std::ssize(bytes_) / 2 ||
        (OpcodeByteAt(bytes_, instruction.offset) != 0 && index + 1 == facts_.size());
  }

  void AddWithoutLocations(std::span<const EncodedInstruction> run) {
    std::vector<Instruction>& code = SequenceAccess::Instructions(unit_.sequence);
    const int32_t handler = SequenceAccess::CurrentHandler(unit_.sequence);
    for (const EncodedInstruction& each : run) {
      code.emplace_back() = {each.opcode, each.arg, kNoLocationId, handler};
    }
  }

  absl::Status Emit() {
    Sequence& sequence = unit_.sequence;
    LineTableReader lines(code_.bytecode.linetable, code_.first_line);
    // Labels and handlers come first, so that the instructions can be added in long runs.
    for (size_t i = 0; const EncodedInstruction& instruction : instructions_) {
      if (instruction.is_junk || Is(instruction.opcode, kJumps)) ResolveJumpOrJunk(i);
      ++i;
    }
    sequence.Reserve(instructions_.size());
    for (size_t first = 0, end = 0; first < instructions_.size(); first = end) {
      end = ranges_.empty() ? instructions_.size() : first;
      while (end < instructions_.size() && facts_[end].range == facts_[first].range) ++end;
      sequence.UseHandler(HandlerOf(facts_[first].range));
      const std::span run = std::span(instructions_).subspan(first, end - first);
      if (skips_locations_) {
        AddWithoutLocations(run);
      } else {
        sequence.AddEach(run.size(), [&](size_t i) {
          return NewInstruction{run[i].opcode, run[i].arg, lines.Seek(run[i].offset)};
        });
      }
    }
    for (const auto& [index, opcode, arg] : patches_) sequence.Replace(index, opcode, arg);
    lines.Seek(instructions_.back().offset);
    FLOWGRAPH_RETURN_IF_ERROR(lines.status());
    sequence.UseHandler(std::nullopt);
    // The table may end within the caches of the last instruction, or go on behind them.
    lines.Seek(instructions_.back().end);
    notes_.has_malformed_lines = !lines.status().ok();
    notes_.bytes_with_lines = 2 * static_cast<size_t>(lines.covered());
    for (const size_t index : labelled_) sequence.BindAt(facts_[index].label, index);
    return absl::OkStatus();
  }

  void ClearDeadBadOperands() {
    Sequence& sequence = unit_.sequence;
    const std::vector<int32_t> cell_of_slot = CellOfEachSlot(unit_);
    const OperandChecker checker(unit_, static_cast<int32_t>(cell_of_slot.size()));
    for (size_t i = 0; i < facts_.size(); ++i) {
      if (facts_[i].is_reached) continue;
      const auto [opcode, arg, location_id, handler_id] = sequence[i];
      if (!checker.Problem(i).empty() || (opcode == Opcode::kLoadSmallInt && arg > kMaxSmallInt) ||
          (VersionOf(unit_.python).ops[opcode].operand == Operand::kCell &&
           cell_of_slot[arg] < 0)) {
        sequence.Replace(i, Opcode::kNop);
      }
      if (!checker.HandlerProblem(i).empty()) sequence.SetHandler(i, std::nullopt);
    }
  }

  const CodeObject& code_;
  std::string_view bytes_;
  std::vector<EncodedInstruction> instructions_;
  CodeUnit& unit_;
  DecodeNotes& notes_;
  bool skips_locations_;
  std::vector<Facts> facts_;  // by instruction
  std::vector<ExceptionRange> ranges_;
  absl::InlinedVector<size_t, 16> pending_;
  absl::InlinedVector<size_t, 16> labelled_;
  absl::InlinedVector<Patch, 16> patches_;
  size_t reached_count_ = 0;
  int32_t last_range_ = -1;
  std::vector<size_t> sends_;  // so far
  absl::flat_hash_map<int64_t, size_t> send_ending_at_;
};

absl::Status DecodeSlots(const Bytecode& bytecode, CodeUnit& unit) {
  if (bytecode.localsplus_kinds.size() != bytecode.localsplus_names.size()) {
    return UnitError(unit, "the names and the kinds of its variables differ in number");
  }
  const auto is_plain = [](char kind) {
    return (kind & (kSlotHidden | kSlotLocal | kSlotCell | kSlotFree)) == kSlotLocal;
  };
  if (std::ranges::all_of(bytecode.localsplus_kinds, is_plain)) {
    unit.varnames = bytecode.localsplus_names;
    return CheckFields(unit);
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
  FLOWGRAPH_RETURN_IF_ERROR(CheckFields(unit));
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

absl::Status DecodeSequence(const CodeObject& code, CodeUnit& unit, DecodeNotes& notes,
                            bool skips_locations) {
  absl::StatusOr<std::vector<EncodedInstruction>> instructions =
      ReadCode(code.bytecode.code, code.python);
  if (!instructions.ok()) return instructions.status();
  if (instructions->empty()) return Invalid("it has no instructions");
  return SequenceDecoder(code, *std::move(instructions), unit, notes, skips_locations).Run();
}

}  // namespace

absl::Status DecodeInto(const CodeObject& code, CodeUnit& unit, DecodeNotes& notes,
                        bool skips_locations) {
  CopySharedFields(code, unit);
  unit.lowered = true;
  unit.stack_depth = code.bytecode.stacksize;
  FLOWGRAPH_RETURN_IF_ERROR(DecodeSlots(code.bytecode, unit));
  const absl::Status status = DecodeSequence(code, unit, notes, skips_locations);
  return status.ok() ? status : At(DescribeUnit(unit), status);
}

}  // namespace internal

absl::StatusOr<CodeUnit> Decode(const CodeObject& code) {
  CodeUnit unit;
  internal::DecodeNotes notes;
  FLOWGRAPH_RETURN_IF_ERROR(internal::DecodeInto(code, unit, notes));
  return unit;
}

}  // namespace flowgraph
