// Numbers cells by their slot in the frame, and adds the instructions that set the frame up.
#include <algorithm>

#include "flowgraph/compile/cfg/prefix.h"
#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {
namespace {

// CPython: fix_cell_offsets
void NumberCellsBySlot(Graph& graph) {
  for (Instruction& instruction : graph.Find<kNeedsLowering>()) {
    if (Is(instruction.opcode, kIndexesCells)) instruction.arg = graph.cell_slots[instruction.arg];
  }
}

}  // namespace

// CPython: prepare_localsplus
void LayOutLocalsPlus(Graph& graph) {
  graph.has_prefix = true;
  if (MaxPrefixSize(graph.unit()) == 0) return;
  if (graph.Holds(kIndexesCells)) NumberCellsBySlot(graph);
  const std::span<const Instruction> prefix = PrefixInstructions(graph);
  if (prefix.empty()) return;
  // A jump back to the first instruction must not run the prefix again.
  if (graph[graph.entry].is_target) graph.AddBlock(kNoBlock, 0);
  Block& entry = graph[graph.entry];
  graph.Insert(entry, 0, prefix);
  // That of a generator pushes one value, and pops it.
  if (prefix.back().opcode == Opcode::kPopTop) entry.highest = std::max(entry.highest, 1);
}

}  // namespace flowgraph::internal
