// The rules for locals, cells and borrowed references.
#include <algorithm>
#include <limits>

#include "flowgraph/compile/verify/interpreter.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {
namespace {

// A debugger or locals() can get at whatever a local holds.
constexpr Need kStorable = {"the value", "an object or NULL", kind::kObject | kind::kNull,
                            kLoose | kind::kLasti | kind::kIndex};

}  // namespace

const std::string& FrameInterpreter::SlotName(int32_t slot) const {
  if (slot < std::ssize(unit_->varnames)) return unit_->varnames[slot];
  const size_t cell = cell_of_slot_[slot];
  return cell < unit_->cellvars.size() ? unit_->cellvars[cell]
                                       : unit_->freevars[cell - unit_->cellvars.size()];
}

void FrameInterpreter::SetLocal(int32_t local, Type type) {
  if (locals_.Get(frame_.locals, local) == type) return;
  const size_t bytes_before = locals_.bytes();
  frame_.locals = locals_.Set(frame_.locals, local, type);
  Spend(static_cast<int64_t>(locals_.bytes() - bytes_before) / 64);
  thrown_to_ = -1;
}

int32_t FrameInterpreter::LenderOf(int32_t loan) const {
  const Instruction& load = code_[loan / 2];
  if (load.opcode == Opcode::kLoadFastBorrow) return load.arg;
  return loan % 2 == 0 ? FirstLocal(load.arg) : SecondLocal(load.arg);
}

void FrameInterpreter::ReportLoan(int32_t loan, const char* what) {
  Report(rule::kUnsafeBorrow, [&] {
    if (job_->accesses != nullptr) job_->accesses->unsafe_borrows.push_back(loan / 2);
    return Cat("a reference borrowed from ", Quote(SlotName(LenderOf(loan)), unit_->python), " by ",
               DescribeInstruction(*unit_, loan / 2), " may outlive its owner: ", what);
  });
}

void FrameInterpreter::EndLoansOf(int32_t local) {
  const int32_t first = std::exchange(lowest_loan_, std::numeric_limits<int32_t>::max());
  if (first >= frame_.depth || !Spend(frame_.depth - first)) return;
  for (int32_t slot = frame_.depth; slot-- > first;) {
    if (stack_[slot].loan == kNoLoan) continue;
    lowest_loan_ = slot;
    Spend(static_cast<int64_t>(loans_.SizeOf(stack_[slot].loan)));
    loans_.ForEach(stack_[slot].loan, [&](int32_t loan) {
      if (LenderOf(loan) == local) {
        ReportLoan(loan, "this changes the local while it is on the stack");
      }
    });
  }
}

void FrameInterpreter::Load(int32_t local, Opcode how, int32_t half) {
  Type type = locals_.Get(frame_.locals, local);
  if (how == Opcode::kLoadFastAndClear) {
    EndLoansOf(local);
    Push({type.kinds | kind::kCleared, type.detail});
    return SetLocal(local, {kind::kNull});
  }
  if (type.May(kind::kNull)) [[unlikely]] {
    // Before lowering, the optimiser is still to add the check.
    if (how != Opcode::kLoadFastCheck && unit_->lowered) {
      Report(rule::kUnboundLocal, [&] {
        if (job_->accesses != nullptr) job_->accesses->unbound_loads.push_back(index_);
        return Cat(Quote(SlotName(local), unit_->python),
                   " may be unbound here, which needs LOAD_FAST_CHECK");
      });
    }
    // A load that does not raise shows that the local is bound.
    type.kinds &= ~kind::kNull;
    SetLocal(local, type);
  }
  // Which of several types a local has mostly hangs on a condition that we do not follow.
  if (const Kinds objects = type.kinds & kind::kObject;
      (objects & (objects - 1)) != 0 && objects != (kind::kException | kind::kNone)) {
    type = {kind::kUnknown | (type.kinds & kind::kAny & ~kind::kObject)};
  }
  Push(type, how == Opcode::kLoadFastBorrow && unit_->lowered ? 2 * index_ + half : kNoLoan);
}

