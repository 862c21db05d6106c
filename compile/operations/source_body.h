// What a Source holds: its *text* (the Python statements) compiled as a function, and the facts
// about that function which do not depend on where the text is inserted.
#pragma once

#include <vector>

#include <absl/container/inlined_vector.h>

#include "flowgraph/compile/operations/source.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {

struct SourceBody {
  // What the text does with one of its locals.
  struct Name {
    bool is_used = false;
    bool is_written = false;
    bool is_captured = false;        // it is a free variable of a function within the text
    bool is_written_within = false;  // by such a function
    bool is_assigned_first = false;  // the text assigns it before any jump, label or `try`
    bool may_be_unbound = false;     // the text may read it while it is unbound, or deletes it
  };

  // Whether control has reached the end of the text at that instruction.
  bool EndsAt(int32_t index) const;
  // The instruction's accesses to locals, as if none were a cell: LOAD_DEREF is reported as
  // LOAD_FAST, and so on. A load of the cell itself is reported as LOAD_CLOSURE.
  absl::InlinedVector<LocalAccess, 2> AccessesAt(int32_t index) const;

  CodeUnit function;
  // By instruction:
  std::vector<int32_t> depths;  // -1 if it is no part of the text
  std::vector<bool> is_target;
  std::vector<Name> names;   // by local
  int32_t end_marker = -1;   // the local ".end"; see Source::FromUnit()
  int32_t last_return = -1;  // the last instruction that returns from the edited function
  bool has_end = false;      // control can reach the end of the text, without a return or raise
};

// "line 2, column 5 of the new code: " and the cause.
absl::Status SourceError(const Location& location, std::string_view cause);

}  // namespace flowgraph::internal
