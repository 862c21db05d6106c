// What new code finds at its place, and how it is made into a snippet for that place.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "flowgraph/compile/operations/scope.h"
#include "flowgraph/compile/operations/source_steps.h"

namespace flowgraph::internal {

struct Setting {
  // What a `return` in the new code does.
  enum class Return : uint8_t {
    kLeaves,        // leaves the function, and runs the `on_return` probes of wrappers
    kLeavesUnseen,  // leaves without those probes, as the wrappers have already seen an exception
    kReplacesTop,   // only replaces the result, since the function is about to return
    kRefused,
  };
  struct Slot {
    ValueId value;
    ValueRole role;
  };

  // These are known only for code that needs them; see NeedsStack().
  OperationTables* tables = nullptr;
  ValueFlow::Stack opened_stack = ValueFlow::kEmpty;
  std::optional<std::vector<Slot>> stack;  // bottom first; none at new code

  int32_t region = kNoHandler;
  // Where the code's stack is not that of its spot: it has only the lowest `kept()` values, and the
  // `extra` ones on top. Counting may be costly, so it is a function. If it is empty, all are kept.
  std::function<int32_t()> kept;
  std::span<const ValueRole> extra;
  Return on_return = Return::kLeaves;
  bool is_entry = false;
  bool ends_generator = false;  // see Nesting::EndsGenerator()
  // For a wrapper.
  int32_t state = -1;        // the number of its carried value
  bool has_wrapped = false;  // on top of the stack
  // For a replacement: the values that it must give, each in a temporary.
  std::span<const ValueId> results;
};

// What binding has come across.
struct BoundValues {
  absl::InlinedVector<ValueId, 4> read;
  absl::InlinedVector<ValueId, 4> assigned;
  bool uses_state = false;
};

class RewriterState;

bool NeedsStack(RewriterState& state, const NewCode& code);

// Adds the code to `out`. It changes nothing else.
absl::Status BindCode(RewriterState& state, const NewCode& code, Setting setting, Snippet& out,
                      BoundValues& bound);

// Returns the value on top of the stack from the edited function, as a `return` at the place would:
// it restores exceptions and variables, and leaves `with` blocks. Gives the cause if it cannot.
const char* WriteReturn(StepEditor& editor, const Setting& setting, Snippet& out);

// `code` under a handler that puts back the exception states and variables which the slots from
// `start` up to `end` have saved.
Snippet RestoringOnRaise(StepEditor& editor, const Setting& setting, int32_t start, int32_t end,
                         const Snippet& code);

// Temporaries are locals under names that no source can spell.
inline std::string TemporaryNamed(std::string_view name) { return "<" + std::string(name) + ">"; }
inline std::string TemporaryForResult(size_t position) {
  return TemporaryNamed("result " + std::to_string(position));
}
inline void ClearTemporary(const std::string& temporary, Snippet& out) {
  out.Add(Opcode::kPushNull).Named(Opcode::kStoreFast, temporary);
}

// POP_TOP cannot take NULL in every version, but a local can.
inline void DropSlot(ValueRole role, Snippet& out) {
  if (role == ValueRole::kNull) {
    out.Named(Opcode::kStoreFast, TemporaryNamed("no name"));
    ClearTemporary(TemporaryNamed("no name"), out);
  } else {
    out.Drop();
  }
}

}  // namespace flowgraph::internal
