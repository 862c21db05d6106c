// What the interpreter demands of the order of instructions. The editor obeys it, and the verifier
// checks it.
#pragma once

#include <array>
#include <cstdint>

#include "flowgraph/opmeta/arguments.h"
#include "flowgraph/opmeta/branches.h"
#include "flowgraph/opmeta/rows.h"

namespace flowgraph::internal {

struct Adjacency {
  Opcode first;
  Opcode second;
};

// Where these follow each other, nothing may come between them.
inline constexpr Adjacency kAdjacencies[] = {
    // close() and sys.monitoring look at the instruction that a generator stopped in front of.
    {Opcode::kYieldValue, Opcode::kResume},
    // sys.monitoring takes the source of a branch from the instruction that ran last.
    {Opcode::kPopJumpIfFalse, Opcode::kNotTaken},
    {Opcode::kPopJumpIfTrue, Opcode::kNotTaken},
    {Opcode::kPopJumpIfNone, Opcode::kNotTaken},
    {Opcode::kPopJumpIfNotNone, Opcode::kNotTaken},
    {Opcode::kEndSend, Opcode::kNotTaken},
    {Opcode::kEndFor, Opcode::kPopIter},
    // Where there is no POP_ITER, an exhausted FOR_ITER skips both of these unseen.
    {Opcode::kEndFor, Opcode::kPopTop},
    // In between, a slot that handlers take for a cell is empty.
    {Opcode::kLoadFastAndClear, Opcode::kMakeCell},
};

inline constexpr std::array<bool, 256> kCanBeFirst = [] {
  std::array<bool, 256> table{};
  for (const Adjacency& pair : kAdjacencies) table[static_cast<uint8_t>(pair.first)] = true;
  return table;
}();

constexpr bool MustAdjoin(const Version& version, Opcode first, Opcode second) {
  if (!kCanBeFirst[static_cast<uint8_t>(first)]) return false;
  if (first == Opcode::kEndFor && version.end_for_pops_iterator) return false;
  for (const Adjacency& pair : kAdjacencies) {
    if (pair.first == first && pair.second == second) return true;
  }
  return false;
}

// The parts of one call. The first leaves its work in the interpreter for the second to finish, so
// nothing may come between them either.
constexpr bool AreOneStep(Opcode first, Opcode second) {
  using enum Opcode;
  return first == kKwNames ? second == kPrecall || second == kCall
                           : first == kPrecall && second == kCall;
}
// Whether the opcode can be the first of such a pair, and the second.
constexpr bool StartsCallStep(Opcode opcode) { return AreOneStep(opcode, Opcode::kCall); }
constexpr bool EndsCallStep(const Version& version, Opcode opcode) {
  return AreOneStep(Opcode::kKwNames, opcode) && version.Has(Opcode::kKwNames);
}

// These opcodes must be the first instruction at their jump target. An exhausted FOR_ITER skips its
// target, so that must be END_FOR. The argument of END_ASYNC_FOR points at END_SEND. The handler
// that covers an `except` clause expects the state that PUSH_EXC_INFO pushes.
constexpr bool MustLeadItsBlock(Opcode opcode) {
  return opcode == Opcode::kEndFor || opcode == Opcode::kEndSend || opcode == Opcode::kPushExcInfo;
}

// These set a frame up. Until the RESUME after them, the frame is hidden from what it calls.
constexpr bool IsPrefixOpcode(Opcode opcode) {
  return opcode == Opcode::kCopyFreeVars || opcode == Opcode::kMakeCell ||
         opcode == Opcode::kReturnGenerator;
}

// Whether the JIT may send the instruction's exception to the handler of the one before; see
// Version::jit_raises_early. MemoryError is ignored, so an opcode that runs no foreign code counts
// only if it can find a variable unbound, or a value that is no str. Opcodes that belong to no
// operation, such as RESUME, do not raise in the JIT's code.
constexpr bool RaisesEarlyInJit(const Version& version, Opcode opcode, const Row& row) {
  using enum OperationKind;
  if (!version.jit_raises_early || !row.may_raise || !row.falls_through) return false;
  return row.runs_foreign_code ? row.operation != kNone
                               : row.operation == kLoadLocal || row.operation == kDeleteLocal ||
                                     opcode == Opcode::kBuildString;
}

// Whether an exception from the instruction may go to the handler of the two bytes before it, which
// belong to the previous instruction or are its own EXTENDED_ARG. See
// Version::inlined_calls_raise_early.
inline bool UsesPreviousHandler(PythonVersion python, Opcode opcode, int32_t arg) {
  const Version& version = VersionOf(python);
  const Row& row = RowsOf(python).Of(opcode, arg);
  return (row.inlines_calls && version.inlined_calls_raise_early) ||
         RaisesEarlyInJit(version, opcode, row);
}

// Whether `code` starts with the handler around a whole generator, as the frontend makes it, and
// under no other. It does nothing that can be seen, and so close() may skip it.
template <typename Instructions>
constexpr bool IsBareGeneratorHandler(const Instructions& code) {
  return code.size() >= 2 && StartsGeneratorHandler(code[0].opcode, code[0].arg) &&
         code[1].opcode == Opcode::kReraise && code[1].arg <= 1 && code[0].handler_id < 0 &&
         code[1].handler_id < 0;
}

// A lambda has no handler around it, so there the outermost one can be that of a SEND loop.
template <typename Instructions>
constexpr bool CloseMaySkipHandler(const Instructions& code) {
  return IsBareGeneratorHandler(code) ||
         (!code.empty() && code[0].opcode == Opcode::kCleanupThrow && code[0].handler_id < 0);
}

// close() skips the handler of a yield that is marked as having none but the generator's own. This
// takes the mark off, for a rewriter may have put the yield under a handler that does something.
template <typename Instruction, typename Instructions>
constexpr void KeepCloseFromSkipping(const Version& version, Instruction& yield,
                                     Instruction& resume, const Instructions& handler) {
  if (yield.opcode != Opcode::kYieldValue || resume.opcode != Opcode::kResume ||
      CloseMaySkipHandler(handler)) {
    return;
  }
  resume.arg &= ~version.resume_outermost_flag;
  if (version.yield_counts_handlers && yield.arg == 1) yield.arg = 2;
}

}  // namespace flowgraph::internal
