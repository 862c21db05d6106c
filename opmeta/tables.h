// The generated facts of each version as look-up tables: numbers, operands, and the counts of
// values in the form that the optimiser needs. Everything else takes those from rows.h.
#pragma once

#include <array>
#include <bit>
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

// base + per_unit * (arg & mask), with the mask of the opcode.
struct LinearCount {
  int32_t base = 0;
  int32_t per_unit = 0;
};

// The generated facts, and what follows from them in a form that needs no branches.
struct alignas(64) OpInfo : OpcodeFacts {
  // The arguments that mean something, whatever the unit's tables hold.
  int32_t min_arg = 0;
  int32_t max_arg = kMaxArg;

  int32_t count_mask = -1;
  LinearCount needed;
  LinearCount effect;
  LinearCount consumed;

  Retention retention = Retention::kNothing;
  bool is_nonlinear = false;       // `needed` and `effect` alone do not count its values
  bool pushes_new_values = false;  // as opposed to inputs, or values borrowed from locals

  constexpr int64_t Count(LinearCount count, int32_t arg) const {
    return count.base + int64_t{count.per_unit} * (arg & count_mask);
  }
  constexpr int64_t Pops(int32_t arg) const {
    return Count(needed, arg) + (is_nonlinear ? PoppedByFlags(arg) : 0);
  }
  // On the way to the next instruction.
  constexpr int64_t Effect(int32_t arg) const {
    if (is_nonlinear) [[unlikely]] {
      // UNPACK_EX has two counts in its argument.
      return opcode == Opcode::kUnpackEx ? (arg & 0xff) + (arg >> 8)
                                         : Count(effect, arg) - PoppedByFlags(arg);
    }
    return Count(effect, arg);
  }
  constexpr int PoppedByFlags(int32_t arg) const {
    return std::popcount(static_cast<uint32_t>(arg & flags_that_pop));
  }
  constexpr int64_t Pushes(int32_t arg) const { return Pops(arg) + Effect(arg); }
  // At least this many values on top are ones that the instruction has made itself.
  constexpr int64_t NewValues(int32_t arg) const {
    return static_cast<int>(pushes_new_values) * (pushes.base + int64_t{pushes.per_arg} * arg);
  }
  constexpr bool MovesTop(int32_t arg) const {
    return retention == Retention::kTopMoves ||
           (retention == Retention::kTopMayMoveIfFlag && (arg & 1) != 0);
  }
  constexpr StackUse Use(int32_t arg) const {
    return {Count(consumed, arg), Count(consumed, arg) + Effect(arg), MovesTop(arg)};
  }
};
static_assert(sizeof(OpInfo) == 64);

// How many arguments an opcode allows is one of a few numbers. The first, one for each Operand and
// for each shift of a name, are sizes of the unit's tables. The others are fixed.
using ChoiceCounts = std::array<uint32_t, 28>;
constexpr uint8_t NameTable(int shift) {
  return static_cast<uint8_t>(shift == 0 ? static_cast<int>(Operand::kName)
                                         : kOperandKinds + shift - 1);
}
inline constexpr uint8_t kFirstFixedChoice = NameTable(2) + 1;

// What the loops over every instruction need, as one array for each fact.
struct OpColumns {
  // Depths stay far below 2^31 on good input, and one instruction moves them by less than that.
  struct WrappingUse {
    uint32_t needed;
    uint32_t effect;
  };
  constexpr WrappingUse UseOf(Opcode opcode, int32_t arg) const {
    const auto row = static_cast<uint8_t>(opcode);
    const uint64_t both =
        use_base[row] + use_per_unit[row] * (static_cast<uint32_t>(arg) & count_mask[row]);
    return {static_cast<uint32_t>(both), static_cast<uint32_t>(both >> 32)};
  }

  std::array<uint32_t, 256> min_arg{};
  std::array<uint8_t, 256> choices{};  // an index into ChoiceCounts
  std::array<uint8_t, 256> width{};    // in code units, with the caches
  std::array<uint32_t, 256> count_mask{};
  // The low half is for the values needed, and the high half for the effect.
  std::array<uint64_t, 256> use_base{};
  std::array<uint64_t, 256> use_per_unit{};
  ChoiceCounts fixed_choices{};
};