void FrameInterpreter::Store(int32_t local) {
  StackValue value = stack_[--frame_.depth];
  Touch(frame_.depth);
  Require(value, kStorable);
  if (!unit_->lowered && opcode_ != Opcode::kStoreFastMaybeNull && value.May(kind::kNull)) {
    Report(rule::kOddKind, [&] {
      return Cat("the value may be NULL, ", DescribeOrigin(value),
                 ", which needs STORE_FAST_MAYBE_NULL");
    });
  }
  loans_.ForEach(value.loan,
                 [this](int32_t loan) { ReportLoan(loan, "this stores it in a local"); });
  if (value.May(kind::kCleared | kind::kNull) && job_->accesses != nullptr) {
    run_has_findings_ = true;
    if (is_reporting_) job_->accesses->restoring_stores.emplace_back(index_, local);
  }
  if (local == 0 && cell_of_slot_[0] >= 0 && unit_->arg_count > 0 &&
      value.May(kind::kAny & ~kind::kCell) &&
      std::ranges::count(unit_->freevars, "__class__") > 0) {
    Report(rule::kOddKind, [] {
      return "super() takes the first parameter's slot for a cell, and this may be none";
    });
  }
  Share(value);
  EndLoansOf(local);
  SetLocal(local, {value.kinds & ~(kind::kCleared | kind::kCopy), value.detail});
}

void FrameInterpreter::UseCell(const Signature& signature) {
  const int32_t slot = SlotOfCell(arg_);
  const Type type = locals_.Get(frame_.locals, slot);
  if (type.May(kind::kAny & ~kind::kCell)) {
    // An argument can be a cell, but a parameter that is meant to have one never is.
    const bool is_unsure =
        !type.May(kind::kAny & ~(kind::kCell | kind::kUnknown)) && slot >= unit_->ParameterCount();
    Report(is_unsure ? rule::kUnprovedKind : rule::kNoCell, [&] {
      return Cat(Quote(SlotName(slot), unit_->python),
                 " may have no cell yet: MAKE_CELL or COPY_FREE_VARS must come first");
    });
    SetLocal(slot, {kind::kCell});
  }
  if (opcode_ == Opcode::kStoreDeref) {
    if (const Need* const content = TrustedContentOf(*version_, SlotName(slot))) {
      Require(Peek(0), *content);
    }
  }
  Produce(signature);
}

void FrameInterpreter::CopyFreeVariables() {
  const size_t count = unit_->freevars.size();
  if (!unit_->lowered || static_cast<size_t>(arg_) != count) {
    Report(rule::kBadOperand, [&] {
      return Cat("only a lowered unit has it, and with the number of free variables (", count, ")");
    });
  }
  if (count == 0) {
    return Report(rule::kPrefix,
                  [] { return "the unit has no free variables, and so its function no closure"; });
  }
  if (!Spend(static_cast<int64_t>(count))) return;
  if (locals_.Get(frame_.locals, slot_count_ - 1).May(kind::kCell)) {
    Report(rule::kPrefix, [] { return "it may run twice, which leaks the cells"; });
  }
  for (const int32_t slot : std::span(cell_slots_).last(count)) SetLocal(slot, {kind::kCell});
}

void FrameInterpreter::StepLocals(const Signature& signature) {
  using enum Opcode;
  switch (opcode_) {
    case kLoadFast:
    case kLoadFastBorrow:
    case kLoadFastCheck:
    case kLoadFastAndClear:
      return Load(arg_, opcode_, 0);
    case kLoadClosure:
      return Load(SlotOfCell(arg_), kLoadFast, 0);
    case kLoadFastLoadFast:
    case kLoadFastBorrowLoadFastBorrow:
      Load(FirstLocal(arg_), HalvesOf(opcode_).first, 0);
      return Load(SecondLocal(arg_), HalvesOf(opcode_).second, 1);
    case kStoreFast:
    case kStoreFastMaybeNull:
      return Store(arg_);
    case kStoreFastLoadFast:
      Store(FirstLocal(arg_));
      return Load(SecondLocal(arg_), kLoadFast, 1);
    case kStoreFastStoreFast:
      Store(FirstLocal(arg_));
      return Store(SecondLocal(arg_));
    case kDeleteFast:
      EndLoansOf(arg_);
      return SetLocal(arg_, {kind::kNull});
    // The new cell takes over the local's reference, so loans of that stay good.
    case kMakeCell:
      return SetLocal(SlotOfCell(arg_), {kind::kCell});
    case kCopyFreeVars:
      return CopyFreeVariables();
    default:
      return UseCell(signature);
  }
}

}  // namespace flowgraph::internal
