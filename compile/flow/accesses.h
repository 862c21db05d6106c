// Finds the loads and stores of locals that are unsafe or need a special opcode. The editor uses
// this to mend edited code, and cfg/unlower.cc to undo lowering.
#pragma once

#include <cstdint>
#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph::internal {

// Each list is sorted, and has no repeats.
struct AccessFaults {
  // The borrowing loads whose value may be stored, or may outlive the local's own reference.
  std::vector<int32_t> unsafe_borrows;
  // The loads without a check whose local may be unbound. Each is the index of an instruction, and
  // 1 for the second half of a superinstruction or else 0.
  std::vector<std::pair<int32_t, int32_t>> unbound_loads;
  // The instructions whose exception would lose a cell: an inlined comprehension has saved the cell
  // on the stack, and the handler cuts the stack below it while the variable's slot holds no cell.
  std::vector<int32_t> cell_losing_raises;
  // The stores that may unbind their local, as pairs of instruction and local. They put back what
  // LOAD_FAST_AND_CLEAR saved, or store a NULL.
  std::vector<std::pair<int32_t, int32_t>> restoring_stores;
};

// `unit` must be lowered, with its operands in range. `checks_unbound_loads` says that the caller
// will add a check to each of the `unbound_loads`, so the analysis assumes that they can raise.
absl::StatusOr<AccessFaults> FindAccessFaults(const CodeUnit& unit,
                                              bool checks_unbound_loads = false);

}  // namespace flowgraph::internal
