// Gives lines to instructions that have none. A frame must know its line when it exits or is
// interrupted (PEP 626), so a shared exit without a line is first copied for each jump to it.
#include <algorithm>

#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {
namespace {

// CPython: is_exit_or_eval_check_without_lineno
bool NeedsLine(Graph& graph, const Block& block) {
  if (!block.Holds(kLacksLine) || !graph.HasNoLines(block)) return false;
  if (block.EndsWith(kExits)) return true;
  for (const Instruction& instruction : block.instructions()) {
    if (graph.version().ops[instruction.opcode].checks_interrupts) return true;
  }
  return false;
}

void CopyTargetForJump(Graph& graph, BlockId from, BlockId target) {
  const BlockId id = graph.AddBlock(target, graph[target].start_depth);
  Block& copy = graph[id];
  graph.AppendCopy(copy, graph[target]);
  Instruction& jump = graph[from].last();
  copy.code[0].location_id = jump.location_id;
  copy.is_target = true;
  copy.is_cold = graph[target].is_cold;
  // Like CPython, this leaves the copy's own edges out of the counts.
  if (jump.arg != target || copy.Holds(kHasTarget) || graph.handlers_are_given) {
    graph.predecessors_are_exact = false;
    graph.has_uncounted_edges = true;
  }
  jump.arg = id;
  --graph[target].predecessors;
}

// CPython: duplicate_exits_without_lineno
void CopySharedExits(Graph& graph) {
  for (BlockId id = graph.entry; id != kNoBlock; id = graph[id].next) {
    if (!graph[id].EndsWith(kJumps)) continue;
    const BlockId target = graph.FirstNonEmpty(graph[id].last().arg);
    // A block that falls through has no second place in the layout.
    if (target == kNoBlock || graph[target].predecessors <= 1 || !NeedsLine(graph, graph[target]) ||
        graph[target].FallsThrough()) {
      continue;
    }
    // In lowered input, a jump that still lacks a line has none to give. A loop without lines
    // would otherwise be copied again in every round.
    if (graph.unit().lowered && graph[id].last().location_id < 0) continue;
    if (!graph.SpendOnCopies(graph[target].size)) return;
    CopyTargetForJump(graph, id, target);
  }
}

void GiveLinesToExitsFallenInto(Graph& graph) {
  for (const Block& block : graph.layout()) {
    if (block.next == kNoBlock || !graph[block.next].Holds(kLacksLine) || block.empty()) continue;
    if (block.FallsThrough() && NeedsLine(graph, graph[block.next])) {
      graph[block.next].code[0].location_id = block.last().location_id;
    }
  }
}

void OfferLocation(Block& block, int32_t location_id) {
  if (block.Holds(kLacksLine) && block.predecessors == 1 && !block.empty() &&
      block.code[0].location_id == kNoLocationId) {
    block.code[0].location_id = location_id;
  }
}

void FillLocations(Graph& graph, Block& block) {
  Traits left = 0;
  for (Instruction& instruction : graph.Find<kLacksLine>(block)) {
    const bool inherits = All(instruction.location_id == kNoLocationId, &instruction != block.code);
    instruction.location_id =
        Select(inherits, (&instruction)[-1].location_id, instruction.location_id);
    left |= TraitsOf(instruction);
    *graph.slots.TagAt(&instruction) = TagOf(TraitsOf(instruction));
  }
  block.traits &= left | ~kLacksLine;
}

// CPython: propagate_line_numbers
void PropagateLines(Graph& graph) {
  Traits remaining = 0;
  for (Block& block : graph.layout()) {
    if (block.empty()) continue;
    if (block.Holds(kLacksLine)) FillLocations(graph, block);
    remaining |= block.traits;
    const Instruction& last = block.last();
    if (!Is(last.opcode, kStops)) OfferLocation(graph[block.next], last.location_id);
    if (!Is(last.opcode, kJumps)) continue;
    Block* target = &graph[last.arg];
    while (graph.version().jump_line_crosses_empty_blocks && target->empty() &&
           target->predecessors == 1 && target->next != kNoBlock) {
      target = &graph[target->next];
    }
    OfferLocation(*target, last.location_id);
  }
  graph.traits &= remaining | ~kLacksLine;
}

}  // namespace

// CPython: resolve_line_numbers
void ResolveLineNumbers(Graph& graph) {
  if (!graph.Holds(kLacksLine)) return;
  // Most units have no block that starts without a line, or none that is shared.
  int32_t most_predecessors = -1;
  for (const Instruction& instruction : graph.Find<kLacksLine>()) {
    const Block& block = graph.BlockOf(instruction);
    most_predecessors = std::max(
        most_predecessors, Select(&instruction == block.code, std::max(block.predecessors, 0), -1));
  }
  if (most_predecessors > 1) CopySharedExits(graph);
  if (most_predecessors >= 0) GiveLinesToExitsFallenInto(graph);
  PropagateLines(graph);
}

}  // namespace flowgraph::internal
