// What each instruction does to the kinds on the stack. kinds_of_variables.cc has the variables.
#include "flowgraph/compile/flow/kinds_domain.h"

#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/frame_layout.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/reviewed.h"

namespace flowgraph::internal {

static_assert(
    ReviewedUpTo(PythonVersion::k3_15, Opcode::kUnaryPositive),
    "Does a new opcode load or store a variable, or produce a kind that its row cannot state? Then "
    "Apply() needs a case. Have the start of a generator expression (callee.cc), the entry or the "
    "end of a loop (unit_code.cc), or the shape of a handler (region_finder.cc) changed?");

absl::Status TooMuchToFollow(const CodeUnit& unit) {
  return OverLimit(DescribeUnit(unit), ": following its values takes more than the limit of work");
}

KindsDomain::State KindsDomain::Reset(const UnitCode& code, const CalleeFinder& find_callee,
                                      Budget& budget) {
  code_ = &code;
  unit_ = &code.unit();
  version_ = &VersionOf(unit_->python);
  find_callee_ = &find_callee;
  budget_ = &budget;
  cell_of_slot_.assign(AssignCellSlots(*unit_, cell_slots_), -1);
  for (int32_t cell = 0; cell < std::ssize(cell_slots_); ++cell) {
    cell_of_slot_[cell_slots_[cell]] = cell;
  }
  FindSlotsChangedByTracers();
  if (!callees_.empty()) callees_.clear();
  if (!large_tuples_.empty()) large_tuples_.clear();
  borrows_.Reset();
  return EntryState();
}

KindsDomain::State KindsDomain::EntryState() {
  const bool has_implied_start =
      !unit_->lowered && version_->lowering_adds_generator_prefix && unit_->IsGenerator();
  State state = {
      locals_.Reset(cell_of_slot_.size()),
      static_cast<uint8_t>(kHidden | (has_implied_start ? kAfterGenerator : kBeforeGenerator))};
  const auto set = [&](int64_t slot, Kinds kinds) {
    state.locals = locals_.Set(state.locals, static_cast<int32_t>(slot), {kinds});
  };
  const int32_t named = unit_->arg_count + unit_->kwonly_arg_count;
  for (int32_t slot = 0; slot < named; ++slot) set(slot, kind::kUnknown);
  if (TakesAnnotationFormat(*unit_)) set(0, kind::kInt);
  const Callee own = CalleeOf(*unit_);
  for (int32_t slot = 0; slot < std::ssize(own.parameters); ++slot) {
    if (own.parameters[slot] != nullptr) set(slot, KindsThatSuit(*own.parameters[slot]));
  }
  if ((unit_->flags & kCoVarArgs) != 0) set(named, kind::kAnyTuple);
  if ((unit_->flags & kCoVarKeywords) != 0) set(unit_->ParameterCount() - 1, kind::kDict);
  // A unit that is not lowered has no MAKE_CELL or COPY_FREE_VARS yet, so its cells exist from the
  // start.
  for (size_t cell = 0; cell < cell_slots_.size() && !unit_->lowered; ++cell) {
    const int32_t slot = cell_slots_[cell];
    const bool is_trusted = cell < unit_->cellvars.size() && slot >= unit_->ParameterCount() &&
                            TrustedContentOf(*version_, SlotName(slot)) != nullptr;
    set(slot, is_trusted ? kind::kTrustedCell : kind::kCell);
  }
  return state;
}

Type KindsDomain::ConstantType(int32_t index) const {
  constexpr size_t kSmallTuple = 16;
  const Constant& constant = unit_->consts[index];
  if (constant.kind() != Constant::Kind::kTuple || constant.length() <= kSmallTuple) {
    return TypeOf(constant, index);
  }
  const auto [entry, is_new] = large_tuples_.try_emplace(index);
  if (is_new) entry->second = TypeOf(constant, index);
  return entry->second;
}

std::optional<Callee> KindsDomain::CalleeOfCode(int32_t constant) const {
  if (constant < 0 || !*find_callee_) return std::nullopt;
  const auto [entry, is_new] = callees_.try_emplace(constant);
  if (is_new) entry->second = (*find_callee_)(unit_->consts[constant].id());
  return entry->second;
}

KindsDomain::Call KindsDomain::CallAt(const KindFrame& frame, int32_t arg) const {
  const bool null_first = version_->null_under_callable;
  const StackValue& maybe_null = frame.Peek(null_first ? arg + 1 : arg);
  if (maybe_null.Is(kind::kNull)) return {null_first ? arg : arg + 1, arg, true};
  return {arg + 1, arg + 1, !maybe_null.May(kind::kNull)};
}

bool KindsDomain::Merge(StackValue& stored, const StackValue& incoming, int32_t /*slot*/) {
  const Type type = Join(stored, incoming);
  if (stored.borrows != incoming.borrows) {
    budget_->Spend(
        static_cast<int64_t>(borrows_.SizeOf(stored.borrows) + borrows_.SizeOf(incoming.borrows)));
  }
  const int32_t borrows = borrows_.Join(stored.borrows, incoming.borrows);
  if (type == stored && borrows == stored.borrows) return false;
  // A message should name the instruction that brought the offending kind. So a new kind brings its
  // origin along, unless the stored value may already be something other than a plain object.
  const bool brings_kind =
      incoming.May(kind::kAny & ~stored.kinds) && !stored.May(kind::kAny & ~kind::kObject);
  stored = {type, brings_kind ? incoming.origin : stored.origin, borrows};
  return true;
}

bool KindsDomain::Merge(State& stored, const State& incoming) {
  const size_t bytes_before = locals_.bytes();
  const State old = stored;
  stored.locals = locals_.Join(stored.locals, incoming.locals);
  stored.progress |= incoming.progress;
  locals_.Freeze();
  budget_->Spend(static_cast<int64_t>(locals_.bytes() - bytes_before) / 64);
  return stored.locals != old.locals || stored.progress != old.progress;
}

void KindsDomain::Expose(KindFrame& frame, const Step& step) const {
  if (step.is_bad) return;
  // A RESUME that raises has made the frame visible all the same.
  if (step.opcode == Opcode::kResume) {
    const State state = frame.state();
    if ((state.progress & kHidden) == 0) return;
    return frame.SetState({state.locals, static_cast<uint8_t>(state.progress & ~kHidden)});
  }
  const Row& row = step.row;
  const int64_t count = row.Needed(step.arg);
  for (int32_t i = 0; i < row.input_count && count >= row.input_count - 1; ++i) {
    if (i == row.repeated || (!row.inputs[i]->Escapes() && step.opcode != Opcode::kListExtend)) {
      continue;
    }
    const auto distance = static_cast<int32_t>(
        row.repeated < 0 || i < row.repeated ? count - 1 - i : row.input_count - 1 - i);
    const Type shared = Shared(frame.Peek(distance));
    if (shared != frame.Peek(distance)) Retype(frame, distance, shared);
  }
}

void KindsDomain::Push(KindFrame& frame, const StackValue& value) {
  if (value.borrows != kOwned) lowest_borrow_ = std::min(lowest_borrow_, frame.depth());
  frame.Push(value);
}

// Applies the step by its row in the table of opcodes alone: pops the inputs and pushes the
// outputs.
void KindsDomain::Produce(KindFrame& frame, const Step& step, Way way) {
  const Row& row = step.row;
  const auto [taken, given] = row.On(way, step.arg);
  const int32_t borrows = row.moved_output >= 0 ? frame.Peek(0).borrows : kOwned;
  frame.Pop(taken);
  for (int64_t i = 0; i < given; ++i) {
    Push(frame, {{step.is_bad ? 0 : row.OutputAt(i)},
                 step.index,
                 i == row.moved_output ? borrows : kOwned});
  }
  if (given > 2) budget_->Spend(given);
}

void KindsDomain::Copy(KindFrame& frame, const Step& step) {
  const int32_t distance = step.arg - 1;
  Type type = frame.Peek(distance);
  if (type.May(kind::kFunctionWithoutClosure)) type = {kind::kFunction};
  type = Shared(type);
  StackValue copy = frame.Peek(distance);
  copy.kinds = distance == 0 ? type.kinds | kind::kCopy : type.kinds & ~kind::kCopy;
  copy.detail = type.detail;
  // Only one of the two may count as the saved exception state, which POP_EXCEPT must restore. That
  // is the copy, and the original becomes an ordinary exception or None.
  if (type.May(kind::kSavedState)) {
    type.kinds &= ~kind::kSavedState;
    type.kinds |= kind::kException | kind::kNeverRaised | kind::kNone;
  }
  if (type != frame.Peek(distance)) Retype(frame, distance, type);
  Push(frame, copy);
}

void KindsDomain::Swap(KindFrame& frame, const Step& step) {
  const int32_t distance = step.arg - 1;
  if (distance == 0) return;
  const StackValue top = frame.Peek(0);
  frame.Set(0, frame.Peek(distance));
  frame.Set(distance, top);
  for (const int32_t moved : {0, distance - 1, distance}) {
    Retype(frame, moved, {frame.Peek(moved).kinds & ~kind::kCopy, frame.Peek(moved).detail});
  }
  if (top.borrows != kOwned) lowest_borrow_ = std::min(lowest_borrow_, frame.depth() - step.arg);
}

void KindsDomain::Build(KindFrame& frame, const Step& step) {
  const Type type = step.opcode == Opcode::kBuildTuple
                        ? TupleOf(frame.stack().last(step.arg))
                        : Type{kind::kList, step.arg == 0 ? kRoomForRest : kNoDetail};
  frame.Pop(step.arg);
  frame.Push({type, step.index});
}

void KindsDomain::CountErrors(KindFrame& frame, const Step& step) const {
  const bool is_match = step.opcode == Opcode::kCheckEgMatch;
  const int32_t distance = is_match ? 2 : step.arg;
  if (distance >= frame.depth()) return;
  Type list = frame.Peek(distance);
  if (!list.May(kind::kList) || list.detail == kNoDetail) return;
  if (is_match) {
    list.detail = std::min(list.detail + 1, kRoomInClause);
  } else {
    const bool is_error = !frame.Peek(0).May(kind::kAny & ~(kind::kException | kind::kNone));
    list.detail = is_error && list.detail > 0 ? list.detail - 1 : kNoDetail;
  }
  Retype(frame, distance, list);
}

// GET_ITER. If it gives an iterable and an index, both get the same detail, which marks them as a
// pair. Values left from an earlier execution of this instruction lose that detail, so that they
// cannot be mixed with the new pair.
void KindsDomain::StartLoop(KindFrame& frame, const Step& step) {
  Produce(frame, step, Way::kFallThrough);
  if (!version_->iterators_have_index || !budget_->Spend(frame.depth())) return;
  const int32_t detail = 2 * step.index + (step.arg != 0 ? 1 : 0);
  for (int32_t distance = 0; distance < frame.depth(); ++distance) {
    const Type type = frame.Peek(distance);
    if (distance < 2 || (type.detail == detail && type.May(kind::kIterable | kind::kIndex))) {
      Retype(frame, distance, {type.kinds, distance < 2 ? detail : kNoDetail});
    }
  }
}

Type KindsDomain::FunctionType(int32_t detail) const {
  const std::optional<Callee> callee = CalleeOfCode(detail >> kAttributeBits);
  if (!callee) return {kind::kFunction, detail};
  if (callee->free_variables > 0 && (detail & kFunctionClosure) == 0) {
    return {kind::kFunctionWithoutClosure, detail};
  }
  return {callee->parameters[0] != nullptr ? kind::kTrustingFunction : kind::kFunction, detail};
}

void KindsDomain::MakeFunction(KindFrame& frame, const Step& step) {
  const Type top = frame.Peek(0);
  Produce(frame, step, Way::kFallThrough);
  if (step.opcode == Opcode::kMakeFunction) {
    if (!top.Is(kind::kCode) || top.detail == kNoDetail) return;
    Retype(frame, 0, FunctionType(top.detail << kAttributeBits | step.arg));
  } else if (InputForAttribute(step.arg) == nullptr) {
    Retype(frame, 0, {});
  } else if (top.Is(kind::kAnyFunction) && top.detail != kNoDetail) {
    Retype(frame, 0, FunctionType(top.detail | step.arg));
  } else if (top.May(kind::kFunctionWithoutClosure) && step.arg != kFunctionClosure) {
    Retype(frame, 0, {kind::kFunctionWithoutClosure});
  }
}

// Notes that calling a generator function gives an iterator. That matters because CPython loops
// over the generator expression in any() or all() without GET_ITER.
void KindsDomain::CallFunction(KindFrame& frame, const Step& step) {
  const Call call = CallAt(frame, step.arg);
  const Type function = frame.Peek(call.callable);
  Produce(frame, step, Way::kFallThrough);
  if (!function.Is(kind::kAnyFunction) || (!call.is_certain && version_->null_under_callable)) {
    return;
  }
  const std::optional<Callee> callee = CalleeOfFunction(function);
  if (callee && callee->gives_generator) Retype(frame, 0, {kind::kIterator});
}

void KindsDomain::Apply(KindFrame& frame, const Step& step, Way way) {
  using enum Opcode;
  if (step.is_bad) {
    [[unlikely]] return Produce(frame, step, way);
  }
  const State state = frame.state();
  switch (step.opcode) {
    case kLoadConst:
      NoteTest(frame, step);
      return frame.Push({ConstantType(step.arg), step.index});
    case kLoadFast:
    case kLoadFastBorrow:
    case kLoadFastCheck:
    case kLoadFastAndClear:
    case kLoadClosure:
      return Load(frame, step);
    case kStoreFast:
    case kStoreFastMaybeNull:
      return Store(frame, step);
    case kDeleteFast:
      return SetLocal(frame, step.arg, {kind::kNull});
    case kMakeCell:
      return MakeCell(frame, SlotOf(step));
    case kCopyFreeVars:
      if (!budget_->Spend(std::ssize(unit_->freevars))) return;
      for (const int32_t slot : cell_slots().last(unit_->freevars.size())) {
        SetLocal(frame, slot, {kind::kCell});
      }
      return;
    case kLoadDeref:
    case kStoreDeref:
    case kDeleteDeref:
    case kLoadFromDictOrDeref:
    case kLoadClassderef:
      return UseCell(frame, step);
    case kLoadName: {
      const Input* const content = TrustedContentOf(*version_, unit_->names[step.arg]);
      return frame.Push(
          {{content != nullptr ? KindsThatSuit(*content) : kind::kUnknown}, step.index});
    }
    case kCopy:
      NoteTest(frame, step);
      return Copy(frame, step);
    case kSwap:
      return Swap(frame, step);
    case kToBool:
    case kIsOp:
    case kLoadCommonConstant:
      NoteTest(frame, step);
      break;
    case kCompareOp:
      if (!frame.Peek(0).Is(kind::kInt) || !frame.Peek(1).Is(kind::kInt)) break;
      frame.Pop(2);
      return frame.Push({{kind::kBool}, step.index});
    case kBuildTuple:
    case kBuildList:
      return Build(frame, step);
    case kListAppend:
    case kCheckEgMatch:
      CountErrors(frame, step);
      break;
    case kPushExcInfo: {
      const Kinds never_raised = frame.Peek(0).kinds & kind::kNeverRaised;
      Produce(frame, step, way);
      return Retype(frame, 0, {kind::kException | never_raised});
    }
    case kGetIter:
      return StartLoop(frame, step);
    case kMakeFunction:
    case kSetFunctionAttribute:
      return MakeFunction(frame, step);
    case kCall:
      return CallFunction(frame, step);
    case kResume:
      if (version_->ResumePlace(step.arg) != 0) return;
      return frame.SetState({state.locals, static_cast<uint8_t>(state.progress | kStarted)});
    case kReturnGenerator:
      frame.SetState({state.locals, static_cast<uint8_t>((state.progress & ~kBeforeGenerator) |
                                                         kAfterGenerator)});
      [[fallthrough]];
    case kYieldValue:
      Produce(frame, step, way);
      if (way == Way::kThrownInto) Retype(frame, 0, {kind::kNone});
      return;
    default:
      if (Is(step.opcode, kBranches)) return Branch(frame, step, way);
  }
  Produce(frame, step, way);
}

}  // namespace flowgraph::internal
