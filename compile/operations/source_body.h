// What a Source holds: its compiled function, and the facts about it that no place changes.
#pragma once

#include <vector>

#include <absl/container/inlined_vector.h>

#include "flowgraph/compile/operations/source.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {

struct SourceBody {
  struct Name {
    bool is_used = false;
    bool is_written = false;
    bool is_captured = false;        // a function within the text has it for a free variable
    bool is_written_within = false;  // by such a function
    bool is_assigned_first = false;  // on every path, before any jump
    bool may_be_unbound = false;     // where the text reads it; or the text deletes it
  };

  // Whether the text is over at that instruction.
  bool EndsAt(int32_t index) const;
  // What the instruction does with locals. The load, store or deletion of a captured one comes as
  // that of a plain one, and the load of its cell as LOAD_CLOSURE.
  absl::InlinedVector<LocalAccess, 2> AccessesAt(int32_t index) const;

  CodeUnit function;
  // By instruction:
  std::vector<int32_t> depths;  // -1 if it is no part of the text
  std::vector<bool> is_target;
  std::vector<Name> names;   // by local
  int32_t end_marker = -1;   // the local ".end"; see Source::FromUnit()
  int32_t last_return = -1;  // the last instruction that returns from the edited function
  bool has_end = false;      // otherwise it always returns or raises
};

// "line 2, column 5 of the new code: " and the cause.
absl::Status SourceError(const Location& location, std::string_view cause);

}  // namespace flowgraph::internal
