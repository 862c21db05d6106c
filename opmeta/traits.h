// Classes of opcodes, as bits, so that one look-up answers several questions.
#pragma once

#include <array>
#include <cstdint>
#include <utility>

#include "flowgraph/opmeta/arguments.h"
#include "flowgraph/opmeta/branches.h"
#include "flowgraph/opmeta/opmeta.h"

namespace flowgraph::internal {

using Traits = uint32_t;

enum Trait : Traits {
  // The optimiser can search for the first eight.
  kLacksLine = 1U << 0,  // of one instruction; no opcode has it
  kIndexesConsts = 1U << 1,
  kTestsOrPopsTop = 1U << 2,  // what it does to a constant is known beforehand
  kMayRewrite = 1U << 3,      // a peephole rule starts here
  kTouchesLocal = 1U << 4,
  kDoesNothing = 1U << 5,
  kNeedsLowering = 1U << 6,  // has a cell's index, or is a pseudo-op other than a jump
  kMayPushLiteral = 1U << 7,

  kJumps = 1U << 8,
  kAlwaysJumps = 1U << 9,
  kBranches = 1U << 10,  // see IsBranch()
  kExits = 1U << 11,
  kIsPseudoBranch = 1U << 12,
  kPopsBlock = 1U << 13,
  kSuspends = 1U << 14,
  kLoadsLiteral = 1U << 15,
  kCopies = 1U << 16,
  kSwaps = 1U << 17,
  kLoadsLocal = 1U << 18,
  kStoresLocal = 1U << 19,
  kUnbindsLocal = 1U << 20,
  kIndexesCells = 1U << 21,
  kIsPseudoAlias = 1U << 22,  // becomes another opcode when lowered
  kSetsUp = 1U << 23,
  kIsLowered = 1U << 24,     // made by lowering or by the assembler
  kAddsToInputs = 1U << 25,  // pushes a result on top of inputs that it leaves
  kResumes = 1U << 26,

  kHasOddEffect = 1U << 27,  // its stack effect is not linear in its argument
  kMayBeDropped = 1U << 28,
};

inline constexpr Traits kHasTarget = kJumps | kSetsUp;
inline constexpr Traits kRemovedByLowering =
    kSetsUp | kPopsBlock | kIsPseudoAlias | kIsPseudoBranch;
inline constexpr Traits kEndsBlock = kJumps | kExits;
inline constexpr Traits kEndings = kJumps | kAlwaysJumps | kBranches | kExits | kIsPseudoBranch;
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
  give(kResumes, {kResume});
  give(kDoesNothing | kMayBeDropped, {kNop});
  give(kLoadsLiteral | kMayPushLiteral, {kLoadConst, kLoadSmallInt, kLoadCommonConstant});
  give(kIndexesConsts, {kLoadConst, kReturnConst, kKwNames});
  give(kCopies | kMayPushLiteral, {kCopy});
  give(kSwaps, {kSwap});
  give(kLoadsLocal, {kLoadFast, kLoadFastCheck, kLoadFastBorrow, kLoadFastLoadFast,
                     kLoadFastBorrowLoadFastBorrow, kStoreFastLoadFast});
  give(kStoresLocal, {kStoreFast, kStoreFastLoadFast, kStoreFastStoreFast});
  give(kUnbindsLocal, {kDeleteFast, kLoadFastAndClear, kStoreFastMaybeNull});
  give(kIndexesCells, {kMakeCell, kLoadClosure, kLoadDeref, kStoreDeref, kDeleteDeref,
                       kLoadFromDictOrDeref, kLoadClassderef});
  give(kIsPseudoAlias, {kLoadClosure, kStoreFastMaybeNull, kAnnotationsPlaceholder});
  give(kIsPseudoBranch, {kJumpIfFalse, kJumpIfTrue});
  give(kIsLowered,
       {kLoadFastBorrow, kLoadFastLoadFast, kLoadFastBorrowLoadFastBorrow, kStoreFastLoadFast,
        kStoreFastStoreFast, kJumpForward, kJumpBackward, kJumpBackwardNoInterrupt, kNotTaken});
  for (const Opcode opcode : kForwardPopJumps) give(kIsLowered, {opcode});
  for (const Opcode opcode : kBackwardPopJumps) give(kIsLowered, {opcode});
  give(kMayRewrite, {kBuildTuple, kBuildList, kBuildSet, kListAppend, kSetAdd, kStoreFast, kSwap,
                     kLoadGlobal, kCompareOp, kContainsOp, kIsOp, kToBool, kUnaryNot, kUnaryInvert,
                     kUnaryNegative, kCallIntrinsic1, kBinaryOp});
  give(kTestsOrPopsTop, {kPopTop, kPopJumpIfFalse, kPopJumpIfTrue, kJumpIfFalse, kJumpIfTrue, kIsOp,
                         kToBool, kCopy});
  give(kAddsToInputs, {kGetAnext, kGetLen, kImportFrom, kMatchKeys, kMatchMapping, kMatchSequence,
                       kWithExceptStart});
  give(kHasOddEffect, {kUnpackEx});
  for (Traits& traits : table) {
    if ((traits & (kLoadsLocal | kStoresLocal | kUnbindsLocal)) != 0) traits |= kTouchesLocal;
    if ((traits & (kSetsUp | kPopsBlock | kIsPseudoAlias | kIndexesCells)) != 0) {
      traits |= kNeedsLowering;
    }
  }
  return table;
}

