// New code that leaves the blocks around its place: by `return`, or by an exception where the
// compiler has no handler because its own code there cannot raise.
#include "flowgraph/compile/operations/setting.h"
#include "flowgraph/compile/rewrite/snippet_access.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {
namespace {

// Takes the values of the place off the stack, from under one that it carries on top.
class Unwinder {
 public:
  Unwinder(StepEditor& editor, const Setting& setting, Snippet& out)
      : unit_(editor.unit()),
        regions_(editor.nesting().regions),
        speller_(editor.speller()),
        setting_(setting),
        stack_(*setting.stack),
        out_(out),
        size_(static_cast<int32_t>(stack_.size())),
        region_(setting.region) {}

  // Returns what is in the way, if anything is.
  const char* Return() {
    while (size_ > 0) {
      const Construct with = {Construct::Kind::kWith};
      const int32_t slots = speller_.emit().SlotsOf(with);
      if (size_ < slots || stack_[size_ - slots].role != ValueRole::kExitMethod) {
        DropTop();
        continue;
      }
      if (const char* const cause = WhyNoExit()) return cause;
      const size_t first = out_.items().size();
      speller_.emit().Leave(with, /*carries=*/true);
      speller_.MoveTo(out_);
      Shrink(slots, first);
    }
    const bool is_seen = setting_.on_return == Setting::Return::kLeaves;
    SnippetAccess::Push(out_,
                        {.opcode = Opcode::kReturnValue,
                         .form = is_seen ? Snippet::Item::kProbedReturn : Snippet::Item::kPlain});
    Shrink(0, out_.items().size() - 1);
    return nullptr;
  }

  // For an exception that is on its way out of the values from `end` on.
  void LeaveBetween(int32_t start, int32_t end) {
    for (size_ = end; size_ > start;) DropTop();
  }

 private:
  void DropTop() {
    const auto [value, role] = stack_[size_ - 1];
    const size_t first = out_.items().size();
    const int32_t saver = value >= 0 ? setting_.tables->flow.values[value].instruction : -1;
    if (role == ValueRole::kSavedState) {
      LeaveClause();
    } else if (role == ValueRole::kClearedLocal && saver >= 0) {
      speller_.emit().Swap(2);
      speller_.emit().Store({Storage::kLocal, Speller::kInSlot});
      speller_.MoveTo(out_, unit_.sequence[saver].arg);
    } else {
      speller_.emit().Swap(2);
      DropSlot(role == ValueRole::kClearedLocal ? ValueRole::kNull : role, speller_.MoveTo(out_));
    }
    Shrink(1, first);
  }

  void LeaveClause() {
    Construct clause = {Construct::Kind::kExcept};
    int32_t slot = -1;
    for (int32_t id = region_; id >= 0 && regions_[id].kept >= size_; id = regions_[id].parent) {
      if (regions_[id].kind != Region::Kind::kNamedClause) continue;
      const Instruction& deletion = unit_.sequence[regions_[id].last];
      slot = deletion.arg;
      clause.name = {Is(deletion.opcode, kIndexesCells) ? Storage::kCell : Storage::kLocal,
                     Speller::kInSlot};
      if (!Is(deletion.opcode, kIndexesCells | kTouchesLocal)) {
        clause.name = {(unit_.flags & kCoOptimized) != 0 ? Storage::kGlobal : Storage::kNamespace,
                       unit_.names[slot]};
      }
    }
    speller_.emit().Leave(clause, /*carries=*/true);
    speller_.MoveTo(out_, slot);
  }

  // What the code from `first` on raises goes past the handlers of the blocks that it leaves.
  void Shrink(int32_t count, size_t first) {
    size_ -= count;
    while (region_ >= 0 && regions_[region_].kept > size_ &&
           regions_[region_].kind != Region::Kind::kGenerator) {
      region_ = regions_[region_].parent;
    }
    for (size_t i = first; i < out_.items().size(); ++i) {
      SnippetAccess::At(out_, i).region = region_ == setting_.region ? kRegionOfPlace : region_;
    }
  }

  const char* WhyNoExit() const {
    for (int32_t id = region_; id >= 0 && regions_[id].kept >= size_; id = regions_[id].parent) {
      if (regions_[id].kind == Region::Kind::kWith) return nullptr;
    }
    return "`return` cannot stand where a `with` is handling an exception, or is only half open";
  }

  const CodeUnit& unit_;
  const std::vector<Region>& regions_;
  Speller& speller_;
  const Setting& setting_;
  const std::vector<Setting::Slot>& stack_;
  Snippet& out_;
  int32_t size_;  // of the part of the stack that is left
  int32_t region_;
};

const char* WhyNoReturn(const std::vector<Region>& regions, int32_t id) {
  for (; id >= 0; id = regions[id].parent) {
    switch (regions[id].kind) {
      case Region::Kind::kTryFinally:
        return "`return` would skip the `finally` around its place";
      case Region::Kind::kTryEither:
        return "`return` would skip the `finally` around its place, or else that is a bare "
               "`except` which the compiled code does not tell from one";
      case Region::Kind::kStarHandling:
        return "`return` cannot stand in an `except*` clause";
      default:
        break;
    }
  }
  return nullptr;
}

}  // namespace

const char* WriteReturn(StepEditor& editor, const Setting& setting, Snippet& out) {
  if (!setting.stack) {
    return "`return` needs the stack, which is known only at the code that was opened";
  }
  if (const char* const cause = WhyNoReturn(editor.nesting().regions, setting.region)) return cause;
  if (setting.ends_generator) {
    return "`return` cannot stand where an exception has left the generator's body";
  }
  if (std::ranges::count(*setting.stack, ValueRole::kErrors, &Setting::Slot::role) > 0) {
    return "`return` cannot stand in an `except*` clause";
  }
  for (const Setting::Slot& slot : *setting.stack) {
    const OperationId producer =
        slot.value >= 0 ? setting.tables->flow.values[slot.value].producer : -1;
    if (producer >= 0 && setting.tables->operations[producer].variant == "async" &&
        setting.tables->operations[producer].kind != OperationKind::kIntrinsic) {
      return "`return` cannot leave the `async with` around its place";
    }
  }
  return Unwinder(editor, setting, out).Return();
}

Snippet RestoringOnRaise(StepEditor& editor, const Setting& setting, int32_t start, int32_t end,
                         const Snippet& code) {
  Snippet out;
  const Label handler = out.NewLabel();
  const Label done = out.NewLabel();
  out.Under(Handler{handler, end - static_cast<int32_t>(setting.stack->size()), false}).Then(code);
  out.Under(std::nullopt).At(kNoLocation).Jump(Opcode::kJumpNoInterrupt, done).Bind(handler);
  Unwinder(editor, setting, out).LeaveBetween(start, end);
  return out.Add(Opcode::kReraise, 0).Bind(done);
}

}  // namespace flowgraph::internal
