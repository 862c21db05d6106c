// Classes of instructions. A block keeps the union of the traits of its instructions, so a pass
// skips the blocks that it cannot change. The union may claim too much, never too little.
#pragma once

#include <array>
#include <cstdint>

#include "flowgraph/opmeta/opmeta.h"

namespace flowgraph::internal {

using Traits = uint32_t;

enum Trait : Traits {
  kJumps = 1U << 0,
  kAlwaysJumps = 1U << 1,
  kBranches = 1U << 2,  // POP_JUMP_IF_*
  kExits = 1U << 3,
  kSetsUp = 1U << 4,
  kPopsBlock = 1U << 5,
  kSuspends = 1U << 6,
  kDoesNothing = 1U << 7,
  kLoadsLiteral = 1U << 8,
  kIndexesConsts = 1U << 9,
  kPopsTop = 1U << 10,
  kCopies = 1U << 11,
  kSwaps = 1U << 12,
  kLoadsLocal = 1U << 13,
  kStoresLocal = 1U << 14,
  kUnbindsLocal = 1U << 15,
  kIndexesCells = 1U << 16,
  kIsPseudoAlias = 1U << 17,  // becomes another opcode when lowered
  kIsPseudoBranch = 1U << 18,
  kIsLowered = 1U << 19,     // made by lowering or by the assembler
  kMayRewrite = 1U << 20,    // a peephole rule starts here
  kTestsTop = 1U << 21,      // what it does to a constant is known beforehand
  kAddsToInputs = 1U << 22,  // pushes a result on top of inputs that it leaves
  // The block's stack profile is not to be trusted. Set by rewrites that change depths, and by the
  // one opcode whose effect is not linear in its argument.
  kReshaped = 1U << 23,

  // Not a property of the opcode: the instruction has no line.
  kLacksLine = 1U << 31,
};

inline constexpr Traits kHasTarget = kJumps | kSetsUp;
inline constexpr Traits kEndsBlock = kJumps | kExits;
inline constexpr Traits kStops = kAlwaysJumps | kExits;

constexpr std::array<Traits, 256> MakeTraitTable() {
  using enum Opcode;
  std::array<Traits, 256> table{};
  const auto give = [&table](Traits traits, std::initializer_list<Opcode> opcodes) {
    for (const Opcode opcode : opcodes) table[static_cast<uint8_t>(opcode)] |= traits;
  };
  for (int value = 0; value < 256; ++value) {
    const auto opcode = static_cast<Opcode>(value);
    if (IsJump(opcode)) give(kJumps, {opcode});
    if (IsUnconditionalJump(opcode)) give(kAlwaysJumps, {opcode});
    if (IsBranch(opcode)) give(kBranches, {opcode});
    if (IsExit(opcode)) give(kExits, {opcode});
    if (IsSetup(opcode)) give(kSetsUp, {opcode});
  }
  give(kPopsBlock, {kPopBlock});
  give(kSuspends, {kYieldValue, kReturnGenerator});
  give(kDoesNothing, {kNop});
  give(kLoadsLiteral, {kLoadConst, kLoadSmallInt, kLoadCommonConstant});
  give(kIndexesConsts, {kLoadConst});
  give(kPopsTop, {kPopTop});
  give(kCopies, {kCopy});
  give(kSwaps, {kSwap});
  give(kLoadsLocal, {kLoadFast, kLoadFastCheck, kLoadFastLoadFast, kStoreFastLoadFast});
  give(kStoresLocal, {kStoreFast, kStoreFastLoadFast, kStoreFastStoreFast});
  give(kUnbindsLocal, {kDeleteFast, kLoadFastAndClear, kStoreFastMaybeNull});
  give(kIndexesCells,
       {kMakeCell, kLoadClosure, kLoadDeref, kStoreDeref, kDeleteDeref, kLoadFromDictOrDeref});
  give(kIsPseudoAlias, {kLoadClosure, kStoreFastMaybeNull});
  give(kIsPseudoBranch, {kJumpIfFalse, kJumpIfTrue});
  give(kIsLowered,
       {kLoadFastBorrow, kLoadFastLoadFast, kLoadFastBorrowLoadFastBorrow, kStoreFastLoadFast,
        kStoreFastStoreFast, kJumpForward, kJumpBackward, kJumpBackwardNoInterrupt, kNotTaken});
  give(kMayRewrite, {kBuildTuple, kBuildList, kBuildSet, kListAppend, kSetAdd, kStoreFast, kSwap,
                     kLoadGlobal, kCompareOp, kContainsOp, kIsOp, kToBool, kUnaryNot, kUnaryInvert,
                     kUnaryNegative, kCallIntrinsic1, kBinaryOp});
  give(kTestsTop,
       {kPopJumpIfFalse, kPopJumpIfTrue, kJumpIfFalse, kJumpIfTrue, kIsOp, kToBool, kCopy});
  give(kAddsToInputs, {kGetAnext, kGetLen, kImportFrom, kMatchKeys, kMatchMapping, kMatchSequence,
                       kWithExceptStart});
  give(kReshaped, {kUnpackEx});
  return table;
}

inline constexpr std::array<Traits, 256> kTraitTable = MakeTraitTable();

constexpr Traits TraitsOf(Opcode opcode) { return kTraitTable[static_cast<uint8_t>(opcode)]; }

// Whether the opcode has any of `traits`.
constexpr bool Is(Opcode opcode, Traits traits) { return (TraitsOf(opcode) & traits) != 0; }

}  // namespace flowgraph::internal
