// What new code finds at its place, and the functions that write it for that place.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "flowgraph/compile/operations/scope.h"
#include "flowgraph/compile/operations/source_body.h"
#include "flowgraph/compile/operations/temporary.h"

namespace flowgraph::internal {

// What the kind of edit means for its code.
struct Purpose {
  enum class Return : uint8_t {
    kLeaves,        // leaves the function, and runs the `on_return` probes of wrappers
    kLeavesUnseen,  // leaves without those probes, as the wrappers have already seen an exception
    kReplacesTop,   // only replaces the result, since the function is about to return
    kRefused,
  };

  // What lies on top of the stack, for Binding::Kind::kWrapped.
  enum class Top : uint8_t { kNothing, kValue, kException };

  // Where the code's stack is not that of its spot: it has only the lowest `kept()` values, and the
  // `extra` ones on top. Counting may be costly, so it is a function. If it is empty, all are kept.
  std::function<int32_t()> kept;
  std::span<const ValueRole> extra;
  Return on_return = Return::kLeaves;
  bool is_entry = false;
  Top top = Top::kNothing;
  bool is_of_wrapper = false;
  const Operation* replaced = nullptr;  // whose outputs the code must assign
};

// What the new code has read and assigned.
struct BoundValues {
  absl::InlinedVector<ValueId, 4> read;
  absl::InlinedVector<ValueId, 4> assigned;
  EditorCore::CarriedNames new_carried;
};

// Gives a constant of the same type as an opaque one.
using StandInMaker = std::function<Constant(const Constant&)>;

struct Setting {
  struct Slot {
    ValueId value = kPlumbing;
    ValueRole role = ValueRole::kPlumbing;
  };

  // Makes `stack` as high as the emitter has it now, but for the `above` values on top.
  void FollowDepth(int32_t above = 0) {
    if (stack) stack->resize(std::max(base + emit.depth() - above, 0));
  }

  EditorCore& editor;
  Scope& scope;
  const Purpose& purpose;
  BoundValues& bound;
  const StandInMaker& stand_in_for;  // may be empty
  SnippetEmitter emit;
  Spot spot;

  // These are known only for code that needs them; see NeedsStack().
  OperationTables* tables = nullptr;
  ValueFlow::Stack opened_stack = ValueFlow::kEmpty;
  std::optional<std::vector<Slot>> stack;  // bottom first; unknown within added code
  int32_t base = 0;                        // the index in it of the emitter's slot 0

  bool has_values = true;  // false in a handler that only new code can reach
  // When an operation is replaced: one temporary for each of its outputs.
  std::vector<Temporary> results;
};

// bind.cc

bool NeedsStack(Scope& scope, const NewCode& code);
absl::Status WriteCode(Setting& setting, const NewCode& code);

// fake_globals.cc

// annotationlib runs annotation code again with fake globals, builtins and variables, to learn what
// the source said. A Source would compute with those fakes. These two go around it, so that such a
// run skips it, and takes the old operation in place of a replacement.
std::optional<Label> BeginSkippingUnderFakes(Setting& setting, const NewCode& code);
void EndSkippingUnderFakes(Setting& setting, Label skipped);

// replace.cc: these go in front of the code that replaces an operation, and behind it.

void MakeRoomForResults(Setting& setting, const NewCode& code);
void DropInputs(Setting& setting);

// unwinding.cc

// Returns the value on top of the stack from the edited function, as a `return` at the place would:
// it restores exceptions and variables, and leaves `with` blocks. Gives the cause if it cannot.
const char* WriteReturn(Setting& setting);

// The compiler has no handler where its own code cannot raise, even if a slot there has saved an
// exception state or a variable. These two put new code under one that restores the slots from
// `start` up to `end`.
Construct BeginRestoring(Setting& setting, int32_t end);
void EndRestoring(Setting& setting, const Construct& attempt, int32_t start, int32_t end);

}  // namespace flowgraph::internal
