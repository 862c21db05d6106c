// Removes NOPs that no line needs, values that are pushed only to be popped, and jumps to the next
// block. One removal can enable another, so each pass repeats until nothing changes.
#include "flowgraph/compile/passes/literals.h"
#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {
namespace {

// The first line that shows after `block`, or a negative number.
int32_t LineAfter(Graph& graph, const Block& block) {
  const BlockId next = graph.FirstNonEmpty(block.next);
  if (next == kNoBlock) return -1;
  for (const Instruction& instruction : graph[next].instructions()) {
    if (instruction.opcode != Opcode::kNop || instruction.location_id >= 0) {
      return graph.Line(instruction);
    }
  }
  return -1;
}

// A NOP stays only as the sole instruction of its line. `previous` is the last instruction kept.
bool IsRedundantNop(Graph& graph, Block& block, const Instruction* previous, Instruction* nop) {
  if (nop->location_id < 0) return true;
  const int32_t line = graph.Line(*nop);
  if (previous != nullptr && graph.Line(*previous) == line) return true;
  if (nop == &block.last()) return LineAfter(graph, block) == line;
  Instruction& next = nop[1];
  if (next.location_id >= 0) return graph.Line(next) == line;
  next.location_id = nop->location_id;
  return true;
}

constexpr Tag kDropped = TagOf(kSearchable);

// Closes the gaps from `first` on. The slots that this frees keep their handlers.
void CloseGaps(Graph& graph, Block& block, const Instruction* first) {
  Instruction* const code = block.code;
  Tag* const tags = graph.slots.TagAt(code);
  ptrdiff_t end = block.size;
  ptrdiff_t kept = first - code;
  while (end > kept && tags[end - 1] == kDropped) tags[--end] = Tag::kNone;
  for (ptrdiff_t i = kept + 1; i < end; ++i) {
    const Tag tag = std::exchange(tags[i], Tag::kNone);
    tags[kept] = tag;
    code[kept] = code[i];
    kept += tag != kDropped ? 1 : 0;
  }
  block.size = static_cast<int32_t>(kept);
  if (graph.handlers_are_given) graph.predecessors_are_exact = false;
}

// CPython: basicblock_remove_redundant_nops
bool RemoveNopsInBlock(Graph& graph, Block& block) {
  block.traits &= ~kHasLooseNop;
  const Instruction* first_dropped = nullptr;
  const Instruction* previous = nullptr;
  for (Instruction& nop : graph.Find<kDoesNothing>(block)) {
    Tag* const tag = graph.slots.TagAt(&nop);
    if (&nop != block.code && tag[-1] != kDropped) previous = &nop - 1;
    if (IsRedundantNop(graph, block, previous, &nop)) {
      *tag = kDropped;
      if (first_dropped == nullptr) first_dropped = &nop;
    } else if (&nop == &block.last() || (previous != nullptr && previous->location_id < 0)) {
      // Its neighbour may yet change without this block being told.
      block.traits |= kHasLooseNop;
    }
  }
  if (first_dropped != nullptr) CloseGaps(graph, block, first_dropped);
  return first_dropped != nullptr;
}

bool PushesWithoutEffect(const Graph& graph, const Instruction& instruction) {
  if (instruction.opcode == Opcode::kCopy) return instruction.arg == 1;
  return LoadsLiteral(graph, instruction.opcode);
}

bool TryRemovePair(Graph& graph, Instruction& push, Instruction& pop) {
  if (pop.opcode != Opcode::kPopTop || !PushesWithoutEffect(graph, push)) return false;
  for (Instruction* instruction : {&push, &pop}) {
    Block& block = graph.BlockOf(*instruction);
    graph.MakeNop(block, *instruction);
    graph.Note(block, kReshaped);
  }
  return true;
}

bool RemovePairsWithinBlocks(Graph& graph) {
  bool changed = false;
  for (Instruction& push : graph.Find<kMayPushLiteral, kTestsOrPopsTop>()) {
    Instruction& next = (&push)[1];
    if (&graph.BlockOf(push) == &graph.BlockOf(next)) changed |= TryRemovePair(graph, push, next);
  }
  return changed;
}

bool RemovePairsAcrossBlocks(Graph& graph) {
  bool changed = false;
  const Block* before = nullptr;  // the non-empty block that alone falls into this one
  for (Block& block : graph.layout()) {
    if (block.is_target) before = nullptr;
    if (block.empty()) continue;
    if (before != nullptr && TryRemovePair(graph, before->last(), block.code[0])) {
      if (block.start_depth > 0) --block.start_depth;
      changed = true;
    }
    before = &block;
  }
  return changed;
}

// CPython: remove_redundant_jumps
bool RemoveRedundantJumps(Graph& graph) {
  if (!graph.Holds(kAlwaysJumps)) return false;
  Worklist jumpers(graph);
  for (const Block& block : graph.blocks) {
    jumpers.PushIf(block.EndsWith(kAlwaysJumps), graph.IdOf(block));
  }
  bool changed = false;
  for (const BlockId id : jumpers.items()) {
    Block& block = graph[id];
    if (graph.FirstNonEmpty(block.last().arg) == graph.FirstNonEmpty(block.next)) {
      graph.MakeNop(block, block.last());
      graph.predecessors_are_exact = false;
      changed = true;
    }
  }
  return changed;
}

}  // namespace

// CPython: remove_redundant_nops
NopSweep RemoveRedundantNops(Graph& graph) {
  NopSweep sweep;
  if (!graph.Holds(kHasLooseNop)) return sweep;
  graph.traits &= ~kHasLooseNop;
  for (Block& block : graph.layout()) {
    if (!block.Holds(kHasLooseNop)) continue;
    sweep.removed_any |= RemoveNopsInBlock(graph, block);
    sweep.emptied_a_block |= block.empty();
    graph.traits |= block.traits;
  }
  return sweep;
}

//   LOAD_CONST 0; POP_TOP    =>    NOP; NOP
// CPython: remove_redundant_nops_and_pairs
void RemoveNopsAndPairs(Graph& graph) {
  for (bool changed = true;
       changed && graph.Spend(static_cast<int64_t>(graph.unit().sequence.size()));) {
    RemoveRedundantNops(graph);
    changed = RemovePairsWithinBlocks(graph);
    if (graph.Holds(kLostItsBranch)) changed |= RemovePairsAcrossBlocks(graph);
  }
}

// CPython: remove_redundant_nops_and_jumps
void RemoveNopsAndJumps(Graph& graph) {
  for (bool changed = true, is_first = true;
       changed && graph.Spend(static_cast<int64_t>(graph.unit().sequence.size()));
       is_first = false) {
    const NopSweep sweep = RemoveRedundantNops(graph);
    changed = sweep.removed_any;
    if (is_first || sweep.emptied_a_block) changed |= RemoveRedundantJumps(graph);
  }
}

}  // namespace flowgraph::internal
