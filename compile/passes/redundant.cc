// Removes NOPs that no line needs, values that are pushed only to be popped, and jumps to the next
// block. One removal can enable another, so each pass repeats until nothing changes.
#include <cstring>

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

// Also where the next instruction has no line, and takes the NOP's.
[[gnu::noinline]] bool SharesItsLine(Graph& graph, const Block& block, const Instruction* previous,
                                     Instruction* nop) {
  const int32_t line = graph.Line(*nop);
  if (previous >= block.code && graph.Line(*previous) == line) return true;
  if (nop == &block.last()) return LineAfter(graph, block) == line;
  Instruction& next = nop[1];
  if (next.location_id >= 0) return graph.Line(next) == line;
  next.location_id = nop->location_id;
  return true;
}

// A NOP stays only as the sole instruction of its line. `previous` is the last instruction kept.
bool IsRedundantNop(Graph& graph, const Block& block, const Instruction* previous,
                    Instruction* nop) {
  const bool repeats_location =
      All(previous >= block.code, previous->location_id == nop->location_id);
  return Opaque(Any(nop->location_id < 0, repeats_location)) ||
         SharesItsLine(graph, block, previous, nop);
}

// Whether a NOP that had to stay may become redundant without the graph being told.
bool IsLoose(const Block& block, const Instruction* previous, const Instruction* nop) {
  return nop == &block.last() || (previous >= block.code && previous->location_id < 0);
}

// Drops the NOP at `gap` and the redundant ones after it, and returns how many instructions are
// left. The slots that this frees keep their handlers.
// CPython: basicblock_remove_redundant_nops
int32_t CloseGaps(Graph& graph, const Block& block, Instruction* gap) {
  Instruction* const end = block.code + block.size;
  Tag* gap_tag = graph.slots.TagAt(gap);
  *gap_tag = Tag::kNone;
  Tag* next_tag = gap_tag + 1;
  for (Instruction* next = gap + 1; next != end; ++next, ++next_tag) {
    const Tag tag = std::exchange(*next_tag, Tag::kNone);
    if ((static_cast<Traits>(tag) & kDoesNothing) != 0) [[unlikely]] {
      if (IsRedundantNop(graph, block, gap - 1, next)) continue;
      if (IsLoose(block, gap - 1, next)) graph.traits |= kHasLooseNop;
    }
    *gap_tag++ = tag;
    std::memcpy(gap++, next, sizeof *next);
  }
  gap->opcode = Opcode::kNop;
  return static_cast<int32_t>(gap - block.code);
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
    changed |= TryRemovePair(graph, push, (&push)[1]);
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
  if (!graph.Holds(kAlwaysJumps) || std::exchange(graph.jumps_are_needed, true)) return false;
  bool changed = false;
  for (Block& block : graph.blocks) {
    const BlockId next = std::max(block.next, 0);
    const bool may_adjoin =
        Any(block.target == next, graph[block.target].empty(), graph[next].empty());
    if (!Opaque(All(block.EndsWith(kAlwaysJumps), may_adjoin))) continue;
    if (graph.FirstNonEmpty(block.target) == graph.FirstNonEmpty(block.next)) {
      graph.MakeNop(block, block.last());
      block.NoteEnding();
      graph.predecessors_are_exact = false;
      changed = true;
    }
  }
  return changed;
}

// Out of line, so that the check in front of it costs no more than a test.
[[gnu::noinline]] bool RemoveLooseNops(Graph& graph) {
  bool removed_any = false;
  graph.traits &= ~kHasLooseNop;
  // CPython goes in layout order, and so meets a block's successors before it cleans them. That
  // shows only in a block without lines that becomes empty, so emptying one has to wait.
  Worklist emptied(graph);
  for (auto nops = graph.Find<kDoesNothing>(); !nops.empty();) {
    Instruction* const nop = &*nops;
    Block& block = graph.BlockOf(*nop);
    if (!IsRedundantNop(graph, block, nop - 1, nop)) {
      if (IsLoose(block, nop - 1, nop)) graph.traits |= kHasLooseNop;
      ++nops;
      continue;
    }
    const Instruction* const end = block.code + block.size;
    const int32_t size = CloseGaps(graph, block, nop);
    if (size != 0) {
      block.size = size;
    } else {
      emptied.Push(graph.IdOf(block));
    }
    nops.SkipTo(end);
    removed_any = true;
  }
  for (const BlockId id : emptied.items()) graph[id].size = 0;
  if (!emptied.empty()) graph.jumps_are_needed = false;
  if (graph.handlers_are_given && removed_any) graph.predecessors_are_exact = false;
  return removed_any;
}

}  // namespace

// CPython: remove_redundant_nops
bool RemoveRedundantNops(Graph& graph) {
  return graph.Holds(kHasLooseNop) && RemoveLooseNops(graph);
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
  for (bool changed = true;
       changed && graph.Spend(static_cast<int64_t>(graph.unit().sequence.size()));) {
    changed = RemoveRedundantNops(graph);
    changed |= RemoveRedundantJumps(graph);
  }
}

}  // namespace flowgraph::internal
