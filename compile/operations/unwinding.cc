// Writes the clean-up for new code that leaves the blocks around its place: by `return`, or by an
// exception at a place that has no handler because the compiler's own code there cannot raise.
#include "flowgraph/compile/operations/setting.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {
namespace {

// Writes code that pops the stack of the place, and does what each slot requires: it calls an
// __exit__, restores an exception state or a variable, or just drops the value. The result or the
// exception stays on top throughout.
class Unwinder {
 public:
  // `size` is the number of stack values under the one on top.
  Unwinder(Setting& setting, int32_t size)
      : setting_(setting),
        unit_(setting.editor.unit()),
        regions_(setting.editor.nesting().regions),
        emit_(setting.emit),
        stack_(*setting.stack),
        size_(size),
        region_(setting.spot.handler) {}

  // Returns null, or the reason why the code cannot return here.
  const char* Return() {
    const Construct with = {.kind = Construct::Kind::kWith, .location = SnippetEmitter::kOfPlace};
    const int32_t slots = emit_.SlotsOf(with);
    while (size_ > 0) {
      if (size_ < slots || stack_[size_ - slots].role != ValueRole::kExitMethod) {
        DropTop();
      } else if (OpenAtTop(Region::Kind::kWith) != nullptr) {
        Shrink(slots);
        emit_.Leave(with, /*keeps_top=*/true);
        emit_.At(SnippetEmitter::kOfPlace);
      } else {
        return "`return` cannot stand where a `with` is handling an exception, or is only half "
               "open";
      }
    }
    Shrink(0);
    setting_.purpose.on_return == Purpose::Return::kLeaves ? emit_.ReturnThroughProbes()
                                                           : emit_.Return();
    return nullptr;
  }

  void DropDownTo(int32_t size) {
    while (size_ > size) DropTop();
  }

 private:
  void DropTop() {
    const auto [value, role] = stack_[size_ - 1];
    const Region* const named = OpenAtTop(Region::Kind::kNamedClause);
    Shrink(1);
    if (role == ValueRole::kSavedState) {
      Construct clause = {Construct::Kind::kExcept};
      if (named != nullptr) clause.name = VariableOf(named->last);
      return emit_.Leave(clause, /*keeps_top=*/true);
    }
    emit_.Swap(2);
    const int32_t saver = value >= 0 ? setting_.tables->flow.values[value].instruction : -1;
    if (role == ValueRole::kClearedLocal && saver >= 0) return emit_.Store(VariableOf(saver));
    role == ValueRole::kClearedLocal || role == ValueRole::kNull ? emit_.DropNull() : emit_.Drop();
  }

  // The variable that the instruction deletes or saves.
  NamedVariable VariableOf(int32_t index) const {
    const auto [opcode, arg, location, handler] = unit_.sequence[index];
    if (Is(opcode, kIndexesCells)) return {.storage = Storage::kCell, .slot = arg};
    if (Is(opcode, kTouchesLocal)) return {.storage = Storage::kLocal, .slot = arg};
    return {(unit_.flags & kCoOptimized) != 0 ? Storage::kGlobal : Storage::kNamespace,
            unit_.names[arg]};
  }

  // The open region of that kind whose own values are on top of the stack, or null.
  const Region* OpenAtTop(Region::Kind kind) const {
    for (HandlerId id = region_; id >= 0 && regions_[id].kept >= size_; id = regions_[id].parent) {
      if (regions_[id].kind == kind) return &regions_[id];
    }
    return nullptr;
  }

  // Notes that `count` values are being popped. From then on, exceptions skip the handlers of the
  // blocks that have been left.
  void Shrink(int32_t count) {
    size_ -= count;
    while (region_ >= 0 && regions_[region_].kept > size_ &&
           regions_[region_].kind != Region::Kind::kGenerator) {
      region_ = regions_[region_].parent;
    }
    emit_.RaiseTo(region_ != setting_.spot.handler ? std::optional(region_) : std::nullopt);
  }

  const Setting& setting_;
  const CodeUnit& unit_;
  const std::vector<Region>& regions_;
  SnippetEmitter& emit_;
  const std::vector<Setting::Slot>& stack_;
  int32_t size_;
  HandlerId region_;
};

const char* WhyNoReturn(const std::vector<Region>& regions, HandlerId id) {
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

const char* WriteReturn(Setting& setting) {
  const Nesting& nesting = setting.editor.nesting();
  if (!setting.stack) {
    return "`return` needs the stack, which is known only at the code that was opened";
  }
  if (const char* const cause = WhyNoReturn(nesting.regions, setting.spot.handler)) return cause;
  if (nesting.EndsGenerator(setting.spot.instruction)) {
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
  setting.FollowDepth(/*above=*/1);
  return Unwinder(setting, static_cast<int32_t>(setting.stack->size())).Return();
}

Construct BeginRestoring(Setting& setting, int32_t end) {
  setting.emit.GoOn(end - setting.base);
  const Construct attempt = setting.emit.BeginTry();
  setting.emit.GoOn(0);
  return attempt;
}

void EndRestoring(Setting& setting, const Construct& attempt, int32_t start, int32_t end) {
  SnippetEmitter& emit = setting.emit;
  emit.EndTry();
  emit.At(kNoLocation).Jump(attempt.end, /*checks_signals=*/false);
  emit.Bind(attempt.handler);
  Unwinder(setting, end).DropDownTo(start);
  emit.Reraise();
  emit.Bind(attempt.end);
  emit.At(SnippetEmitter::kOfPlace);
}

}  // namespace flowgraph::internal
