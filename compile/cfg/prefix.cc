#include "flowgraph/compile/cfg/prefix.h"

#include <algorithm>

namespace flowgraph::internal {

// CPython: insert_prefix_instructions
absl::InlinedVector<Instruction, 16> PrefixInstructions(Graph& graph) {
  const CodeUnit& unit = graph.unit();
  absl::InlinedVector<Instruction, 16> prefix;
  if (MaxPrefixSize(unit) == 0 || graph.input().keeps_own_prefix) return prefix;
  if (!unit.freevars.empty()) {
    prefix.push_back({Opcode::kCopyFreeVars, static_cast<int32_t>(unit.freevars.size()),
                      kNoLocationId, kNoBlock});
  }
  const auto first_cell = static_cast<ptrdiff_t>(prefix.size());
  for (size_t cell = 0; cell < unit.cellvars.size(); ++cell) {
    prefix.push_back({Opcode::kMakeCell, graph.input().cell_slots[cell], kNoLocationId, kNoBlock});
  }
  std::ranges::sort(prefix.begin() + first_cell, prefix.end(), {}, &Instruction::arg);
  // A name that `cellvars` repeats still gets one cell.
  const auto same_slot = [](const Instruction& a, const Instruction& b) { return a.arg == b.arg; };
  prefix.erase(std::unique(prefix.begin() + first_cell, prefix.end(), same_slot), prefix.end());
  if (unit.IsGenerator() && graph.version().lowering_adds_generator_prefix) {
    const int32_t location = graph.FirstLineLocationId();
    prefix.push_back({Opcode::kReturnGenerator, 0, location, kNoBlock});
    prefix.push_back({Opcode::kPopTop, 0, location, kNoBlock});
  }
  return prefix;
}

}  // namespace flowgraph::internal
