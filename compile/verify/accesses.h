// What the verifier finds out about the accesses to locals, for those who can act on it.
#pragma once

#include <cstdint>
#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph::internal {

// Each list is sorted, and has no repeats.
struct AccessFaults {
  std::vector<int32_t> unsafe_borrows;  // the loads whose value may outlive its local
  std::vector<int32_t> unbound_loads;   // the unchecked loads of a local that may be unbound
  // The instructions whose handler would find a slot without its cell, which a comprehension has
  // taken out and will not get to put back.
  std::vector<int32_t> cell_losing_raises;
  // The instructions and locals of stores that may unbind: they put back what
  // LOAD_FAST_AND_CLEAR saved, or store a NULL.
  std::vector<std::pair<int32_t, int32_t>> restoring_stores;
};

// `unit` is lowered.
absl::StatusOr<AccessFaults> FindAccessFaults(const CodeUnit& unit);

}  // namespace flowgraph::internal
