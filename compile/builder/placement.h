// Decides where each value of a program waits between the step that makes it and its last use.
//
// Most values wait on the stack, in the order in which they were made. A use other than the last
// copies one, and the last takes it off. A value that cannot do that gets a *slot*: one of a few
// places at the very bottom of the stack, which the unit reserves when it starts. So no value ever
// lies in a local variable, where locals() and debuggers would see it. A value needs a slot if
//
//   - its last use finds it under more than a few values that are still needed;
//   - it is made in a region, and used after that region's end;
//   - a jump from before it was made lands between that step and its last use. That path never
//     uses the value, but needs the same stack as the others.
#pragma once

#include <cstdint>
#include <vector>

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include "flowgraph/compile/builder/scopes.h"

namespace flowgraph::internal {

// Steps are told apart from the gaps after them: a step takes its inputs at one moment, and at the
// next, what is no longer needed is dropped.
using Moment = int32_t;
constexpr Moment During(StepId step) { return 2 * step; }
constexpr Moment After(StepId step) { return 2 * step + 1; }

struct ValuePlace {
  enum class Home : uint8_t {
    kNone,  // it has no use, and is dropped at once
    kStack,
    kSlot,
    kConstant,  // its step writes nothing, and each use loads it
  };
  // A value whose only use is to be called can take both stack entries of a callable from the
  // start.
  enum class Callable : uint8_t { kNo, kWithNull, kMethod };

  Home home = Home::kNone;
  Callable callable = Callable::kNo;
  bool has_early_null = false;  // that NULL is pushed before the code that computes the value
  int32_t uses = 0;
  int32_t slot = kNoId;
  Moment last = 0;                   // until when it has to be kept
  ResultId next_dying = kNoId;       // the next value with the same `last`
  ResultId next_early_null = kNoId;  // the next value whose NULL is pushed before the same step
};

struct Placement {
  template <typename Visitor>
  void ForEachDying(Moment moment, Visitor visit) const {
    for (ResultId id = first_dying[moment]; id != kNoId; id = values[id].next_dying) visit(id);
  }

  // Whether a value that is on the stack at a jump is still there at the label at `target`.
  bool IsKeptAt(const Program& program, ResultId value, StepId target) const {
    return program.results[value].producer < target && values[value].last > During(target);
  }

  ExactPaths paths;
  std::vector<ValuePlace> values;
  std::vector<ResultId> first_dying;       // by moment
  std::vector<ResultId> first_early_null;  // by step
  // The steps that take some constant inputs as one constant, such as a slice or the keys of a
  // dict.
  absl::flat_hash_map<StepId, Constant> folded_inputs;
  // The calls of `super` that one instruction does together with the load_attr after them.
  absl::flat_hash_set<StepId> super_calls;
  int32_t slot_count = 0;
  // Whether a slot lets go of its value after the last use. With irregular paths, the last use in
  // the order of the steps need not be the last to run, so slots keep their values.
  bool clears_slots = true;
};

// Whether the step leaves the input at `index` where it is, as `append` does with its list.
bool OnlyLooksAt(const ProgramStep& step, int32_t index);
// Whether a step that has folded inputs leaves out the one at `index`.
bool IsFoldedInput(const ProgramStep& step, int32_t index);

Placement PlaceValues(const UnitScope& scope, const Version& version);

}  // namespace flowgraph::internal
