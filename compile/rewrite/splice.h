// Checks a snippet, and adds its instructions to a draft as nodes.
#pragma once

#include "flowgraph/compile/rewrite/draft.h"

namespace flowgraph::internal {

// Where new nodes go, and the handler and location that they get by default.
struct Gap {
  NodeRef after;  // the node that they follow
  HandlerId handler;
  DraftLocation location;
  NodeRef anchor = kNowhere;
  bool precedes_not_taken = false;
};

// Fails if Splice() cannot take the snippet. With `is_repeated`, it must be safe to splice it
// several times.
absl::Status CheckSnippet(Draft& draft, const Snippet& code, bool is_repeated = false);

// Whether the snippet is just the node's own instruction.
bool IsSameAs(const Draft& draft, NodeRef node, const Snippet& code);

// Whether the snippet is a simple probe: it runs straight through, touches no local, and leaves the
// stack as it was. It may copy the values that it finds there.
bool IsProbe(const Draft& draft, const Snippet& code);

// The location for new code in a gap that has no line. Code that can raise needs a line for its
// traceback; other code gets `gap.location`.
DraftLocation LocationFor(Draft& draft, const Gap& gap, const Snippet& code);

// Links the snippet into the draft. Returns the last new node, or `gap.after` if there is none.
// `added` is set to the positions of the new instructions.
NodeRef Splice(Draft& draft, const Gap& gap, const Snippet& code, std::vector<Position>& added);

}  // namespace flowgraph::internal
