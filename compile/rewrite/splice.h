// Checks a snippet, and turns it into nodes.
#pragma once

#include "flowgraph/compile/rewrite/draft.h"

namespace flowgraph::internal {

// Where new nodes go, and what they take over from there.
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

// Whether the snippet runs straight through, touches no local, and leaves the stack as it was. It
// may copy the values that it finds there.
bool IsProbe(const Draft& draft, const Snippet& code);

// The line for new code that can raise, where its place has none.
DraftLocation LocationFor(Draft& draft, const Gap& gap, const Snippet& code);

// Returns the last node that it has added, or `gap.after`. `added` gets the new instructions.
NodeRef Splice(Draft& draft, const Gap& gap, const Snippet& code, std::vector<Position>& added);

}  // namespace flowgraph::internal
