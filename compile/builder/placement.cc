// Finds each value's last use, simulates the stack to see which values can wait there, and gives
// slots to the others; see placement.h.
#include "flowgraph/compile/builder/placement.h"

#include <algorithm>

#include "flowgraph/compile/builder/callables.h"

namespace flowgraph::internal {
namespace {

using Home = ValuePlace::Home;
using StepKind = ProgramStep::Kind;

// A stretch of steps that control may pass more than once, or not from start to end: a loop, or a
// `with` or `try` statement. A value that is made before a span and used in it must live until the
// span's end.
struct Span {
  StepId start;
  StepId end;
};

class Placer {
 public:
  Placer(const UnitScope& scope, const Version& version)
      : program_(scope.program), version_(version), plan_{ExactPaths(program_.paths)} {
    plan_.values.resize(program_.results.size());
    plan_.first_dying.assign(After(step_count()), kNoId);
    plan_.clears_slots = !program_.paths.is_irregular();
    FindLastUses();
    FollowStack();
    NumberSlots();
    PlaceCallables(scope, version, plan_);
  }

  Placement Take() { return std::move(plan_); }

 private:
  StepId step_count() const { return static_cast<StepId>(program_.steps.size()); }
  bool IsLive(const ProgramStep& step) const { return plan_.paths.IsReached(step.segment); }
  StepId MadeAt(ResultId value) const { return program_.results[value].producer; }

  // Returns the spans, sorted by their start. If two overlap, the earlier one is extended to
  // contain the later one, so that all spans nest.
  std::vector<Span> FindSpans() const {
    std::vector<StepId> ends(step_count(), kNoId);
    for (StepId id = 0; id < step_count(); ++id) {
      const ProgramStep& step = program_.steps[id];
      if (!IsLive(step)) continue;
      if (program_.EndOf(id) != id) ends[id] = program_.EndOf(id);
      const StepId target = step.Jumps() ? program_.labels[step.label].position : id;
      if (target < id) ends[target] = std::max(ends[target], id);
    }
    std::vector<Span> spans;
    std::vector<Span> outermost;  // of those found so far, the earliest on top
    for (StepId id = step_count() - 1; id >= 0; --id) {
      if (ends[id] == kNoId) continue;
      Span span = {id, ends[id]};
      for (; !outermost.empty() && outermost.back().start <= span.end; outermost.pop_back()) {
        span.end = std::max(span.end, outermost.back().end);
      }
      outermost.push_back(span);
      spans.push_back(span);
    }
    std::ranges::reverse(spans);
    return spans;
  }

  // The constants of every `stride`th input. Empty if any of those inputs is not a literal.
  std::vector<Constant> Literals(std::span<const ResultId> inputs, size_t stride = 1) const {
    std::vector<Constant> literals;
    for (size_t i = 0; i < inputs.size(); i += stride) {
      const Constant* const constant = program_.ConstantOf(inputs[i]);
      if (constant == nullptr || !constant->IsLiteral()) return {};
      literals.push_back(*constant);
    }
    return literals;
  }

  std::optional<Constant> FoldInputs(const ProgramStep& step) const {
    using enum OperationKind;
    const std::span<const ResultId> inputs = program_.InputsOf(step);
    if (step.Is(kReturn)) {
      const Constant* const constant = inputs.empty() ? nullptr : program_.ConstantOf(inputs[0]);
      return inputs.empty()        ? Constant()
             : constant != nullptr ? std::optional(*constant)
                                   : std::nullopt;
    }
    const bool builds_slice = step.Is(kBuild, Collection::kSlice);
    if (version_.slices_are_constants &&
        (builds_slice || step.Is(kLoadSlice) || step.Is(kStoreSlice))) {
      std::vector<Constant> bounds = Literals(builds_slice ? inputs : inputs.subspan(1, 2));
      if (bounds.empty()) return std::nullopt;
      bounds.resize(3);
      return FoldedIfOk(Constant::Slice(bounds[0], bounds[1], bounds[2]));
    }
    if (step.Is(kBuild, Collection::kDict) && inputs.size() > 2 &&
        version_.Has(Opcode::kBuildConstKeyMap)) {
      const std::vector<Constant> keys = Literals(inputs, 2);
      return keys.empty() ? std::nullopt : FoldedIfOk(Constant::Tuple(keys));
    }
    return std::nullopt;
  }

  void NoteUses(StepId id, std::span<const Span> open) {
    const ProgramStep& step = program_.steps[id];
    std::optional<Constant> folded = FoldInputs(step);
    const bool folds = folded.has_value();
    if (folds) plan_.folded_inputs.emplace(id, *std::move(folded));
    for (int32_t index = 0; index < step.input_count; ++index) {
      const ResultId input = program_.InputsOf(step)[index];
      ValuePlace& place = plan_.values[input];
      if (folds && IsFoldedInput(step, index)) {
        if (place.uses == 0) place.home = Home::kConstant;
        continue;
      }
      place.home = Home::kStack;
      ++place.uses;
      place.last = std::max(place.last, OnlyLooksAt(step, index) ? After(id) : During(id));
      const auto around = std::ranges::upper_bound(open, MadeAt(input), {}, &Span::start);
      if (around != open.end()) place.last = std::max(place.last, After(around->end));
    }
  }

