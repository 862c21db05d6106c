// Turns LOAD_FAST into LOAD_FAST_BORROW, which takes no reference, where the local is sure to
// outlive the loaded value: the value is used up within its block, before the local changes, and
// is not stored in a local itself.
//
// Every load starts out borrowed. A walk over the block follows the borrowed values on the stack,
// and takes a load back when its value breaks one of those conditions.
#include <algorithm>
#include <array>
#include <limits>

#include "flowgraph/compile/passes/passes.h"
#include "flowgraph/opmeta/reviewed.h"

namespace flowgraph::internal {
namespace {

static_assert(ReviewedUpTo(PythonVersion::k3_15, Opcode::kUnaryPositive),
              "Does a new opcode write a local, or move a value on the stack?");

// Each opcode's borrowing form, or itself.
constexpr std::array<Opcode, 256> kBorrowing = [] {
  std::array<Opcode, 256> forms{};
  for (size_t value = 0; value < forms.size(); ++value) forms[value] = static_cast<Opcode>(value);
  forms[static_cast<uint8_t>(Opcode::kLoadFast)] = Opcode::kLoadFastBorrow;
  forms[static_cast<uint8_t>(Opcode::kLoadFastLoadFast)] = Opcode::kLoadFastBorrowLoadFastBorrow;
  return forms;
}();

// The locals that an instruction names, as bits. High-numbered locals share those of others.
uint32_t LocalsOf(const Instruction& access) {
  static constexpr auto kBits = [] {
    std::array<std::array<uint32_t, 256>, 2> bits{};
    for (int32_t arg = 0; arg < 256; ++arg) {
      bits[0][arg] = 1U << (arg % 32);
      bits[1][arg] = 1U << FirstLocal(arg) | 1U << SecondLocal(arg);
    }
    return bits;
  }();
  return kBits[Is(access.opcode, kIsLowered) ? 1 : 0][access.arg & 0xff];
}

// A loan is a value on the stack that a load has borrowed from a local. To take it back is to make
// that load an ordinary one again.
struct Loan {
  int32_t slot;
  int32_t local;
  const Instruction* load;
};

class BorrowWalk {
 public:
  // `room` must hold one loan more than the stack can.
  BorrowWalk(Graph& graph, Loan* room)
      : graph_(graph),
        ops_(graph.version().ops),
        starts_loan_(kLoadsLocal |
                     (graph.version().borrows_blame_first_instruction ? kAddsToInputs : Traits{0})),
        loans_(room + 1),
        end_(loans_) {
    *room = {std::numeric_limits<int32_t>::min(), kNoLocal, nullptr};
  }

  void Run(const Block& block) {
    const Instruction* const after_risky_write = BorrowAll(block);
    // Only handlers need true depths. Without them, what happens between loans can be skipped.
    const bool protects_handlers = graph_.MindsHandlers();
    const bool loans_may_remain = protects_handlers || MayLeaveLoans(block);
    const Instruction* const end = loans_may_remain ? block.code + block.size : after_risky_write;
    depth_ = block.start_depth;
    for (const Instruction* instruction = block.code; instruction != end; ++instruction) {
      const Traits traits = TraitsOf(instruction->opcode);
      if (protects_handlers) [[unlikely]] {
        ProtectHandler(*instruction);
      } else if (end_ == loans_) {
        if ((traits & starts_loan_) == 0) continue;
        depth_ = 0;
      }
      if ((traits & (kLoadsLocal | kStoresLocal | kUnbindsLocal | kCopies | kSwaps)) != 0) {
        StepOverMove(*instruction);
      } else {
        StepOverOther(*instruction);
        if ((traits & starts_loan_) != 0) [[unlikely]] {
          *end_++ = {depth_ - 1, kNoLocal, block.code};
        }
      }
    }
    if (loans_may_remain) TakeBackUpTo(end_);
    end_ = loans_;
  }

 private:
  static constexpr int32_t kNoLocal = -1;

  // Returns the end of the block's last write that may end a loan badly: one to a local that the
  // block has loaded, or of a value that is not plainly new.
  const Instruction* BorrowAll(const Block& block) {
    const Instruction* risky_end = block.code;
    uint32_t loaded = 0;
    for (const Instruction& access : graph_.Find<kTouchesLocal>(block)) {
      if (!Is(access.opcode, kStoresLocal | kUnbindsLocal)) {
        loaded |= LocalsOf(access);
        graph_.Respell(access, kBorrowing[static_cast<uint8_t>(access.opcode)], access.arg);
      } else if ((loaded & LocalsOf(access)) != 0 || !TakesNewValues(&access, block)) {
        risky_end = &access + 1;
      }
    }
    return risky_end;
  }

  bool TakesNewValues(const Instruction* write, const Block& block) const {
    const Instruction& source = write[-1];
    const int32_t count = write->opcode == Opcode::kStoreFastStoreFast ? 2 : 1;
    return Any(write == block.code, ops_[source.opcode].NewValues(source.arg) >= count);
  }

  // False if none of the block's own values stay on the stack, or only new ones.
  bool MayLeaveLoans(const Block& block) const {
    const int64_t harmless = ops_[block.last().opcode].NewValues(block.last().arg);
    return block.Holds(kReshaped) || block.net_effect - block.lowest > harmless;
  }

  void TakeBack(const Loan& loan) {
    const Instruction& load = *loan.load;
    if (load.opcode == Opcode::kLoadFastBorrow) graph_.Respell(load, Opcode::kLoadFast, load.arg);
    if (load.opcode == Opcode::kLoadFastBorrowLoadFastBorrow) {
      graph_.Respell(load, Opcode::kLoadFastLoadFast, load.arg);
    }
  }

