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

// CPython: basicblock_remove_redundant_nops
bool RemoveNopsInBlock(Graph& graph, Block& block) {
  Instruction* const end = block.code + block.size;
  Instruction* kept_end = block.code;
  Traits left = 0;
  for (Instruction* instruction = block.code; instruction != end; ++instruction) {
    if (instruction->opcode == Opcode::kNop) {
      if (IsRedundantNop(graph, block, kept_end == block.code ? nullptr : kept_end - 1,
                         instruction)) {
        continue;
      }
      left |= kDoesNothing;
    }
    left |= static_cast<Traits>(instruction->location_id) & kLacksLine;
    *kept_end++ = *instruction;
  }
  block.traits = (block.traits & ~(kDoesNothing | kLacksLine)) | left;
  block.size = static_cast<int32_t>(kept_end - block.code);
  if (kept_end != end && graph.handlers_are_given) graph.predecessors_are_exact = false;
  return kept_end != end;
}

bool PushesWithoutEffect(const Graph& graph, const Instruction& instruction) {
  if (instruction.opcode == Opcode::kCopy) return instruction.arg == 1;
  return LoadsLiteral(graph, instruction.opcode);
}

// `before` is the non-empty block that alone falls into this one, if any.
bool RemovePairsInBlock(Graph& graph, Block& block, Block* before) {
  bool changed = false;
  for (int32_t i = 0; i < block.size; ++i) {
    if (block.code[i].opcode != Opcode::kPopTop || (i == 0 && before == nullptr)) continue;
    Instruction& push = i == 0 ? before->last() : block.code[i - 1];
    if (!PushesWithoutEffect(graph, push)) continue;
    graph.MakeNop(i == 0 ? *before : block, push);
    graph.MakeNop(block, block.code[i]);
    graph.Note(i == 0 ? *before : block, kReshaped);
    graph.Note(block, kReshaped);
    if (i == 0 && block.start_depth > 0) --block.start_depth;
    changed = true;
  }
  return changed;
}

// CPython: remove_redundant_jumps
bool RemoveRedundantJumps(Graph& graph) {
  if (!graph.Holds(kAlwaysJumps)) return false;
  bool changed = false;
  for (Block& block : graph.layout()) {
    if (block.EndsWith(kAlwaysJumps) &&
        graph.FirstNonEmpty(block.last().arg) == graph.FirstNonEmpty(block.next)) {
      graph.MakeNop(block, block.last());
      graph.predecessors_are_exact = false;
      changed = true;
    }
  }
  return changed;
}

}  // namespace

// CPython: remove_redundant_nops
bool RemoveRedundantNops(Graph& graph) {
  if (!graph.Holds(kDoesNothing)) return false;
  bool changed = false;
  Traits left = 0;
  for (Block& block : graph.layout()) {
    if (block.Holds(kDoesNothing)) changed |= RemoveNopsInBlock(graph, block);
    left |= block.traits;
  }
  graph.traits &= left | ~(kDoesNothing | kLacksLine);
  return changed;
}

//   LOAD_CONST 0; POP_TOP    =>    NOP; NOP
// CPython: remove_redundant_nops_and_pairs
void RemoveNopsAndPairs(Graph& graph) {
  for (bool changed = true;
       changed && graph.Spend(static_cast<int64_t>(graph.unit().sequence.size()));) {
    changed = false;
    Block* before = nullptr;
    for (Block& block : graph.layout()) {
      if (block.Holds(kDoesNothing)) RemoveNopsInBlock(graph, block);
      if (block.is_target) before = nullptr;
      if (block.Holds(kPopsTop)) changed |= RemovePairsInBlock(graph, block, before);
      if (!block.empty()) before = &block;
    }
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
