#pragma once

#include <absl/container/inlined_vector.h>

#include "flowgraph/compile/cfg/graph.h"

namespace flowgraph::internal {

// The instructions that lowering puts first in a unit, with cells numbered by slot.
absl::InlinedVector<Instruction, 16> PrefixInstructions(Graph& graph);

inline int32_t MaxPrefixSize(const CodeUnit& unit) {
  return static_cast<int32_t>(unit.cellvars.size()) + (unit.freevars.empty() ? 0 : 1) +
         (unit.IsGenerator() ? 2 : 0);
}

}  // namespace flowgraph::internal