  void FindLastUses() {
    const std::vector<Span> spans = FindSpans();
    std::vector<Span> open;
    auto next = spans.begin();
    for (StepId id = 0; id < step_count(); ++id) {
      while (!open.empty() && open.back().end < id) open.pop_back();
      // The step that starts a span takes its inputs outside of it.
      if (IsLive(program_.steps[id])) NoteUses(id, open);
      if (next != spans.end() && next->start == id) open.push_back(*next++);
    }
    for (ResultId id = 0; id < std::ssize(plan_.values); ++id) {
      ValuePlace& place = plan_.values[id];
      if (place.uses > 0) place.next_dying = std::exchange(plan_.first_dying[place.last], id);
    }
  }

  void TakeOffStack(ResultId value) {
    ValuePlace& place = plan_.values[value];
    if (place.home != Home::kStack) return;
    place.home = program_.ConstantOf(value) != nullptr ? Home::kConstant : Home::kSlot;
  }

  // Removes the values that die at this moment from the simulated stack. Live values above them
  // must be swapped out of the way, which pays only for a few. A value that lies deeper gets a
  // slot.
  void Remove(Moment moment) {
    constexpr size_t kMaxMoved = 3;
    int32_t wanted = 0;
    plan_.ForEachDying(
        moment, [&](ResultId id) { wanted += plan_.values[id].home == Home::kStack ? 1 : 0; });
    absl::InlinedVector<ResultId, kMaxMoved + 1> above;
    for (; wanted > 0 && above.size() <= kMaxMoved; stack_.pop_back()) {
      const ValuePlace& place = plan_.values[stack_.back()];
      if (place.home != Home::kStack) continue;
      if (place.last == moment) {
        --wanted;
        is_removed_[stack_.back()] = true;
      } else {
        above.push_back(stack_.back());
      }
    }
    stack_.insert(stack_.end(), above.rbegin(), above.rend());
    if (wanted == 0) return;
    plan_.ForEachDying(moment, [this](ResultId id) {
      if (!is_removed_[id]) TakeOffStack(id);
    });
  }

  // Moves the values made by step `first` or later off the stack, because some path into the
  // current step does not have them.
  void EvictMadeSince(StepId first) {
    for (; !stack_.empty() && MadeAt(stack_.back()) >= first; stack_.pop_back()) {
      TakeOffStack(stack_.back());
    }
  }

  // Simulates the stack over all steps. A value that has been given a slot stays in `stack_` until
  // Remove() or EvictMadeSince() comes across it.
  void FollowStack() {
    is_removed_.resize(plan_.values.size());
    for (StepId id = 0; id < step_count(); ++id) {
      const ProgramStep& step = program_.steps[id];
      Remove(During(id));
      if (step.kind == StepKind::kEnd) EvictMadeSince(step.partner);
      if (step.kind == StepKind::kExcept) EvictMadeSince(program_.tries[step.detail].body);
      if (step.kind == StepKind::kBind && program_.labels[step.label].first_jump != kNoId) {
        EvictMadeSince(program_.labels[step.label].first_jump);
      }
      for (int32_t i = 0; i < step.output_count; ++i) {
        const ResultId output = step.OutputFromBottom(i);
        // The body of such a clause has its own exception handler, whose stack depth leaves no room
        // for the exception.
        if (step.kind == StepKind::kExcept &&
            (step.symbol != kNoId || program_.tries[step.detail].is_star)) {
          TakeOffStack(output);
        }
        if (plan_.values[output].home == Home::kStack) stack_.push_back(output);
      }
      Remove(After(id));
    }
  }

  void NumberSlots() {
    std::vector<int32_t> free;
    const auto release = [&](ResultId id) {
      if (plan_.values[id].home == Home::kSlot && plan_.clears_slots) {
        free.push_back(plan_.values[id].slot);
      }
    };
    for (StepId id = 0; id < step_count(); ++id) {
      const ProgramStep& step = program_.steps[id];
      for (ValuePlace& place :
           std::span(plan_.values).subspan(step.first_output, step.output_count)) {
        if (place.home != Home::kSlot) continue;
        place.slot = free.empty() ? plan_.slot_count++ : free.back();
        if (!free.empty()) free.pop_back();
      }
      plan_.ForEachDying(During(id), release);
      plan_.ForEachDying(After(id), release);
    }
  }

  const Program& program_;
  const Version& version_;
  Placement plan_;
  std::vector<ResultId> stack_;
  std::vector<bool> is_removed_;
};

}  // namespace

bool OnlyLooksAt(const ProgramStep& step, int32_t index) {
  using enum OperationKind;
  if (step.Is(kExtend, Collection::kKeywords)) return index != 1;
  if (step.Is(kAppend) || step.Is(kExtend)) return index == 0;
  return (step.Is(kMatch) && step.input_count == 1) || step.Is(kNext, 1) ||
         (step.Is(kImportFrom) && step.output_count == 1);
}

bool IsFoldedInput(const ProgramStep& step, int32_t index) {
  using enum OperationKind;
  if (step.Is(kLoadSlice) || step.Is(kStoreSlice)) return index == 1 || index == 2;
  return !step.Is(kBuild, Collection::kDict) || index % 2 == 0;
}

Placement PlaceValues(const UnitScope& scope, const Version& version) {
  return Placer(scope, version).Take();
}

}  // namespace flowgraph::internal
