// Follows two kinds of stack values through a unit: borrowed references, and what
// LOAD_FAST_AND_CLEAR pushes, which is NULL if the local was unbound.
#pragma once

#include <compare>
#include <cstdint>
#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/compile/analysis/flow_graph.h"
#include "flowgraph/compile/analysis/flow_trace.h"

namespace flowgraph::internal {

struct LocalStore {
  int32_t index;
  int32_t local;

  // NOLINTNEXTLINE(modernize-use-nullptr): a false alarm on defaulted comparisons
  auto operator<=>(const LocalStore&) const = default;
};

struct ValueFlow {
  std::vector<LocalStore> stores_of_unbound;  // sorted
  std::vector<FlowTrace::Fault> unsafe_borrows;
};

absl::StatusOr<ValueFlow> FollowValues(const FlowGraph& graph);

// The stores that may leave their local unbound, sorted.
absl::StatusOr<std::vector<LocalStore>> FindStoresOfUnbound(const CodeUnit& unit);

}  // namespace flowgraph::internal
