// The slots of a frame ("locals-plus"): the varnames, then the cells that are not also varnames,
// then the free variables.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph::internal {

// Fills in the slot of each cell and then of each free variable. Returns the number of slots.
int32_t AssignCellSlots(const CodeUnit& unit, std::vector<int32_t>& slots);

// Points into `unit`.
std::vector<std::string_view> SlotNames(const CodeUnit& unit);

// For each slot, its index among the cells and free variables, or -1 for a plain local.
std::vector<int32_t> CellOfEachSlot(const CodeUnit& unit);

}  // namespace flowgraph::internal
