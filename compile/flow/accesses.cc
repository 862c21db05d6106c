// An observer of the kinds analysis that collects the AccessFaults of a unit.
#include "flowgraph/compile/flow/accesses.h"

#include "flowgraph/compile/flow/kinds_domain.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

class AccessWatcher : public Observer {
 public:
  AccessWatcher(const UnitCode& code, KindsWalk& walk, bool adds_checks)
      : code_(code), walk_(walk), kinds_(walk.domain), adds_checks_(adds_checks) {}

  // A load that is going to get a check can then raise, so its handler must see this frame too.
  bool ExpectsRaise(const KindFrame& frame, const Step& step) const {
    if (!adds_checks_ || !Is(step.opcode, kLoadsLocal)) return false;
    const auto may_be_unbound = [&](int32_t local) {
      return kinds_.Local(frame.state(), local).May(kind::kNull);
    };
    if (!IsSuperinstruction(step.opcode)) return may_be_unbound(step.arg);
    return may_be_unbound(FirstLocal(step.arg)) || may_be_unbound(SecondLocal(step.arg));
  }

  void Before(const KindFrame& frame, const Step& step) {
    if (!Is(step.opcode, kTouchesLocal | kIndexesCells) || step.is_bad) return;
    if (Is(step.opcode, kLoadsLocal) && !step.row.may_raise &&
        kinds_.Local(frame.state(), step.arg).May(kind::kNull)) {
      Note(found_.unbound_loads, std::pair<int32_t, int32_t>(step.index, step.half));
    }
    if (Is(step.opcode, kStoresLocal) && frame.Peek(0).May(kind::kCleared | kind::kNull)) {
      Note(found_.restoring_stores, std::pair(step.index, step.arg));
    }
    if (!EndsBorrows(step.opcode)) return;
    kinds_.ForEachEndedBorrow(frame, step,
                              [this](int32_t load, int32_t /*local*/, bool /*is_stored*/) {
                                Note(found_.unsafe_borrows, load);
                              });
  }

  void OnRaise(const KindFrame& frame, const Step& step, const Catcher& catcher) {
    if (kinds_.cell_slots().empty()) return;
    for (int32_t slot = catcher.kept; slot < frame.depth() && walk_.joins.budget.Spend(1); ++slot) {
      const StackValue& saved = frame.stack()[slot];
      if (saved.May(kind::kCleared) && saved.May(kind::kCell) &&
          code_.OpcodeAt(saved.origin) == Opcode::kLoadFastAndClear &&
          !kinds_.Local(frame.state(), code_[saved.origin].arg).Is(kind::kCell)) {
        Note(found_.cell_losing_raises, step.index);
      }
    }
  }

  bool TakeMark() { return std::exchange(has_found_, false); }

  // Call it after the walk. It replays the runs that found something, with their final frames.
  AccessFaults Collect() {
    is_collecting_ = true;
    walk_.Replay(code_, *this, /*only_marked=*/true);
    const auto tidy = [](auto& list) {
      std::ranges::sort(list);
      list.erase(std::unique(list.begin(), list.end()), list.end());
    };
    tidy(found_.unsafe_borrows);
    tidy(found_.unbound_loads);
    tidy(found_.cell_losing_raises);
    tidy(found_.restoring_stores);
    return std::move(found_);
  }

 private:
  template <typename Item>
  void Note(std::vector<Item>& list, const Item& item) {
    has_found_ = true;
    if (is_collecting_) list.push_back(item);
  }

  const UnitCode& code_;
  KindsWalk& walk_;
  const KindsDomain& kinds_;
  bool adds_checks_;
  AccessFaults found_;
  bool has_found_ = false;
  bool is_collecting_ = false;
};

}  // namespace

absl::StatusOr<AccessFaults> FindAccessFaults(const CodeUnit& unit, bool checks_unbound_loads) {
  std::unique_ptr<KindsWalk> walk = Spare<KindsWalk>::Take();
  const UnitCode code(unit);
  const CalleeFinder no_callees;
  AccessWatcher watcher(code, *walk, checks_unbound_loads);
  if (!walk->Run(code, no_callees, watcher)) return TooMuchToFollow(unit);
  AccessFaults faults = watcher.Collect();
  Spare<KindsWalk>::Give(std::move(walk));
  return faults;
}

}  // namespace flowgraph::internal