inline constexpr std::array<Traits, 256> kTraitTable = MakeTraitTable();

constexpr Traits TraitsOf(Opcode opcode) { return kTraitTable[static_cast<uint8_t>(opcode)]; }

constexpr bool EndsAsyncLoop(Opcode opcode) {
  return opcode == Opcode::kEndAsyncFor || opcode == Opcode::kEndAsyncForNoLabel;
}

constexpr bool IsSuperinstruction(Opcode opcode) {
  using enum Opcode;
  return opcode == kLoadFastLoadFast || opcode == kLoadFastBorrowLoadFastBorrow ||
         opcode == kStoreFastLoadFast || opcode == kStoreFastStoreFast;
}

struct LocalAccess {
  Opcode opcode;
  int32_t local;
};

// The two accesses that a superinstruction stands for.
constexpr std::array<LocalAccess, 2> HalvesOf(Opcode pair, int32_t arg) {
  using enum Opcode;
  const Opcode load = pair == kLoadFastBorrowLoadFastBorrow ? kLoadFastBorrow : kLoadFast;
  const bool stores_first = pair == kStoreFastLoadFast || pair == kStoreFastStoreFast;
  return {{{stores_first ? kStoreFast : load, FirstLocal(arg)},
           {pair == kStoreFastStoreFast ? kStoreFast : load, SecondLocal(arg)}}};
}

// The one or two accesses of an instruction that touches locals.
class AccessesOf {
 public:
  constexpr AccessesOf(Opcode opcode, int32_t arg)
      : accesses_(IsSuperinstruction(opcode) ? HalvesOf(opcode, arg)
                                             : std::array<LocalAccess, 2>{{{opcode, arg}}}),
        count_(IsSuperinstruction(opcode) ? 2 : 1) {}

  constexpr const LocalAccess* begin() const { return accesses_.data(); }
  constexpr const LocalAccess* end() const { return accesses_.data() + count_; }

 private:
  std::array<LocalAccess, 2> accesses_;
  int count_;
};

// Two more instructions do the work of two operations. RETURN_CONST loads and then returns.
// LOAD_SUPER_ATTR calls `super` and then loads an attribute.
constexpr bool HasInnerValue(Opcode opcode) {
  return opcode == Opcode::kReturnConst || opcode == Opcode::kLoadSuperAttr;
}
constexpr PlainInstruction SecondHalfOf(Opcode opcode, int32_t arg) {
  if (opcode == Opcode::kReturnConst) return {Opcode::kReturnValue};
  return {Opcode::kLoadAttr, arg >> 2 << 1 | (arg & 1)};
}

// Whether the opcode has any of `traits`.
constexpr bool Is(Opcode opcode, Traits traits) { return (TraitsOf(opcode) & traits) != 0; }

}  // namespace flowgraph::internal
