// Writes error messages that name the edit at fault. A mistake, such as a value left on the stack,
// often shows only many instructions after the edit that made it.
#pragma once

#include <string>

#include "flowgraph/compile/rewrite/draft.h"

namespace flowgraph::internal {

// "instruction 3 (CALL, line 7)". The number is the instruction's index in the opened unit, which
// is the one that the caller knows.
std::string DescribeNode(const Draft& draft, NodeRef node);
std::string DescribeLabel(const Draft& draft, int32_t label);

absl::Status NodeError(const Draft& draft, NodeRef node, std::string_view cause);

// Like NodeError(), but also names the edit to blame. `origin` is the node that produced the wrong
// value, if the error is about one.
absl::Status BlamedError(const Draft& draft, NodeRef node, std::string_view cause,
                         NodeRef origin = kNowhere);

}  // namespace flowgraph::internal
