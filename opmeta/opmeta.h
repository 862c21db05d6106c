// Properties of opcodes. These functions only read constant tables, so any thread may call them.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "flowgraph/opmeta/opcode.h"
#include "flowgraph/opmeta/python_version.h"

namespace flowgraph {

// Returns a static string such as "LOAD_FAST", or "" for a value that is no opcode.
std::string_view OpcodeName(Opcode opcode);
// Returns the opcode of that name, ignoring case, or nullopt if no supported version has one.
std::optional<Opcode> OpcodeFromName(std::string_view name);
// Like OpcodeFromName(), but returns kEndAsyncForNoLabel for "END_ASYNC_FOR" in the versions where
// that is no jump, such as 3.13. It does not check that `version` has the opcode.
std::optional<Opcode> OpcodeNamed(std::string_view name, PythonVersion version);

// Returns CPython's number for the opcode, or nullopt if `version` lacks it. Pseudo-ops have
// numbers from 256.
std::optional<int> OpcodeNumber(Opcode opcode, PythonVersion version);
// The inverse of OpcodeNumber(). Returns nullopt for a number that is no Opcode in `version`.
std::optional<Opcode> OpcodeFromNumber(int number, PythonVersion version);

// Returns whether the opcode uses its argument in `version`.
bool HasArgument(Opcode opcode, PythonVersion version);

// Returns the number of two-byte inline cache entries that follow the opcode in assembled code.
int CacheEntries(Opcode opcode, PythonVersion version);

// Returns the change in stack depth on the way to the instruction's target if `jump` is true, and
// otherwise on the way to the next instruction. Neither the opcode nor `arg` is checked.
int64_t StackEffect(Opcode opcode, int32_t arg, bool jump, PythonVersion version);

// Returns whether the opcode always jumps.
constexpr bool IsUnconditionalJump(Opcode opcode) {
  using enum Opcode;
  return opcode == kJump || opcode == kJumpNoInterrupt || opcode == kJumpForward ||
         opcode == kJumpBackward || opcode == kJumpBackwardNoInterrupt;
}

// Returns whether it is one of the four POP_JUMP_IF_* opcodes, or of the ten conditional jumps that
// 3.11 has in their place. FOR_ITER and the pseudo-ops JUMP_IF_FALSE and JUMP_IF_TRUE are not.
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

// Returns whether the opcode is a jump of any kind. As in CPython this includes END_ASYNC_FOR,
// whose argument marks its loop's SEND although control never goes there.
constexpr bool IsJump(Opcode opcode) {
  using enum Opcode;
  return IsUnconditionalJump(opcode) || IsBranch(opcode) || opcode == kJumpIfFalse ||
         opcode == kJumpIfTrue || opcode == kForIter || opcode == kSend || opcode == kEndAsyncFor;
}

// Returns whether it is a pseudo-op that opens a protected region, which POP_BLOCK closes.
constexpr bool IsSetup(Opcode opcode) {
  using enum Opcode;
  return opcode == kSetupFinally || opcode == kSetupCleanup || opcode == kSetupWith;
}

// Returns whether the opcode's argument is a label.
constexpr bool HasTarget(Opcode opcode) { return IsJump(opcode) || IsSetup(opcode); }

// Returns whether it is RETURN_VALUE or RETURN_CONST.
constexpr bool IsReturn(Opcode opcode) {
  return opcode == Opcode::kReturnValue || opcode == Opcode::kReturnConst;
}

// Returns whether the opcode always returns or raises.
constexpr bool IsExit(Opcode opcode) {
  using enum Opcode;
  return IsReturn(opcode) || opcode == kRaiseVarargs || opcode == kReraise;
}

// Returns whether the instruction's exception handler matters. It does not for NOPs, branches and
// other instructions that cannot raise and to which CPython may assign any handler. Before 3.13 a
// branch tests the truth of any object and so can raise; CanReachHandlerIn() allows for that.
constexpr bool CanReachHandler(Opcode opcode) {
  using enum Opcode;
  return opcode != kNop && opcode != kNotTaken && opcode != kPopBlock && !IsSetup(opcode) &&
         !IsBranch(opcode) && opcode != kJumpNoInterrupt && opcode != kJumpForward &&
         opcode != kJumpBackwardNoInterrupt;
}
// Like CanReachHandler(), but also true for a branch that can raise in `version`.
bool CanReachHandlerIn(Opcode opcode, PythonVersion version);

// Returns whether control can go on to the next instruction.
constexpr bool FallsThrough(Opcode opcode) {
  return !IsExit(opcode) && !IsUnconditionalJump(opcode);
}

}  // namespace flowgraph
