// A domain for the engine in engine.h: which kinds each value on the stack and in each variable may
// have, and which values are borrowed. It says what instructions do, and leaves it to observers,
// such as the verifier, to judge whether that is safe.
#pragma once

#include <functional>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "flowgraph/compile/flow/borrow_sets.h"
#include "flowgraph/compile/flow/callee.h"
#include "flowgraph/compile/flow/engine.h"
#include "flowgraph/compile/flow/local_types.h"
#include "flowgraph/compile/flow/unit_code.h"

namespace flowgraph::internal {

// How far the frame's set-up may have come. Where paths join, the bits are united.
enum Progress : uint8_t {
  kBeforeGenerator = 1,  // RETURN_GENERATOR has not run
  kAfterGenerator = 2,   // RETURN_GENERATOR has run
  kHidden = 4,           // no RESUME has run
  kStarted = 8,          // the RESUME that starts the body has run
};

// Returns what is known of the code constant with this id, if anything.
using CalleeFinder = std::function<std::optional<Callee>(uint64_t id)>;

class KindsDomain {
 public:
  using Value = StackValue;
  struct State {
    LocalTypes::Version locals = 0;
    uint8_t progress = 0;
  };
  using KindFrame = Frame<KindsDomain>;

  // Returns the state at the entry. The arguments must outlive the walk; `find_callee` may be
  // empty.
  State Reset(const UnitCode& code, const CalleeFinder& find_callee, Budget& budget);

  // For observers

  Type Local(const State& state, int32_t slot) const { return locals_.Get(state.locals, slot); }
  int32_t slot_count() const { return static_cast<int32_t>(cell_of_slot_.size()); }
  // The slots of the cell variables, and then those of the free variables.
  std::span<const int32_t> cell_slots() const { return cell_slots_; }
  bool IsCellSlot(int32_t slot) const { return cell_of_slot_[slot] >= 0; }
  // Where f_locals is a dict, the interpreter copies it back by name after a tracer has read it.
  // That can overwrite a hidden local, or a slot that shares its name with another. Returns whether
  // this is such a slot.
  bool IsChangedByTracers(int32_t slot) const {
    return !changed_by_tracers_.empty() && changed_by_tracers_[slot];
  }
  // The slot that an instruction on a local or a cell names.
  int32_t SlotOf(const Step& step) const {
    return unit_->lowered || !Is(step.opcode, kIndexesCells) ? step.arg : cell_slots_[step.arg];
  }
  const std::string& SlotName(int32_t slot) const;
  Type ConstantType(int32_t index) const;
  // What is known of the code at this index among the constants, and of the code of a function.
  std::optional<Callee> CalleeOfCode(int32_t constant) const;
  std::optional<Callee> CalleeOfFunction(Type function) const {
    return CalleeOfCode(function.detail >> kAttributeBits);
  }

  // The slots that a CALL reads, by their distance from the top.
  struct Call {
    int32_t callable;  // the arguments lie on top
    int32_t argument_count;
    bool is_certain;  // false if a slot may or may not be NULL
  };
  Call CallAt(const KindFrame& frame, int32_t arg) const;

  // For a step whose opcode EndsBorrows(): calls `visit(load, local, is_stored)` for each borrow
  // that the step makes unsafe. `load` is the index of the instruction that borrowed from `local`.
  // `is_stored` tells a borrowed value that the step stores from one whose local it overwrites.
  template <typename Visitor>
  void ForEachEndedBorrow(const KindFrame& frame, const Step& step, Visitor visit) const;

  // For the engine

  void BeginRun(const KindFrame& frame, int32_t /*first_slot*/) {
    lowest_borrow_ = frame.depth() > 0 ? 0 : kNoSlot;
    tested_.at = -1;
  }
  void Begin(KindFrame& frame, const Step& step) {
    if (step.row.lets_staying_input_escape || step.opcode == Opcode::kResume) Expose(frame, step);
  }
  void Apply(KindFrame& frame, const Step& step, Way way);
  void Freeze() { locals_.Freeze(); }
  bool Merge(StackValue& stored, const StackValue& incoming, int32_t /*slot*/);
  bool Merge(State& stored, const State& incoming);
  State Unreached() const { return {locals_.unreached()}; }
  static StackValue Caught(bool is_offset) {
    return {{is_offset ? kind::kLasti : kind::kException}};
  }
  // If the handler may read the value, a fault has been reported. The value then gets the empty set
  // of kinds, which passes every check.
  static StackValue Missing(int32_t index, bool is_unread) {
    return {{is_unread ? kind::kMissing : 0}, index};
  }

  size_t BytesHeld() const {
    return BytesHeldBy(cell_slots_, cell_of_slot_, callees_, large_tuples_) + locals_.BytesHeld() +
           borrows_.BytesHeld();
  }

 private:
  static constexpr int32_t kNoSlot = std::numeric_limits<int32_t>::max();

  // Tracks a test on its way to a branch, so that the branch can narrow the tested value. After
  // `LOAD_FAST x; LOAD_CONST None; IS_OP 0`, `form` is kIsNone and `local` is x. A
  // POP_JUMP_IF_FALSE that comes next then knows that x is not None where it jumps.
  struct Tested {
    enum class Form : uint8_t { kItself, kTruth, kNoneOnTop, kIsNone, kIsNotNone };

