// Replaces pseudo-ops by real instructions. JUMP and JUMP_NO_INTERRUPT stay for the assembler.
#include "flowgraph/compile/passes/passes.h"
#include "flowgraph/opmeta/branches.h"

namespace flowgraph::internal {

//   JUMP_IF_FALSE L    =>    COPY 1; TO_BOOL; POP_JUMP_IF_FALSE L
// CPython: convert_pseudo_conditional_jumps
void LowerPseudoBranches(Graph& graph) {
  if (!graph.Holds(kIsPseudoBranch)) return;
  for (const Block& block : graph.blocks()) {
    if (!block.EndsWith(kIsPseudoBranch)) continue;
    const Instruction& branch = block.last();
    std::array<Instruction, kPseudoBranchPrefix.size()> test;
    std::ranges::transform(kPseudoBranchPrefix, test.begin(), [&branch](PlainInstruction each) {
      return Instruction{each.opcode, each.arg, branch.location_id, branch.handler_id};
    });
    graph.Rewrite(block, branch, PopJumpIf(TestOf(branch.opcode)), branch.arg);
    graph.Insert(block, block.size - 1, test);
  }
}

// CPython: convert_pseudo_ops
void LowerPseudoOps(Graph& graph) {
  constexpr Traits kPseudo = kSetsUp | kPopsBlock | kIsPseudoAlias;
  if (graph.Holds(kPseudo)) {
    for (const Instruction& instruction : graph.Find<kNeedsLowering>()) {
      if (Is(instruction.opcode, kSetsUp | kPopsBlock) ||
          instruction.opcode == Opcode::kAnnotationsPlaceholder) {
        graph.Absorb(instruction);
      } else if (Is(instruction.opcode, kIsPseudoAlias) &&
                 graph.version().ops[instruction.opcode].IsPseudo()) {
        graph.Rewrite(
            graph.BlockOf(instruction), instruction,
            instruction.opcode == Opcode::kLoadClosure ? Opcode::kLoadFast : Opcode::kStoreFast,
            instruction.arg, Depths::kSame);
      }
    }
    graph.Settle(graph.version().ops[Opcode::kLoadClosure].IsPseudo() ? kPseudo
                                                                      : kSetsUp | kPopsBlock);
    graph.NoteLostEdges();
  }
  RemoveNopsAndJumps(graph);
}

}  // namespace flowgraph::internal
