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
void DropSurplusNops(Graph& graph, const Block& block) {
  constexpr int32_t kKept = kMaxCopiedExitSize + 1;
  int32_t run_start = block.size - 1;
  while (run_start > 0 && block.code[run_start - 1].opcode == Opcode::kNop &&
         block.code[run_start - 1].location_id == kNoLocationId) {
    --run_start;
  }
  const int32_t surplus = block.size - 1 - run_start - kKept;
  if (surplus > 0) graph.DropNops(block, run_start + kKept, surplus);
}

// A loop may go round through the handler of its first block: `try: return box.value` until that
// works. The jump back is then its only check for signals and for other threads.
bool ClosesRetryLoop(const Graph& graph, const Block& block, const Block& target) {
  return graph.MindsHandlers() && block.last().opcode == Opcode::kJump &&
         graph.IdOf(target) <= graph.IdOf(block) &&
         std::ranges::any_of(target.instructions(),
                             [](const Instruction& each) { return each.handler_id != kNoBlock; });
}

// CPython: basicblock_inline_small_or_no_lineno_blocks
bool InlineTarget(Graph& graph, const Block& block) {
  const Instruction jump = block.last();
  const Block& target = graph[jump.arg];
  const bool is_short_exit = target.size <= kMaxCopiedExitSize && target.EndsWith(kExits);
  if (!is_short_exit &&
      (target.FallsThrough() || !graph.HasNoLines(target) || IsOnLinelessRing(graph, jump.arg))) {
    return false;
  }
  if (!graph.Spend(target.size) || ClosesRetryLoop(graph, block, target) ||
      !graph.SpendOnCopies(std::max(block.size + target.size - block.capacity, 0))) {
    return false;
  }
  graph.InlineTarget(block);
  DropSurplusNops(graph, block);
  // The loop must not lose its check for interrupts.
  if (jump.opcode == Opcode::kJump && block.EndsWith(kAlwaysJumps)) {
    graph.Respell(block.last(), Opcode::kJump, block.target);
  }
  return true;
}

}  // namespace

// CPython: inline_small_or_no_lineno_blocks
void InlineBlocks(Graph& graph) {
  if (!graph.Holds(kAlwaysJumps)) return;
  Worklist jumpers(graph);
  for (const Block& block : graph.layout()) {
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
