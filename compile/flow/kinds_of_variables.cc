// The part of the domain of kinds that follows locals and cells, and what branches show of them.
#include "flowgraph/compile/flow/kinds_domain.h"

namespace flowgraph::internal {
namespace {

// A local that may have several kinds of object is loaded as unknown. Which kind it has usually
// depends on a condition that we do not follow, and so a use gets a warning instead of a false
// error.
Type AsLoaded(Type local) {
  const Kinds objects = local.kinds & kind::kObject;
  if ((objects & (objects - 1)) == 0 || objects == (kind::kException | kind::kNone)) return local;
  return {kind::kUnknown | (local.kinds & kind::kAny & ~kind::kObject)};
}

}  // namespace

const std::string& KindsDomain::SlotName(int32_t slot) const {
  if (slot < std::ssize(unit_->varnames)) return unit_->varnames[slot];
  const size_t cell = cell_of_slot_[slot];
  return cell < unit_->cellvars.size() ? unit_->cellvars[cell]
                                       : unit_->freevars[cell - unit_->cellvars.size()];
}

// See Version::copies_locals_by_name. A hidden local is left out of the dict, and some patch
// releases copy a None back into it.
void KindsDomain::FindSlotsChangedByTracers() {
  changed_by_tracers_.clear();
  if (!version_->copies_locals_by_name) return;
  absl::flat_hash_map<std::string_view, int32_t> holders;
  holders.reserve(slot_count());
  for (const std::string& name : unit_->hidden) ++holders[name];
  for (int32_t slot = 0; slot < slot_count(); ++slot) ++holders[SlotName(slot)];
  if (unit_->hidden.empty() && std::ssize(holders) == slot_count()) return;
  for (int32_t slot = 0; slot < slot_count(); ++slot) {
    changed_by_tracers_.push_back(holders[SlotName(slot)] > 1);
  }
}

int32_t KindsDomain::LenderOf(int32_t borrow) const {
  const Instruction& load = (*code_)[borrow / 2];
  return IsSuperinstruction(load.opcode) ? HalvesOf(load.opcode, load.arg)[borrow % 2].local
                                         : load.arg;
}

void KindsDomain::SetLocal(KindFrame& frame, int32_t slot, Type type) {
  const State state = frame.state();
  if (Local(state, slot) == type) return;
  const size_t bytes_before = locals_.bytes();
  frame.SetState({locals_.Set(state.locals, slot, type), state.progress});
  budget_->Spend(static_cast<int64_t>(locals_.bytes() - bytes_before) / 64);
}

void KindsDomain::Load(KindFrame& frame, const Step& step) {
  const int32_t slot = SlotOf(step);
  Type type = Local(frame.state(), slot);
  // In the slot of a cell, a tracer changes only what the cell holds.
  const bool is_unsure =
      IsChangedByTracers(slot) && (!IsCellSlot(slot) || type.May(kind::kAny & ~kind::kAnyCell));
  if (is_unsure) type = {kind::kUnknown | (type.kinds & kind::kAny & ~kind::kObject)};
  if (step.opcode == Opcode::kLoadFastAndClear) {
    frame.Push({{type.kinds | kind::kCleared, type.detail}, step.index});
    return SetLocal(frame, slot, {kind::kNull});
  }
  // A load that does not raise shows that the local is bound.
  if (type.May(kind::kNull)) [[unlikely]] {
    type.kinds &= ~kind::kNull;
    SetLocal(frame, slot, type);
  }
  const bool borrows = step.opcode == Opcode::kLoadFastBorrow && unit_->lowered;
  Push(frame, {AsLoaded(type), step.index, borrows ? 2 * step.index + step.half : kOwned});
  tested_ = {step.index + 1, is_unsure ? -1 : slot};
}

void KindsDomain::Store(KindFrame& frame, const Step& step) {
  Type type = Shared(frame.Peek(0));
  type.kinds &= ~(kind::kCleared | kind::kCopy);
  // StartLoop() unpairs stale iterables and indices only on the stack, so a stored one is unpaired
  // here.
  if (type.May(kind::kIterable | kind::kIndex)) type.detail = kNoDetail;
  frame.Pop(1);
  SetLocal(frame, step.arg, type);
}

// A cell is trusted only if it starts empty, so that all it will hold passes through STORE_DEREF.
void KindsDomain::MakeCell(KindFrame& frame, int32_t slot) {
  const bool is_trusted = Local(frame.state(), slot).Is(kind::kNull) &&
                          TrustedContentOf(*version_, SlotName(slot)) != nullptr;
  SetLocal(frame, slot, {is_trusted ? kind::kTrustedCell : kind::kCell});
}

void KindsDomain::UseCell(KindFrame& frame, const Step& step) {
  const int32_t slot = SlotOf(step);
  const Type type = Local(frame.state(), slot);
  if (type.May(kind::kAny & ~kind::kAnyCell)) SetLocal(frame, slot, {kind::kCell});
  Produce(frame, step, Way::kFallThrough);
  const bool loads =
      step.opcode == Opcode::kLoadDeref || step.opcode == Opcode::kLoadFromDictOrDeref;
  if (!loads || !type.Is(kind::kTrustedCell) || IsChangedByTracers(slot)) return;
  if (const Input* const content = TrustedContentOf(*version_, SlotName(slot))) {
    Retype(frame, 0, {KindsThatSuit(*content)});
  }
}

// Follows the few ways to write a test: a load or a COPY 1, then TO_BOOL or `is None`, then a
// branch.
void KindsDomain::NoteTest(const KindFrame& frame, const Step& step) {
  using enum Tested::Form;
  Tested test = tested_.at == step.index ? tested_ : Tested();
  if (step.opcode == Opcode::kIsOp) {
    if (test.form != kNoneOnTop) return;
    test.form = step.arg == 0 ? kIsNone : kIsNotNone;
  } else if (test.form != kItself || frame.depth() == 0) {
    return;
  } else if (step.opcode == Opcode::kCopy) {
    if (step.arg != 1) return;
  } else {
    const bool loads_none = step.opcode == Opcode::kLoadConst
                                ? unit_->consts[step.arg].kind() == Constant::Kind::kNone
                                : step.row.outputs[0] == kind::kNone;
    if (!loads_none && step.opcode != Opcode::kToBool) return;
    test.form = loads_none ? kNoneOnTop : kTruth;
    test.lies_under = frame.Peek(0).May(kind::kCopy);
  }
  test.at = step.index + 1;
  tested_ = test;
}

void KindsDomain::Branch(KindFrame& frame, const Step& step, Way way) {
  using enum Tested::Form;
  Tested test = tested_.at == step.index ? tested_ : Tested();
  if (test.form == kItself) test.lies_under = frame.Peek(0).May(kind::kCopy);
  const BranchTest holds = way == Way::kJump ? TestOf(step.opcode) : Opposite(TestOf(step.opcode));
  // In versions with TO_BOOL, a branch falls through for any object that is not a bool. So there a
  // branch tests the truth of a value only if a TO_BOOL comes first.
  const bool tests_truth =
      test.form == kTruth || (test.form == kItself && !version_->Has(Opcode::kToBool));
  const bool is_not_none = holds == BranchTest::kNotNone ? test.form == kItself
                           : holds == BranchTest::kTrue
                               ? tests_truth || test.form == kIsNotNone
                               : holds == BranchTest::kFalse && test.form == kIsNone;
  const bool keeps_value = step.row.On(way, step.arg).taken == 0;
  Produce(frame, step, way);
  if (!is_not_none) return;
  std::optional<Type> local;
  if (test.local >= 0) {
    local = Local(frame.state(), test.local);
    if (local->May(kind::kNone)) {
      SetLocal(frame, test.local, *local = {local->kinds & ~kind::kNone, local->detail});
    }
  }
  if (frame.depth() == 0 || (keeps_value ? test.form != kItself : !test.lies_under)) return;
  const Type value = frame.Peek(0);
  Retype(frame, 0, local ? AsLoaded(*local) : Type{value.kinds & ~kind::kNone, value.detail});
}

}  // namespace flowgraph::internal
