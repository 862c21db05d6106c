// Follows two kinds of stack values through a unit: borrowed references, and what
// LOAD_FAST_AND_CLEAR pushes, which is NULL if the local was unbound.
#pragma once

#include <compare>
#include <cstdint>
#include <span>
#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/compile/analysis/flow_graph.h"
#include "flowgraph/compile/analysis/flow_trace.h"

namespace flowgraph::internal {

// Instruction `index` stores into `local` what the LOAD_FAST_AND_CLEAR at `load` pushed.
struct RestoringStore {
  int32_t index;
  int32_t local;
  int32_t load;

  auto operator<=>(const RestoringStore&) const = default;
};

// Those of the sorted `stores` that belong to one instruction and local.
std::span<const RestoringStore> StoresAt(std::span<const RestoringStore> stores, int32_t index,
                                         int32_t local);

// Leaves out what a tracing hook raises, and MAKE_CELL running out of memory. CPython's own code
// is not safe against those while it swaps a comprehension's variables in and out.
bool MayRaiseByItself(const CodeUnit& unit, int32_t index);

struct ValueFlow {
  std::vector<RestoringStore> restoring_stores;  // sorted
  std::vector<FlowTrace::Fault> unsafe_borrows;
};

absl::StatusOr<ValueFlow> FollowValues(const FlowGraph& graph);

// Sorted.
absl::StatusOr<std::vector<RestoringStore>> FindRestoringStores(const CodeUnit& unit);

}  // namespace flowgraph::internal
