// Sends a jump straight to where the jump at its target goes. The NOP keeps the first jump's line.
//
//     POP_JUMP_IF_FALSE a            NOP
//     ...                     =>     POP_JUMP_IF_FALSE b
//   a: JUMP b
#include <optional>

#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {
namespace {

// The one jump that does the work of `first` and then `second`.
std::optional<Opcode> CombinedJump(Opcode first, Opcode second) {
  if (Is(first, kAlwaysJumps)) {
    if (second == Opcode::kJump) return Opcode::kJump;
    if (second == Opcode::kJumpNoInterrupt) return first;
  } else if (Is(first, kBranches | kIsPseudoBranch)) {
    if (second == Opcode::kJump || (second == first && Is(first, kIsPseudoBranch))) return first;
  }
  return std::nullopt;
}

// In lowered input, the NOPs that kept lines apart are gone, and a backward branch has been turned
// around. Threading a branch there must neither report a line that does not run nor turn it back.
bool KeepsLoweredBranchIntact(const Graph& graph, const Instruction& branch,
                              const Instruction& hop) {
  return graph.Line(branch) == graph.Line(hop) && !graph.IsVisited(graph[hop.arg]);
}

// Without TO_BOOL a branch tests any object and can raise, so it has to keep its own location.
// Threading it is then right only if the jump that it skips has no line of its own to report.
// A branch that keeps its value cannot go backward, and gains nothing from being threaded.
bool MayThreadTestingBranch(const Graph& graph, const Instruction& branch, const Instruction& hop) {
  return !KeepsValueOnJump(branch.opcode) &&
         (hop.location_id < 0 || graph.Line(branch) == graph.Line(hop));
}

// CPython: jump_thread
bool TakeOneHop(Graph& graph, const Block& block) {
  const Instruction jump = block.last();
  const Block& target = graph[jump.arg];
  if (target.empty() || !Is(target.code[0].opcode, kJumps)) return false;
  const Instruction hop = target.code[0];
  if (Is(jump.opcode, kIsPseudoBranch) && Is(hop.opcode, kIsPseudoBranch) &&
      hop.opcode != jump.opcode) {
    // The value that made this branch jump makes that one fall through.
    graph.Retarget(block, target.next);
    return graph.Spend(1);
  }
  const std::optional<Opcode> combined = CombinedJump(jump.opcode, hop.opcode);
  const bool is_branch = !Is(jump.opcode, kAlwaysJumps);
  const bool tests_object = is_branch && !graph.version().Has(Opcode::kToBool);
  if (!combined || hop.arg == jump.arg ||
      (tests_object && !MayThreadTestingBranch(graph, jump, hop)) ||
      (is_branch && graph.unit().lowered && !KeepsLoweredBranchIntact(graph, jump, hop)) ||
      !graph.SpendOnCopies(1)) {
    return false;
  }
  graph.Absorb(block.last());
  const Instruction& threaded = graph.Append(
      block, *combined, jump.arg, (tests_object ? jump : hop).location_id, Depths::kSame);
  if (graph.input().handlers_are_given) {
    graph.SetHandler(block, threaded,
                     !is_branch && hop.opcode == Opcode::kJump ? hop.handler_id : jump.handler_id);
  } else if (graph.version().added_jumps_inherit_handler) {
    graph.SetHandler(block, threaded, jump.handler_id);
  }
  graph.Retarget(block, hop.arg);
  return true;
}

}  // namespace

void ThreadJump(Graph& graph, const Block& block) {
  // Once jumps have been threaded past a block, it is about to be removed. Threading it too would
  // make a chain of jumps quadratic.
  if (block.predecessors == 0 && block.last().location_id >= 0 && !graph.has_uncounted_edges()) {
    graph.DiscountJump(block);
    return;
  }
  // Jumps may form a ring, where CPython would go round for ever. This is Brent's way to notice.
  BlockId landmark = block.target;
  for (int64_t hops = 1; TakeOneHop(graph, block) && block.target != landmark; ++hops) {
    if ((hops & (hops - 1)) == 0) landmark = block.target;
  }
}

}  // namespace flowgraph::internal
