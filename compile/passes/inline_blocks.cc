// Replaces a jump by a copy of its target, if that is a short exit, or has no lines and does not
// fall through.
//
//     JUMP out                  NOP
//   out:                 =>     LOAD_CONST 0
//     LOAD_CONST 0              RETURN_VALUE
//     RETURN_VALUE
#include <algorithm>

#include "flowgraph/compile/passes/lineless_rings.h"
#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {
namespace {

constexpr int32_t kMaxCopiedExitSize = 4;

// Each link of a chain of jumps leaves a NOP in all links before it. No pass can tell a run of
// such NOPs from its last few, so dropping the rest keeps the chain from growing quadratically.
void DropSurplusNops(Graph& graph, Block& block) {
  constexpr int32_t kKept = kMaxCopiedExitSize + 1;
  int32_t run_start = block.size - 1;
  while (run_start > 0 && block.code[run_start - 1].opcode == Opcode::kNop &&
         block.code[run_start - 1].location_id == kNoLocationId) {
    --run_start;
  }
  const int32_t surplus = block.size - 1 - run_start - kKept;
  if (surplus <= 0) return;
  graph.Retag(block, block.code[run_start + kKept] = block.last());
  graph.Truncate(block, block.size - surplus);
  std::fill_n(block.code + block.size, surplus, kUnusedSlot);
}

// CPython: basicblock_inline_small_or_no_lineno_blocks
bool InlineTarget(Graph& graph, Block& block) {
  const Instruction jump = block.last();
  const Block& target = graph[jump.arg];
  const bool is_short_exit = target.size <= kMaxCopiedExitSize && target.EndsWith(kExits);
  if (!is_short_exit &&
      (target.FallsThrough() || !graph.HasNoLines(target) || IsOnLinelessRing(graph, jump.arg))) {
    return false;
  }
  if (!graph.Spend(target.size) ||
      !graph.SpendOnCopies(std::max(block.size + target.size - block.capacity, 0))) {
    return false;
  }
  graph.MakeNop(block, block.last());
  graph.AppendCopy(block, target);
  DropSurplusNops(graph, block);
  // The loop must not lose its check for interrupts.
  if (jump.opcode == Opcode::kJump && block.EndsWith(kAlwaysJumps)) {
    block.last().opcode = Opcode::kJump;
  }
  if (is_short_exit && !target.Holds(kSetsUp) && block.predecessors > 0 &&
      !graph.handlers_are_given) {
    // The copy has no edges, so only the jump's is lost.
    graph.may_have_dead_code |= --graph[jump.arg].predecessors == 0;
    graph.jumps_are_needed = false;
    return true;
  }
  graph.NoteNewEdges();
  graph.has_uncounted_edges = true;
  return true;
}

}  // namespace

// CPython: inline_small_or_no_lineno_blocks
void InlineBlocks(Graph& graph) {
  if (!graph.Holds(kAlwaysJumps)) return;
  Worklist jumpers(graph);
  for (Block& block : graph.layout()) {
    ForgetRings(block);
    jumpers.PushIf(block.EndsWith(kAlwaysJumps), graph.IdOf(block));
  }
  for (bool changed = true; changed && graph.Spend(static_cast<int64_t>(jumpers.items().size()));) {
    changed = false;
    for (const BlockId id : jumpers.items()) {
      if (graph[id].EndsWith(kAlwaysJumps)) changed |= InlineTarget(graph, graph[id]);
    }
  }
}

}  // namespace flowgraph::internal
