// The Setting, which holds all that is needed to write new code for one place, and the functions
// that write that code. RewriterState::Write() calls them.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "flowgraph/compile/operations/scope.h"
#include "flowgraph/compile/operations/source_body.h"
#include "flowgraph/compile/operations/temporary.h"

namespace flowgraph::internal {

// How the kind of edit (an insertion, a replacement, a handler and so on) affects its new code.
struct Purpose {
  // What a `return` in the new code does.
  enum class Return : uint8_t {
    kLeaves,        // leaves the function, and runs the `on_return` probes of wrappers
    kLeavesUnseen,  // leaves without those probes, as the wrappers have already seen an exception
    kReplacesTop,   // only replaces the result, since the function is about to return
    kRefused,
  };

  // What lies on top of the stack, for Binding::Kind::kWrapped.
  enum class Top : uint8_t { kNothing, kValue, kException };

  // For code whose stack differs from that of its spot, such as a handler: the code sees only the
  // lowest `kept()` values, with `extra` on top of them. `kept` is a function because counting can
  // be costly. If it is empty, all values are kept.
  std::function<int32_t()> kept;
  std::span<const ValueRole> extra;
  Return on_return = Return::kLeaves;
  bool is_entry = false;
  Top top = Top::kNothing;
  bool is_of_wrapper = false;
  const Operation* replaced = nullptr;  // if set, the code must assign this operation's outputs
};

// The stack values that the new code reads and assigns, and the carried values that it adds.
struct BoundValues {
  absl::InlinedVector<ValueId, 4> read;
  absl::InlinedVector<ValueId, 4> assigned;
  EditorCore::CarriedNames new_carried;
};

// The library cannot see the type of an opaque constant, such as a live Python object. This returns
// a dummy of the same type, such as `()` for any tuple, to check an assignment to a trusted value.
using StandInMaker = std::function<Constant(const Constant&)>;

struct Setting {
  struct Slot {
    ValueId value = kPlumbing;
    ValueRole role = ValueRole::kPlumbing;
  };

  // Resizes `stack` to the emitter's current depth, less the `above` values on top.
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
  int32_t base = 0;                        // the index in `stack` of the emitter's slot 0

  bool has_values = true;  // false in a handler that only new code can reach
  // When an operation is replaced: one temporary for each of its outputs.
  std::vector<Temporary> results;
};

// bind.cc

// Whether writing the code requires knowing what is on the stack: it uses a stack value, returns
// from the edited function, or looks up a name in a unit that has inlined comprehensions.
bool NeedsStack(Scope& scope, const NewCode& code);
absl::Status WriteCode(Setting& setting, const NewCode& code);

// fake_globals.cc

// annotationlib runs an annotation function a second time with fake globals, builtins and
// variables, to recover the source of the annotations. A Source there would compute with those
// fakes. Call these two functions before and after writing the code, so that such a run skips it.
// If the code replaces an operation, that run executes the original operation instead.
std::optional<Label> BeginSkippingUnderFakes(Setting& setting, const NewCode& code);
void EndSkippingUnderFakes(Setting& setting, Label skipped);

// replace.cc: call these before and after writing the code that replaces an operation.

void MakeRoomForResults(Setting& setting, const NewCode& code);
void DropInputs(Setting& setting);

// unwinding.cc

// Writes code that returns the value on top of the stack from the edited function, as a `return`
// statement at the place would: it restores the exception state and the variables of
// comprehensions, and leaves `with` blocks. Returns null, or the reason why it cannot.
const char* WriteReturn(Setting& setting);

// The stack may hold a saved exception state, or a variable that a comprehension has saved, at a
// place where no handler would restore it, because the compiler's own code there cannot raise.
// These two functions put new code under a handler that restores the stack slots from `start` up to
// `end`, and then re-raises.
Construct BeginRestoring(Setting& setting, int32_t end);
void EndRestoring(Setting& setting, const Construct& attempt, int32_t start, int32_t end);

}  // namespace flowgraph::internal
