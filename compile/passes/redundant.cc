// Removes NOPs that no line needs, values that are pushed only to be popped, and jumps to the next
// block. One removal can enable another, so each pass repeats until nothing changes.
#include "flowgraph/compile/cfg/drop_nops.h"
#include "flowgraph/compile/passes/literals.h"
#include "flowgraph/compile/passes/passes.h"
#include "flowgraph/opmeta/layout_rules.h"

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
bool SharesItsLine(Graph& graph, const Block& block, const Instruction* previous,
                   const Instruction* nop) {
  const int32_t line = graph.Line(*nop);
  if (previous >= block.code && graph.Line(*previous) == line) return true;
  if (nop == &block.last()) return LineAfter(graph, block) == line;
  const Instruction& next = nop[1];
  if (next.location_id >= 0) return graph.Line(next) == line;
  graph.SetLocation(next, nop->location_id);
  return true;
}

// Whether the NOP is there to give its handler to what follows; see UsesPreviousHandler().
bool LendsItsHandler(Graph& graph, const Block& block, const Instruction* previous,
                     const Instruction* nop) {
  const BlockId after = nop == &block.last() ? graph.FirstNonEmpty(block.next) : graph.IdOf(block);
  if (after == kNoBlock) return false;
  const Instruction& next = nop == &block.last() ? graph[after].code[0] : nop[1];
  return UsesPreviousHandler(graph.unit().python, next.opcode, next.arg) &&
         next.handler_id == nop->handler_id &&
         (previous >= block.code ? previous->handler_id != nop->handler_id
                                 : graph.input().has_handlers);
}

// A NOP stays only as the sole instruction of its line. `previous` is the last instruction kept.
bool IsRedundantNop(Graph& graph, const Block& block, const Instruction* previous,
                    const Instruction* nop) {
  if (graph.input().handlers_are_given && LendsItsHandler(graph, block, previous, nop))
      [[unlikely]] {
    return false;
  }
  const bool repeats_location =
      All(previous >= block.code, previous->location_id == nop->location_id);
  return Any(nop->location_id < 0, repeats_location) || SharesItsLine(graph, block, previous, nop);
}

bool PushesWithoutEffect(const Graph& graph, const Instruction& instruction) {
  if (instruction.opcode == Opcode::kCopy) return instruction.arg == 1;
  return LoadsLiteral(graph, instruction.opcode);
}

bool Cancel(const Graph& graph, const Instruction& push, const Instruction& pop) {
  return pop.opcode == Opcode::kPopTop && PushesWithoutEffect(graph, push);
}

bool RemovePairsWithinBlocks(Graph& graph) {
  bool changed = false;
  for (const Instruction& push : graph.Find<kMayPushLiteral, kTestsOrPopsTop>()) {
    const Instruction& pop = (&push)[1];
    if (!Cancel(graph, push, pop)) continue;
    const Block& block = graph.BlockOf(push);
    graph.MakeNop(block, push);
    graph.MakeNop(block, pop);
    changed = true;
  }
  return changed;
}

bool RemovePairsAcrossBlocks(Graph& graph) {
  bool changed = false;
  const Block* before = nullptr;  // the non-empty block that alone falls into this one
  for (const Block& block : graph.layout()) {
    if (block.is_target) before = nullptr;
    if (block.empty()) continue;
    if (before != nullptr && Cancel(graph, before->last(), block.code[0])) {
      graph.CancelAcrossBlocks(*before, block);
      changed = true;
    }
    before = &block;
  }
  return changed;
}

// CPython: remove_redundant_jumps
bool RemoveRedundantJumps(Graph& graph) {
  if (!graph.Holds(kAlwaysJumps) || !graph.TakeJumpsToReview()) return false;
  bool changed = false;
  for (const Block& block : graph.blocks()) {
    const BlockId next = std::max(block.next, 0);
    const bool may_adjoin =
        Any(block.target == next, graph[block.target].empty(), graph[next].empty());
    if (!All(block.EndsWith(kAlwaysJumps), may_adjoin)) continue;
    if (graph.FirstNonEmpty(block.target) == graph.FirstNonEmpty(block.next)) {
      graph.MakeNop(block, block.last(), Depths::kSame);
      changed = true;
    }
  }
  return changed;
}

bool RemoveLooseNops(Graph& graph) {
  return graph.DropNopsIf(
      [&graph](const Block& block, const Instruction* previous, const Instruction* nop) {
        return IsRedundantNop(graph, block, previous, nop);
      });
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
