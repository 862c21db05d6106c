#pragma once

#include <span>
#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/compile/analysis/value_flow.h"

namespace flowgraph::internal {

// The unchecked loads, in a lowered unit, of slots that may be unbound.
absl::StatusOr<std::vector<FlowTrace::Fault>> FindUnboundLoads(
    const FlowGraph& graph, std::span<const RestoringStore> restoring_stores);

}  // namespace flowgraph::internal
