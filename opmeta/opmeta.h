// Properties of opcodes.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "flowgraph/opmeta/opcode.h"
#include "flowgraph/opmeta/python_version.h"

namespace flowgraph {

// "LOAD_FAST"; empty for a value that is no opcode.
std::string_view OpcodeName(Opcode opcode);
// Ignores case.
std::optional<Opcode> OpcodeFromName(std::string_view name);
// The same, but for the one name that means two opcodes: where END_ASYNC_FOR is no jump, as in
// 3.13, this gives kEndAsyncForNoLabel.
std::optional<Opcode> OpcodeNamed(std::string_view name, PythonVersion version);

// CPython's number for the opcode (256 and up for pseudo-ops), if `version` has it, and back.
std::optional<int> OpcodeNumber(Opcode opcode, PythonVersion version);
std::optional<Opcode> OpcodeFromNumber(int number, PythonVersion version);

bool HasArgument(Opcode opcode, PythonVersion version);

// The number of two-byte inline cache entries that follow the opcode in assembled code.
int CacheEntries(Opcode opcode, PythonVersion version);

// The change in stack depth on the way to the instruction's target (`jump`) or to the next one.
int64_t StackEffect(Opcode opcode, int32_t arg, bool jump, PythonVersion version);

constexpr bool IsUnconditionalJump(Opcode opcode) {
  using enum Opcode;
  return opcode == kJump || opcode == kJumpNoInterrupt || opcode == kJumpForward ||
         opcode == kJumpBackward || opcode == kJumpBackwardNoInterrupt;
}

// The four POP_JUMP_IF_* opcodes, and the ten that do their work in 3.11.
constexpr bool IsBranch(Opcode opcode) {
  using enum Opcode;
  switch (opcode) {
    case kPopJumpIfFalse:
    case kPopJumpIfTrue:
    case kPopJumpIfNone:
    case kPopJumpIfNotNone:
    case kPopJumpForwardIfFalse:
    case kPopJumpForwardIfTrue:
    case kPopJumpForwardIfNone:
    case kPopJumpForwardIfNotNone:
    case kPopJumpBackwardIfFalse:
    case kPopJumpBackwardIfTrue:
    case kPopJumpBackwardIfNone:
    case kPopJumpBackwardIfNotNone:
    case kJumpIfFalseOrPop:
    case kJumpIfTrueOrPop:
      return true;
    default:
      return false;
  }
}

// As in CPython this includes END_ASYNC_FOR, which names its loop's SEND but never goes there.
constexpr bool IsJump(Opcode opcode) {
  using enum Opcode;
  return IsUnconditionalJump(opcode) || IsBranch(opcode) || opcode == kJumpIfFalse ||
         opcode == kJumpIfTrue || opcode == kForIter || opcode == kSend || opcode == kEndAsyncFor;
}

// The pseudo-ops that open a protected region, which POP_BLOCK closes.
constexpr bool IsSetup(Opcode opcode) {
  using enum Opcode;
  return opcode == kSetupFinally || opcode == kSetupCleanup || opcode == kSetupWith;
}

// Whether the argument is a label.
constexpr bool HasTarget(Opcode opcode) { return IsJump(opcode) || IsSetup(opcode); }

constexpr bool IsReturn(Opcode opcode) {
  return opcode == Opcode::kReturnValue || opcode == Opcode::kReturnConst;
}

// Returns or raises.
constexpr bool IsExit(Opcode opcode) {
  using enum Opcode;
  return IsReturn(opcode) || opcode == kRaiseVarargs || opcode == kReraise;
}

// False for the instructions that do no work, and to which CPython may give any handler. Before
// 3.13 a branch does work: it tests any object.
constexpr bool CanReachHandler(Opcode opcode) {
  using enum Opcode;
  return opcode != kNop && opcode != kNotTaken && opcode != kPopBlock && !IsSetup(opcode) &&
         !IsBranch(opcode) && opcode != kJumpNoInterrupt && opcode != kJumpForward &&
         opcode != kJumpBackwardNoInterrupt;
}
// The same, with those branches.
bool CanReachHandlerIn(Opcode opcode, PythonVersion version);

constexpr bool FallsThrough(Opcode opcode) {
  return !IsExit(opcode) && !IsUnconditionalJump(opcode);
}

}  // namespace flowgraph
