// Per-version look-up tables, built at compile time from the generated facts.
#pragma once

#include <array>
#include <cstdint>

#include "flowgraph/opmeta/arguments.h"
#include "flowgraph/opmeta/facts.h"
#include "flowgraph/opmeta/opmeta.h"

namespace flowgraph::internal {

inline constexpr int32_t kMaxArg = (1 << 30) - 1;

// CPython's counts of popped and pushed values include those that an instruction only looks at.
enum class Retention : uint8_t {
  kNothing,
  kAllInputs,         // the inputs stay, and any results go on top
  kMaybeAllInputs,    // each input stays or is replaced
  kAllButTop,         // the top input is replaced
  kAllOutputs,        // the top inputs go, and nothing is pushed
  kTopMoves,          // the top input becomes the top result
  kTopMayMoveIfFlag,  // the same, possibly, for a method load
};

// What an instruction does to the top of the stack. COPY and SWAP need their own treatment.
struct StackUse {
  int64_t consumed;
  int64_t produced;
  bool top_moves;  // the top result may be the top input
};

struct alignas(32) OpInfo : OpcodeFacts {
  // The arguments that mean something, whatever the unit's tables hold.
  int32_t min_arg = 0;
  int32_t max_arg = kMaxArg;

  constexpr int64_t Pops(int32_t arg) const { return pops.For(arg); }

  // On the way to the next instruction.
  constexpr int64_t Pushes(int32_t arg) const {
    if (opcode == Opcode::kUnpackEx) [[unlikely]] {
      return 1 + (arg & 0xff) + (arg >> 8);
    }
    return pushes.For(arg);
  }
  constexpr int64_t Effect(int32_t arg) const { return Pushes(arg) - Pops(arg); }

  constexpr StackUse Use(int32_t arg) const {
    const int64_t in = Pops(arg);
    const int64_t out = Pushes(arg);
    switch (retention) {
      case Retention::kAllInputs:
      case Retention::kMaybeAllInputs:
        return {0, out - in, false};
      case Retention::kAllButTop:
        return {1, out - in + 1, false};
      case Retention::kAllOutputs:
        return {in - out, 0, false};
      case Retention::kTopMoves:
        return {in, out, true};
      case Retention::kTopMayMoveIfFlag:
        return {in, out, (arg & 1) != 0};
      default:
        return {in, out, false};
    }
  }

  Retention retention = Retention::kNothing;
  // What a SETUP_* instruction's handler finds on top of the stack that the instruction saw.
  int8_t handler_pushes = 0;
};

class OpTable {
 public:
  constexpr explicit OpTable(const VersionFacts& facts) {
    for (auto& opcode : by_number_) opcode = -1;
    for (const OpcodeFacts& row : facts.opcodes) {
      OpInfo& info = by_opcode_[static_cast<uint8_t>(row.opcode)];
      static_cast<OpcodeFacts&>(info) = row;
      RefineOperand(info);
      BoundArgument(info, facts);
      info.retention = RetentionOf(info);
      by_number_[static_cast<size_t>(row.number)] = static_cast<int16_t>(row.opcode);
    }
  }

  constexpr const OpInfo& operator[](Opcode opcode) const {
    return by_opcode_[static_cast<uint8_t>(opcode)];
  }

  constexpr std::optional<Opcode> FromNumber(int number) const {
    const auto index = static_cast<size_t>(number);
    if (index >= by_number_.size() || by_number_[index] < 0) return std::nullopt;
    return static_cast<Opcode>(by_number_[index]);
  }

 private:
  // CPython's flags are coarser than our operand kinds.
  static constexpr void RefineOperand(OpInfo& info) {
    using enum Opcode;
    switch (info.opcode) {
      case kCache:
      case kExtendedArg:
      case kAnnotationsPlaceholder:
        info.operand = Operand::kInvalid;
        break;
      case kLoadDeref:
      case kLoadClosure:
        info.operand = Operand::kCell;
        break;
      case kLoadFast:
      case kLoadFastBorrow:
        info.operand = Operand::kLocalOrCell;
        break;
      case kLoadFastLoadFast:
      case kLoadFastBorrowLoadFastBorrow:
      case kStoreFastLoadFast:
      case kStoreFastStoreFast:
        info.operand = Operand::kLocalPair;
        info.shift = 4;
        break;
      case kSetupFinally:
      case kSetupCleanup:
      case kSetupWith:
        info.operand = Operand::kLabel;
        info.handler_pushes = info.pushes.base;
        info.pushes = {};
        break;
      default:
        break;
    }
  }

  static constexpr Retention RetentionOf(const OpInfo& info) {
    using enum Opcode;
    switch (info.opcode) {
      case kForIter:
      case kGetAnext:
      case kGetLen:
      case kImportFrom:
      case kJumpIfFalse:
      case kJumpIfTrue:
      case kMatchKeys:
      case kMatchMapping:
      case kMatchSequence:
      case kWithExceptStart:
        return Retention::kAllInputs;
      case kFormatSimple:
      case kGetYieldFromIter:
        return Retention::kMaybeAllInputs;
      case kGetIter:
        // Where it has two results, the lower one may be the iterable itself.
        return info.pushes.base == 2 ? Retention::kMaybeAllInputs : Retention::kNothing;
      case kCheckExcMatch:
      case kSend:
        return Retention::kAllButTop;
      case kDictMerge:
      case kDictUpdate:
      case kListAppend:
      case kListExtend:
      case kMapAdd:
      case kReraise:
      case kSetAdd:
      case kSetUpdate:
        return Retention::kAllOutputs;
      case kEndSend:
      case kLoadSpecial:
      case kPushExcInfo:
      case kSetFunctionAttribute:
        return Retention::kTopMoves;
      case kLoadAttr:
      case kLoadSuperAttr:
        return Retention::kTopMayMoveIfFlag;
      default:
        return Retention::kNothing;
    }
  }

  static constexpr void BoundArgument(OpInfo& info, const VersionFacts& facts) {
    using enum Opcode;
    const auto bound = [&info](int32_t min, size_t end) {
      info.min_arg = min;
      info.max_arg = static_cast<int32_t>(end) - 1;
    };
    if (info.operand == Operand::kNone) return bound(0, 1);
    if (info.operand == Operand::kLocalPair) return bound(0, 256);
    switch (info.opcode) {
      case kBinaryOp:
        return bound(0, facts.binary_operators.size());
      case kCallIntrinsic1:
        return bound(1, facts.unary_intrinsics.size());
      case kCallIntrinsic2:
        return bound(1, facts.binary_intrinsics.size());
      case kLoadCommonConstant:
        return bound(0, facts.common_constants.size());
      case kLoadSpecial:
        return bound(0, facts.special_methods.size());
      case kCompareOp:
        return bound(0, (static_cast<size_t>(Comparison::kGreaterEqual) + 1) << kComparisonShift);
      case kIsOp:
      case kContainsOp:
        return bound(0, 2);
      case kGetIter:
        return bound(0, kYieldFromRejectsCoroutine + 1);
      case kRaiseVarargs:
        return bound(0, 3);
      case kConvertValue:
        return bound(1, 4);
      case kBuildSlice:
        return bound(2, 4);
      case kCopy:
      case kSwap:
        info.min_arg = 1;
        return;
      default:
        return;
    }
  }

  std::array<OpInfo, 256> by_opcode_{};
  std::array<int16_t, 288> by_number_{};
};

}  // namespace flowgraph::internal
