// Turns LOAD_FAST into LOAD_FAST_BORROW, which takes no reference, where the local is sure to
// outlive the loaded value: the value is used up within its block, before the local changes, and
// is not stored in a local itself.
//
// Every load starts out borrowed. A walk over the block follows the borrowed values on the stack,
// and takes a load back when its value breaks one of those conditions.
#include <algorithm>

#include <absl/container/inlined_vector.h>

#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {
namespace {

class BorrowWalk {
 public:
  BorrowWalk(Graph& graph, Block& block)
      : graph_(graph), ops_(graph.version().ops), block_(block), depth_(block.start_depth) {}

  void Run() {
    const bool blames_first = graph_.version().borrows_blame_first_instruction;
    for (Instruction& instruction : block_.instructions()) {
      if (graph_.handlers_are_given) ProtectHandler(instruction);
      if (Is(instruction.opcode, kLoadsLocal | kStoresLocal | kUnbindsLocal | kCopies | kSwaps)) {
        StepOverMove(instruction);
        continue;
      }
      const OpInfo& info = ops_[instruction.opcode];
      if (info.retention == Retention::kNothing) {
        PopTo(depth_ - info.Pops(instruction.arg));
        depth_ += info.Pushes(instruction.arg);
        continue;
      }
      StepOverRetaining(info, instruction.arg);
      if (blames_first && info.retention == Retention::kAllInputs && !Is(instruction.opcode, kJumps)) {
        loans_.push_back({depth_ - 1, block_.code, kNoLocal});
      }
    }
    for (const Loan& loan : loans_) TakeBack(loan);
    graph_.Note(block_, kIsLowered);
  }

 private:
  static constexpr int32_t kNoLocal = -1;

  // A borrowed value on the stack.
  struct Loan {
    int64_t slot;
    Instruction* load;
    int32_t local;
  };

  static void TakeBack(const Loan& loan) {
    Opcode& opcode = loan.load->opcode;
    if (opcode == Opcode::kLoadFastBorrow) opcode = Opcode::kLoadFast;
    if (opcode == Opcode::kLoadFastBorrowLoadFastBorrow) opcode = Opcode::kLoadFastLoadFast;
  }

  void Lend(Instruction& load, int32_t local) { loans_.push_back({depth_++, &load, local}); }
  bool TopIsLoan() const { return !loans_.empty() && loans_.back().slot == depth_ - 1; }

  void PopTo(int64_t depth) {
    depth_ = depth;
    while (!loans_.empty() && loans_.back().slot >= depth) loans_.pop_back();
  }

  // CPython: kill_local
  void Overwrite(int32_t local) {
    if (loans_.empty() || !graph_.Spend(static_cast<int64_t>(loans_.size()))) return;
    for (const Loan& loan : loans_) {
      if (loan.local == local) TakeBack(loan);
    }
  }

  // CPython: store_local
  void Store(int32_t local) {
    if (TopIsLoan()) TakeBack(loans_.back());
    PopTo(depth_ - 1);
    Overwrite(local);
  }

  // A handler may change the local while the value is still under it on the stack. CPython
  // overlooks that, and we follow it only for input that it could have been given.
  void ProtectHandler(const Instruction& instruction) {
    if (instruction.handler_id == kNoBlock || !CanReachHandler(instruction.opcode)) return;
    const Block& handler = graph_[instruction.handler_id];
    const int32_t kept = handler.start_depth - (handler.pushes_lasti ? 2 : 1);
    const auto end = FirstLoanFrom(kept);
    if (end == loans_.begin() || !graph_.Spend(static_cast<int64_t>(loans_.size()))) return;
    std::for_each(loans_.begin(), end, TakeBack);
    loans_.erase(loans_.begin(), end);
  }

  Loan* FirstLoanFrom(int64_t slot) { return std::ranges::lower_bound(loans_, slot, {}, &Loan::slot); }

  void Copy(int64_t slot) {
    const Loan* const found = FirstLoanFrom(slot);
    if (found != loans_.end() && found->slot == slot) loans_.push_back({depth_, found->load, found->local});
    ++depth_;
  }

  void SwapWithTop(int64_t slot) {
    Loan* const first = FirstLoanFrom(slot);
    if (first == loans_.end() || !graph_.Spend(loans_.end() - first)) return;
    const bool deep_is_loan = first->slot == slot;
    if (deep_is_loan && TopIsLoan()) {
      std::swap(first->slot, loans_.back().slot);
      std::swap(*first, loans_.back());
    } else if (deep_is_loan) {
      first->slot = depth_ - 1;
      std::rotate(first, first + 1, loans_.end());
    } else if (TopIsLoan()) {
      loans_.back().slot = slot;
      std::rotate(first, loans_.end() - 1, loans_.end());
    }
  }

  void StepOverMove(Instruction& instruction) {
    using enum Opcode;
    const int32_t arg = instruction.arg;
    switch (instruction.opcode) {
      case kLoadFast:
        instruction.opcode = kLoadFastBorrow;
        return Lend(instruction, arg);
      case kLoadFastLoadFast:
        instruction.opcode = kLoadFastBorrowLoadFastBorrow;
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
        break;
      case kCopy:
        return Copy(depth_ - arg);
      case kSwap:
        return SwapWithTop(depth_ - arg);
      default:
        break;
    }
    PopTo(depth_ + ops_[instruction.opcode].Effect(arg));
  }

  void StepOverRetaining(const OpInfo& info, int32_t arg) {
    const StackUse use = info.Use(arg);
    const bool moves_loan = use.top_moves && TopIsLoan();
    const Loan top = moves_loan ? loans_.back() : Loan{};
    PopTo(depth_ - use.consumed);
    depth_ += use.produced;
    if (moves_loan) loans_.push_back({depth_ - 1, top.load, top.local});
  }

  Graph& graph_;
  const OpTable& ops_;
  Block& block_;
  int64_t depth_;
  absl::InlinedVector<Loan, 32> loans_;  // lowest slot first
};

}  // namespace

// Like CPython, this leaves out code that only an exception reaches.
// CPython: optimize_load_fast
void BorrowLoads(Graph& graph) {
  if (!graph.Holds(kLoadsLocal)) return;
  for (Block& block : graph.blocks) block.mark = 0;
  std::vector<BlockId>& worklist = graph.worklist;
  const auto reach = [&](BlockId id) {
    if (std::exchange(graph[id].mark, 1) == 0) worklist.push_back(id);
  };
  worklist.clear();
  reach(graph.entry);
  while (!worklist.empty()) {
    Block& block = graph[worklist.back()];
    worklist.pop_back();
    if (block.empty() && graph.version().borrows_stop_at_empty_block) continue;
    if (block.Holds(kLoadsLocal)) BorrowWalk(graph, block).Run();
    ForEachNormalSuccessor(block, reach);
    // A branch may have NOT_TAKEN behind it, and SETUP_* may not be lowered yet.
    if (block.size > 1 && Is(block.code[block.size - 2].opcode, kJumps)) reach(block.code[block.size - 2].arg);
    if (!block.Holds(kSetsUp)) continue;
    for (const Instruction& instruction : block.instructions()) {
      if (Is(instruction.opcode, kSetsUp)) reach(instruction.arg);
    }
  }
}

}  // namespace flowgraph::internal
