// Where each instruction lies in the assembled code. Offsets here count two-byte code units.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "flowgraph/compile/bytecode/exception_table.h"
#include "flowgraph/instrseq/code_unit.h"
#include "flowgraph/instrseq/spare.h"
#include "flowgraph/opmeta/branches.h"
#include "flowgraph/opmeta/tables.h"

namespace flowgraph::internal {

// How many EXTENDED_ARG instructions an argument needs.
constexpr int32_t PrefixesFor(int32_t arg) {
  return static_cast<int32_t>(arg > 0xff) + static_cast<int32_t>(arg > 0xffff) +
         static_cast<int32_t>(arg > 0xffffff);
}

// END_ASYNC_FOR names a SEND in a sequence, but in bytes the END_SEND. CPython takes that to lie
// this far behind the SEND, even where a CLEANUP_THROW stands there.
constexpr int32_t SendLoopLength(const OpTable& ops) {
  return 4 + ops[Opcode::kSend].caches + ops[Opcode::kResume].caches;
}

// Whether the loop at `send` is as CPython makes it. For any other, the bytes name the SEND's
// target.
template <typename Instructions>
bool IsPlainSendLoop(const Instructions& code, size_t send) {
  using enum Opcode;
  return send + 4 < code.size() && code[send].opcode == kSend &&
         code[send + 1].opcode == kYieldValue && code[send + 2].opcode == kResume &&
         (code[send + 3].opcode == kJumpNoInterrupt ||
          code[send + 3].opcode == kJumpBackwardNoInterrupt) &&
         (code[send + 4].opcode == kEndSend || code[send + 4].opcode == kCleanupThrow);
}

constexpr bool JumpsBackward(Opcode opcode) {
  return opcode == Opcode::kJumpBackward || opcode == Opcode::kJumpBackwardNoInterrupt ||
         opcode == Opcode::kEndAsyncFor || std::ranges::count(kBackwardPopJumps, opcode) > 0;
}

class CodeLayout {
 public:
  // A jump as it is written: a real opcode and a distance, which is negative if the target lies
  // on the side that the opcode cannot reach.
  struct Jump {
    int32_t index;
    int32_t target;
    int32_t arg;
    Opcode opcode;
    uint8_t prefixes;
    int8_t growth = 0;   // in the latest round
    int8_t skipped = 0;  // how far behind its target the bytes point
  };

  // The unit's labels must be bound.
  void Compute(const CodeUnit& unit);

  // `index` may be the size of the sequence.
  int32_t offset(size_t index) const { return offsets_[index]; }
  std::span<const Jump> jumps() const { return jumps_; }
  // The first LOAD_SMALL_INT whose argument does not fit its byte, which is an error.
  std::optional<size_t> wide_small_int() const { return wide_small_int_; }

  // Of the sequence that Compute() saw. Valid until the next call.
  std::span<const ExceptionRange> ExceptionTable(const Sequence& sequence);

  size_t BytesHeld() const { return BytesHeldBy(offsets_, jumps_, handler_changes_, ranges_); }

 private:
  bool MeasureJumps(bool widest);
  void ShiftOffsets();

  size_t size_ = 0;
  std::optional<size_t> wide_small_int_;
  std::vector<int32_t> offsets_;
  std::vector<Jump> jumps_;
  std::vector<int32_t> handler_changes_;  // indices of instructions, and then the size
  std::vector<ExceptionRange> ranges_;
};

}  // namespace flowgraph::internal
