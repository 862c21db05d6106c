// Makes every branch jump forward, and follows it with NOT_TAKEN where sys.monitoring wants one.
//
//                                        POP_JUMP_IF_FALSE next
//   POP_JUMP_IF_TRUE earlier     =>      NOT_TAKEN
//                                        JUMP earlier
//                                      next:
#include "flowgraph/compile/passes/passes.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/branches.h"
#include "flowgraph/opmeta/layout_rules.h"

namespace flowgraph::internal {
namespace {

// These opcodes only jump forward, and have no opposite.
//
//                                          COPY 1
//   JUMP_IF_TRUE_OR_POP earlier     =>     POP_JUMP_IF_TRUE earlier
//                                          POP_TOP
void SplitKeepingBranch(Graph& graph, BlockId id) {
  const Instruction branch = graph[id].last();
  const Instruction copy = {Opcode::kCopy, 1, branch.location_id, branch.handler_id};
  graph.Rewrite(graph[id], graph[id].last(), PopJumpIf(TestOf(branch.opcode)), branch.arg);
  graph.Insert(graph[id], graph[id].size - 1, {&copy, 1});
  const Block& pop = graph[graph.AddBlock(id, graph[branch.arg].start_depth)];
  graph.SetHandler(pop, graph.Append(pop, Opcode::kPopTop, 0, branch.location_id),
                   branch.handler_id);
}

// CPython: normalize_jumps_in_block
void NormalizeBranch(Graph& graph, BlockId id) {
  const Instruction branch = graph[id].last();
  const bool is_backward = graph.IsVisited(graph[branch.arg]);
  if (is_backward && KeepsValueOnJump(branch.opcode)) return SplitKeepingBranch(graph, id);
  // The assembler picks the opcode for the direction.
  if (graph.version().Has(Opcode::kPopJumpBackwardIfTrue)) return;
  const bool inherits =
      graph.input().handlers_are_given || graph.version().added_jumps_inherit_handler;
  const bool bare = graph[id].not_taken_lacks_handler;
  if (is_backward) {
    graph.Respell(graph[id].last(), OppositeBranch(branch.opcode), branch.arg);
    graph.Retarget(graph[id], graph[id].next);
    id = graph.AddBlock(id, graph[branch.arg].start_depth);
  }
  if (graph.version().Has(Opcode::kNotTaken)) {
    const Instruction& marker =
        graph.Append(graph[id], Opcode::kNotTaken, 0, branch.location_id, Depths::kSame);
    if (inherits) graph.SetHandler(graph[id], marker, bare ? kNoBlock : branch.handler_id);
  }
  if (!is_backward) return;
  const Instruction& jump =
      graph.Append(graph[id], Opcode::kJump, branch.arg, branch.location_id, Depths::kSame);
  if (inherits) graph.SetHandler(graph[id], jump, branch.handler_id);
}

// The encoding fixes the direction of these three, and they cannot be turned around.
void CheckDirection(Graph& graph, const Instruction& jump) {
  const bool must_go_back = jump.opcode == Opcode::kEndAsyncFor;
  if (!must_go_back && jump.opcode != Opcode::kForIter && jump.opcode != Opcode::kSend) return;
  if (graph.IsVisited(graph[jump.arg]) == must_go_back) return;
  const int32_t line = graph.Line(jump);
  graph.Fail(UnitError(graph.unit(), Cat("the label of the ", OpcodeName(jump.opcode),
                                         line >= 0 ? Cat(" on line ", line) : "", " must come ",
                                         must_go_back ? "before" : "after",
                                         " it, also once handlers are moved to the end")));
}

}  // namespace

// CPython: normalize_jumps
void NormalizeJumps(Graph& graph) {
  if (!graph.Holds(kJumps)) return;
  graph.ClearFlags();
  for (BlockId id = graph.entry(); id != kNoBlock; id = graph[id].next) {
    const Block& block = graph[id];
    graph.Visit(block);
    if (block.EndsWith(kBranches)) {
      NormalizeBranch(graph, id);
    } else if (block.ending == kJumps) {
      CheckDirection(graph, block.last());
    }
  }
}

}  // namespace flowgraph::internal