  void TakeBackUpTo(const Loan* end) {
    for (const Loan* loan = loans_; loan != end; ++loan) TakeBack(*loan);
  }

  // With no loans, this is a guard that lies below every slot.
  Loan& Newest() const { return end_[-1]; }
  bool TopIsLoan() const { return Newest().slot == depth_ - 1; }
  void Lend(const Instruction& load, int32_t local) { *end_++ = {depth_++, local, &load}; }
  Loan* FirstLoanFrom(int32_t slot) const {
    return std::ranges::lower_bound(loans_, end_, slot, {}, &Loan::slot);
  }

  void DropLoansFrom(int32_t slot) {
    while (Newest().slot >= slot) --end_;
  }

  // CPython: kill_local
  void Overwrite(int32_t local) {
    if (end_ == loans_ || !graph_.Spend(end_ - loans_)) return;
    for (const Loan& loan : std::span(loans_, end_)) {
      if (loan.local == local) TakeBack(loan);
    }
  }

  // CPython: store_local
  void Store(int32_t local) {
    if (TopIsLoan()) TakeBack(*--end_);
    --depth_;
    Overwrite(local);
  }

  // A handler may change the local while the value is still under it on the stack. CPython
  // overlooks that, and we follow it only for input that it could have been given.
  void ProtectHandler(const Instruction& instruction) {
    if (instruction.handler_id == kNoBlock || !CanReachHandler(instruction.opcode)) return;
    const Block& handler = graph_[instruction.handler_id];
    Loan* const first_cut = FirstLoanFrom(handler.KeptDepth());
    if (first_cut == loans_ || !graph_.Spend(end_ - loans_)) return;
    TakeBackUpTo(first_cut);
    end_ = std::copy(first_cut, end_, loans_);
  }

  void Copy(int32_t slot) {
    const Loan* const found = FirstLoanFrom(slot);
    if (found != end_ && found->slot == slot) *end_++ = {depth_, found->local, found->load};
    ++depth_;
  }

  void SwapWithTop(int32_t slot) {
    Loan* const first = FirstLoanFrom(slot);
    if (first == end_ || !graph_.Spend(end_ - first)) return;
    const bool deep_is_loan = first->slot == slot;
    if (deep_is_loan && TopIsLoan()) {
      std::swap(first->slot, Newest().slot);
      std::swap(*first, Newest());
    } else if (deep_is_loan) {
      first->slot = depth_ - 1;
      std::rotate(first, first + 1, end_);
    } else if (TopIsLoan()) {
      Newest().slot = slot;
      std::rotate(first, end_ - 1, end_);
    }
  }

  void StepOverMove(const Instruction& instruction) {
    using enum Opcode;
    const int32_t arg = instruction.arg;
    if (instruction.opcode == kLoadFastBorrow) [[likely]] {
      return Lend(instruction, arg);
    }
    switch (instruction.opcode) {
      case kLoadFastBorrowLoadFastBorrow:
        Lend(instruction, FirstLocal(arg));
        return Lend(instruction, SecondLocal(arg));
      case kStoreFast:
        return Store(arg);
      case kStoreFastLoadFast:
        Store(FirstLocal(arg));
        ++depth_;
        return;
      case kStoreFastStoreFast:
        Store(FirstLocal(arg));
        return Store(SecondLocal(arg));
      case kDeleteFast:
      case kLoadFastAndClear:
        Overwrite(arg);
        return StepOverOther(instruction);
      case kCopy:
        return Copy(depth_ - arg);
      case kSwap:
        return SwapWithTop(depth_ - arg);
      default:
        return StepOverOther(instruction);
    }
  }

  void StepOverOther(const Instruction& instruction) {
    const OpInfo& info = ops_[instruction.opcode];
    const auto lowest_consumed =
        static_cast<int32_t>(depth_ - info.Count(info.consumed, instruction.arg));
    const auto after = static_cast<int32_t>(depth_ + info.Effect(instruction.arg));
    if (Newest().slot >= lowest_consumed) {
      const Loan newest = Newest();
      DropLoansFrom(lowest_consumed);
      if (info.MovesTop(instruction.arg) && newest.slot == depth_ - 1) {
        *end_++ = {after - 1, newest.local, newest.load};
      }
    }
    depth_ = after;
  }

  Graph& graph_;
  const OpTable& ops_;
  Traits starts_loan_;
  Loan* loans_;  // lowest slot first
  Loan* end_;
  int32_t depth_ = 0;
};

}  // namespace

// Like CPython, this leaves out code that only an exception reaches.
// CPython: optimize_load_fast
void BorrowLoads(Graph& graph) {
  if (!graph.Holds(kLoadsLocal)) return;
  // An instruction makes at most two loans.
  const int32_t most_loans = 2 * graph.slot_count();
  const auto room =
      static_cast<size_t>(graph.input().depths_are_checked ? std::min(most_loans, graph.MaxDepth())
                                                           : most_loans) +
      2;
  const ScratchArray<Loan> loans(graph.scratch(), room);
  BorrowWalk walk(graph, loans.data());

  const bool stops_at_empty_block = graph.version().borrows_stop_at_empty_block;
  const bool has_setups = graph.Holds(kSetsUp);
  BitFlow flow(graph, 1);
  flow.Run([&](const Block& block, uint64_t is_reached) {
    if ((-is_reached & block.traits & kLoadsLocal) != 0) walk.Run(block);
    // SETUP_* may not be lowered yet.
    if (has_setups) {
      for (const Instruction& instruction : block.instructions()) {
        if (Is(instruction.opcode, kSetsUp)) flow.Offer(instruction.arg, is_reached);
      }
    }
    return block.empty() && stops_at_empty_block ? 0 : is_reached;
  });
}

}  // namespace flowgraph::internal
