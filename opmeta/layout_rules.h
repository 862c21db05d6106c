// What the interpreter demands of the order of instructions. The editor obeys it, and the verifier
// checks it.
#pragma once

#include <array>
#include <cstdint>

#include "flowgraph/opmeta/arguments.h"
#include "flowgraph/opmeta/opmeta.h"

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

constexpr bool MustAdjoin(Opcode first, Opcode second) {
  if (!kCanBeFirst[static_cast<uint8_t>(first)]) return false;
  for (const Adjacency& pair : kAdjacencies) {
    if (pair.first == first && pair.second == second) return true;
  }
  return false;
}

// Nothing may come between these and their label. An exhausted FOR_ITER skips one instruction
// unseen, END_ASYNC_FOR names the END_SEND, and the handler around PUSH_EXC_INFO counts on its
// work.
constexpr bool MustLeadItsBlock(Opcode opcode) {
  return opcode == Opcode::kEndFor || opcode == Opcode::kEndSend || opcode == Opcode::kPushExcInfo;
}

// These set a frame up. Until the RESUME after them, the frame is hidden from what it calls.
constexpr bool IsPrefixOpcode(Opcode opcode) {
  return opcode == Opcode::kCopyFreeVars || opcode == Opcode::kMakeCell ||
         opcode == Opcode::kReturnGenerator;
}

// These can run Python code without leaving the interpreter's loop. An exception that comes back
// from there goes to the handler of the instruction in front of them, not to their own.
constexpr bool UsesPreviousHandler(Opcode opcode, int32_t arg) {
  using enum Opcode;
  return opcode == kCall || opcode == kCallKw || opcode == kCallFunctionEx || opcode == kSend ||
         opcode == kForIter || opcode == kLoadAttr || opcode == kBinarySubscr ||
         (opcode == kBinaryOp && arg == static_cast<int32_t>(BinaryOperator::kSubscript));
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

// Of a POP_JUMP_IF_*. The encoding only lets them jump forward.
constexpr Opcode OppositeBranch(Opcode branch) {
  using enum Opcode;
  if (branch == kPopJumpIfFalse) return kPopJumpIfTrue;
  if (branch == kPopJumpIfTrue) return kPopJumpIfFalse;
  return branch == kPopJumpIfNone ? kPopJumpIfNotNone : kPopJumpIfNone;
}

}  // namespace flowgraph::internal
