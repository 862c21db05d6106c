// Decides where each value of a program waits between the step that makes it and its last use.
//
// Most values wait on the stack, in the order in which they were made. Each use but the last copies
// the value, and the last takes it off:
//
//   step                     instructions              stack afterwards
//   a = load_global("a")     LOAD_GLOBAL a             a
//   b = unary("-", a)        COPY 1; UNARY_NEGATIVE    a b
//   c = binary("+", b, a)    SWAP 2; BINARY_OP +       c
//
// A value that cannot wait like that gets a *slot*: one of a few places at the very bottom of the
// stack, which the unit reserves when it starts. So no value ever lies in a local variable, where
// locals() and debuggers would see it. A value needs a slot if
//
//   - its last use finds it under more than three values that are still needed;
//   - it is made in a region, and used after that region's end;
//   - a jump from before it was made lands between that step and its last use. That path never
//     uses the value, but needs the same stack as the others;
//   - it is the exception of `except … as name` or of `except*`.
//
// A value that is made before a loop, a `try` or a `with` and used inside it is copied at every
// use, and lives until that statement ends.
//
// A constant never needs a slot, because each use can load it again.
#pragma once

#include <cstdint>
#include <vector>

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include "flowgraph/compile/builder/scopes.h"

namespace flowgraph::internal {

// A point in the program. Each step has two: During(), when it takes its inputs, and After(), when
// the values that are no longer needed are dropped.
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
  // A call has two stack entries under its arguments. A value whose only use is to be called can
  // take both as soon as it is made; see callables.h.
  enum class Callable : uint8_t { kNo, kWithNull, kMethod };

  Home home = Home::kNone;
  Callable callable = Callable::kNo;
  bool has_early_null = false;  // its NULL is pushed before the code that computes the value
  int32_t uses = 0;
  int32_t slot = kNoId;
  Moment last = 0;                   // the end of its life: the moment at which it "dies"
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
  // For the steps whose constant inputs are loaded as a single constant, that constant: a slice,
  // the tuple of a dict's keys, or the value of a `return`.
  absl::flat_hash_map<StepId, Constant> folded_inputs;
  // The calls of `super` that become one LOAD_SUPER_ATTR together with the load_attr after them.
  absl::flat_hash_set<StepId> super_calls;
  int32_t slot_count = 0;
  // Whether a slot is set to None after its value's last use. With irregular paths, the last use in
  // the order of the steps need not be the last to run, so slots keep their values.
  bool clears_slots = true;
};

// Whether the step leaves the input at `index` where it is, as `append` does with its list.
bool OnlyLooksAt(const ProgramStep& step, int32_t index);
// For a step in Placement::folded_inputs: whether the input at `index` is part of that constant.
bool IsFoldedInput(const ProgramStep& step, int32_t index);

Placement PlaceValues(const UnitScope& scope, const Version& version);

}  // namespace flowgraph::internal