    int32_t at = -1;          // this is valid only in front of the instruction at this index
    int32_t local = -1;       // the local that holds the tested value, or -1
    bool lies_under = false;  // a copy of the tested value stays on the stack, under the test
    Form form = Form::kItself;
  };

  // kinds_domain.cc
  State EntryState();
  void Expose(KindFrame& frame, const Step& step) const;
  void Push(KindFrame& frame, const StackValue& value);
  void Produce(KindFrame& frame, const Step& step, Way way);
  void Retype(KindFrame& frame, int32_t distance, Type type) const {
    frame.Set(distance, {type, frame.Peek(distance).origin, frame.Peek(distance).borrows});
  }
  void Copy(KindFrame& frame, const Step& step);
  void Swap(KindFrame& frame, const Step& step);
  void Build(KindFrame& frame, const Step& step);
  void CountErrors(KindFrame& frame, const Step& step) const;
  void StartLoop(KindFrame& frame, const Step& step);
  Type FunctionType(int32_t detail) const;
  void MakeFunction(KindFrame& frame, const Step& step);
  void CallFunction(KindFrame& frame, const Step& step);

  // kinds_of_variables.cc
  void FindSlotsChangedByTracers();
  void SetLocal(KindFrame& frame, int32_t slot, Type type);
  void Load(KindFrame& frame, const Step& step);
  void Store(KindFrame& frame, const Step& step);
  void MakeCell(KindFrame& frame, int32_t slot);
  void UseCell(KindFrame& frame, const Step& step);
  void NoteTest(const KindFrame& frame, const Step& step);
  void Branch(KindFrame& frame, const Step& step, Way way);
  int32_t LenderOf(int32_t borrow) const;

  const UnitCode* code_ = nullptr;
  const CodeUnit* unit_ = nullptr;
  const Version* version_ = nullptr;
  const CalleeFinder* find_callee_ = nullptr;
  Budget* budget_ = nullptr;
  std::vector<int32_t> cell_slots_;
  std::vector<int32_t> cell_of_slot_;
  std::vector<bool> changed_by_tracers_;  // by slot; empty if none is
  LocalTypes locals_;
  BorrowSets borrows_;
  Tested tested_;

  // These only save time.
  mutable absl::flat_hash_map<int32_t, std::optional<Callee>> callees_;
  mutable absl::flat_hash_map<int32_t, Type> large_tuples_;
  mutable int32_t lowest_borrow_ = 0;  // no value under this slot of the stack is borrowed
};

using KindFrame = KindsDomain::KindFrame;

template <typename Visitor>
void KindsDomain::ForEachEndedBorrow(const KindFrame& frame, const Step& step,
                                     Visitor visit) const {
  // A local must own its value, so it is unsafe to store a borrowed one.
  const int32_t stored = step.row.operation == OperationKind::kStoreLocal ? 1 : 0;
  if (stored > 0) {
    borrows_.ForEach(frame.Peek(0).borrows, [&](int32_t borrow) {
      visit(borrow / 2, LenderOf(borrow), /*is_stored=*/true);
    });
  }
  const int32_t end = frame.depth() - stored;
  const int32_t first = std::exchange(lowest_borrow_, std::max(lowest_borrow_, end));
  if (first >= end || !budget_->Spend(end - first)) return;
  const int32_t local = SlotOf(step);
  for (int32_t slot = end; slot-- > first;) {
    const int32_t borrows = frame.stack()[slot].borrows;
    if (borrows == kOwned) continue;
    lowest_borrow_ = slot;
    budget_->Spend(static_cast<int64_t>(borrows_.SizeOf(borrows)));
    borrows_.ForEach(borrows, [&](int32_t borrow) {
      if (LenderOf(borrow) == local) visit(borrow / 2, local, /*is_stored=*/false);
    });
  }
}

// Whether the opcode makes a variable's slot give up its reference, on which borrowed values rely.
// MAKE_CELL counts, since it moves the reference into a cell, where any code may replace it.
constexpr bool EndsBorrows(Opcode opcode) {
  return Is(opcode, kStoresLocal | kUnbindsLocal) || opcode == Opcode::kMakeCell;
}

absl::Status TooMuchToFollow(const CodeUnit& unit);

// Runs the engine over KindsDomain for one unit. Its memory can be reused for the next unit.
struct KindsWalk {
  // Returns false if it has given up at its limit of work.
  template <typename Watcher>
  bool Run(const UnitCode& code, const CalleeFinder& find_callee, Watcher& observer,
           std::span<const int32_t> extra_joins = {}) {
    const KindsDomain::State entry = domain.Reset(code, find_callee, joins.budget);
    joins.Reset(code.size(), MaxFlowSteps(code.size(), domain.slot_count()));
    for (const int32_t index : code.labels()) joins.Add(index);
    for (const int32_t index : extra_joins) joins.Add(index);
    return Engine(code, domain, observer, joins).Follow(0, entry);
  }

  template <typename Watcher>
  void Replay(const UnitCode& code, Watcher& observer, bool only_marked) {
    Engine(code, domain, observer, joins).Replay(only_marked);
  }

  size_t BytesHeld() const { return domain.BytesHeld() + joins.BytesHeld(); }

  KindsDomain domain;
  Joins<KindsDomain> joins;
};

}  // namespace flowgraph::internal