class OpTable {
 public:
  constexpr explicit OpTable(const VersionFacts& facts) {
    for (auto& opcode : by_number_) opcode = -1;
    // GCC 12 loses the default values of members in some rows of a second table.
    for (OpInfo& info : by_opcode_) info.number = -1;
    for (const OpcodeFacts& row : facts.opcodes) {
      OpInfo& info = by_opcode_[static_cast<uint8_t>(row.opcode)];
      static_cast<OpcodeFacts&>(info) = row;
      RefineOperand(info);
      BoundArgument(info, facts);
      info.retention = RetentionOf(info);
      Precompute(info);
      FillColumns(info);
      by_number_[static_cast<size_t>(row.number)] = static_cast<int16_t>(row.opcode);
    }
  }

  constexpr const OpInfo& operator[](Opcode opcode) const {
    return by_opcode_[static_cast<uint8_t>(opcode)];
  }

  constexpr const OpColumns& columns() const { return columns_; }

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
        info.more_on_jump = info.pushes.base;
        info.pushes = {};
        break;
      default:
        break;
    }
  }

  static constexpr void Precompute(OpInfo& info) {
    // No opcode counts both by its whole argument and by the low bit.
    if (info.pops.per_low_bit != 0 || info.pushes.per_low_bit != 0) info.count_mask = 1;
    info.needed = {info.pops.base, info.pops.per_arg + info.pops.per_low_bit};
    info.effect = {info.pushes.base - info.needed.base,
                   info.pushes.per_arg + info.pushes.per_low_bit - info.needed.per_unit};
    if (info.opcode == Opcode::kUnpackEx) info.effect = {};
    info.is_nonlinear = info.opcode == Opcode::kUnpackEx || info.flags_that_pop != 0;
    switch (info.retention) {
      case Retention::kAllInputs:
      case Retention::kMaybeAllInputs:
        break;
      case Retention::kAllButTop:
        info.consumed = {1, 0};
        break;
      case Retention::kAllOutputs:
        info.consumed = {-info.effect.base, -info.effect.per_unit};
        break;
      default:
        info.consumed = info.needed;
    }
    info.pushes_new_values =
        info.retention == Retention::kNothing && info.opcode != Opcode::kUnpackEx &&
        info.operand != Operand::kLocalOrCell && info.operand != Operand::kLocalPair &&
        info.opcode != Opcode::kCopy && info.opcode != Opcode::kSwap;
  }

  constexpr void FillColumns(const OpInfo& info) {
    const auto row = static_cast<uint8_t>(info.opcode);
    const auto pack = [](int32_t needed, int32_t effect) {
      return static_cast<uint64_t>(needed) | static_cast<uint64_t>(effect) << 32;
    };
    columns_.min_arg[row] = info.min_arg;
    columns_.width[row] = 1 + info.caches;
    columns_.count_mask[row] = info.count_mask;
    // These columns cannot count flags. Asking for more than any stack holds makes their reader
    // suspect an underflow, and count again with Pops() and Effect().
    columns_.use_base[row] =
        pack(info.flags_that_pop != 0 ? kMaxArg : info.needed.base, info.effect.base);
    columns_.use_per_unit[row] = pack(info.needed.per_unit, info.effect.per_unit);
    uint8_t& choices = columns_.choices[row];
    choices =
        info.operand == Operand::kName ? NameTable(info.shift) : static_cast<uint8_t>(info.operand);
    if (info.operand != Operand::kNone && info.operand != Operand::kNumber) return;
    const uint32_t count = info.max_arg - info.min_arg + 1;
    ChoiceCounts& fixed = columns_.fixed_choices;
    for (choices = kFirstFixedChoice; fixed[choices] != 0 && fixed[choices] != count;) ++choices;
    fixed[choices] = count;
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
        return bound(0, (static_cast<size_t>(Comparison::kGreaterEqual) + 1)
                            << facts.comparison_shift);
      case kIsOp:
      case kContainsOp:
      case kCallFunctionEx:
        return bound(0, 2);
      case kGetIter:
        return bound(0, kYieldFromRejectsCoroutine + 1);
      case kMakeFunction:
        return bound(0, 2 * kFunctionClosure);
      case kFormatValue:
        return bound(0, 8);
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
  OpColumns columns_;
  std::array<int16_t, 288> by_number_{};
};

}  // namespace flowgraph::internal
