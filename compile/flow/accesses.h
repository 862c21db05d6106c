// The accesses to locals that need care, for the editor and for the undoing of lowering.
#pragma once

#include <cstdint>
#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph::internal {

// Each list is sorted, and has no repeats.
struct AccessFaults {
  std::vector<int32_t> unsafe_borrows;  // the loads whose value may outlive its local
  // The unchecked loads of a local that may be unbound, each with 1 if it is a second half.
  std::vector<std::pair<int32_t, int32_t>> unbound_loads;
  // The instructions whose handler would find a slot without its cell, which a comprehension has
  // taken out and will not get to put back.
  std::vector<int32_t> cell_losing_raises;
  // The instructions and locals of stores that may unbind: they put back what
  // LOAD_FAST_AND_CLEAR saved, or store a NULL.
  std::vector<std::pair<int32_t, int32_t>> restoring_stores;
};

// `unit` is lowered, and its operands are in range. With `checks_unbound_loads`, the result is that
// for the unit in which those loads have got their checks.
absl::StatusOr<AccessFaults> FindAccessFaults(const CodeUnit& unit,
                                              bool checks_unbound_loads = false);

}  // namespace flowgraph::internal
