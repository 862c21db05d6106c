// Finds the edit that a fault comes from. The fault itself often shows only far behind it.
#pragma once

#include <string>

#include "flowgraph/compile/rewrite/draft.h"

namespace flowgraph::internal {

// "instruction 3 (CALL, line 7)". It goes by the node's position, which is what the caller knows.
std::string DescribeNode(const Draft& draft, NodeRef node);
std::string DescribeLabel(const Draft& draft, int32_t label);

absl::Status NodeError(const Draft& draft, NodeRef node, std::string_view cause);

// The same with the edit to blame. `origin` is the node that made a wrong value, if any.
absl::Status BlamedError(const Draft& draft, NodeRef node, std::string_view cause,
                         NodeRef origin = kNowhere);

}  // namespace flowgraph::internal
