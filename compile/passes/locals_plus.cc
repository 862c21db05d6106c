// Numbers cells by their slot in the frame, and adds the instructions that set the frame up.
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
  if (graph.Holds(kIndexesCells)) NumberCellsBySlot(graph);
  const std::span<const Instruction> prefix = PrefixInstructions(graph);
  if (prefix.empty()) return;
  // A jump back to the first instruction must not run the prefix again.
  if (graph[graph.entry].is_target) graph.AddBlock(kNoBlock, 0);
  graph.Insert(graph[graph.entry], 0, prefix);
}

}  // namespace flowgraph::internal
