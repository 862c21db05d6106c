// What conditional jumps test, and which opcode does that in which direction.
#pragma once

#include <array>
#include <cstdint>

#include "flowgraph/opmeta/opmeta.h"

namespace flowgraph::internal {

enum class BranchTest : uint8_t { kFalse, kTrue, kNone, kNotNone };

constexpr BranchTest Opposite(BranchTest test) {
  return static_cast<BranchTest>(static_cast<int>(test) ^ 1);
}

// By BranchTest. In a version that has the other two, the first are pseudo-ops for either
// direction. Elsewhere they are real, and go only forward.
inline constexpr Opcode kPopJumps[] = {Opcode::kPopJumpIfFalse, Opcode::kPopJumpIfTrue,
                                       Opcode::kPopJumpIfNone, Opcode::kPopJumpIfNotNone};
inline constexpr Opcode kForwardPopJumps[] = {
    Opcode::kPopJumpForwardIfFalse, Opcode::kPopJumpForwardIfTrue, Opcode::kPopJumpForwardIfNone,
    Opcode::kPopJumpForwardIfNotNone};
inline constexpr Opcode kBackwardPopJumps[] = {
    Opcode::kPopJumpBackwardIfFalse, Opcode::kPopJumpBackwardIfTrue, Opcode::kPopJumpBackwardIfNone,
    Opcode::kPopJumpBackwardIfNotNone};

// What holds of the value when a conditional jump jumps.
constexpr BranchTest TestOf(Opcode branch) {
  if (branch == Opcode::kJumpIfTrue || branch == Opcode::kJumpIfTrueOrPop) return BranchTest::kTrue;
  for (int test = 1; test < 4; ++test) {
    if (branch == kPopJumps[test] || branch == kForwardPopJumps[test] ||
        branch == kBackwardPopJumps[test]) {
      return static_cast<BranchTest>(test);
    }
  }
  return BranchTest::kFalse;
}

constexpr Opcode PopJumpIf(BranchTest test) { return kPopJumps[static_cast<int>(test)]; }
constexpr Opcode OppositeBranch(Opcode branch) { return PopJumpIf(Opposite(TestOf(branch))); }

constexpr bool KeepsValueOnJump(Opcode branch) {
  return branch == Opcode::kJumpIfFalseOrPop || branch == Opcode::kJumpIfTrueOrPop;
}

struct PlainInstruction {
  Opcode opcode;
  int32_t arg = 0;
};

// JUMP_IF_FALSE and JUMP_IF_TRUE stand for these, followed by PopJumpIf() of their test.
inline constexpr std::array<PlainInstruction, 2> kPseudoBranchPrefix = {
    {{Opcode::kCopy, 1}, {Opcode::kToBool}}};

}  // namespace flowgraph::internal
