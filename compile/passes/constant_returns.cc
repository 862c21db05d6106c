// Makes one instruction of a return and the constant that it returns.
//
//   LOAD_CONST None    =>    NOP
//   RETURN_VALUE             RETURN_CONST None
#include "flowgraph/compile/passes/literals.h"
#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {

// CPython: basicblock_optimize_load_const
void FuseConstantReturns(Graph& graph) {
  for (const Block& block : graph.blocks()) {
    if (!block.EndsWith(kExits) || block.last().opcode != Opcode::kReturnValue) continue;
    const int32_t push = block.size - 2;
    int32_t load = push;
    while (load >= 0 && block.code[load].opcode == Opcode::kCopy && block.code[load].arg == 1) {
      --load;
    }
    if (load < 0 || block.code[load].opcode != Opcode::kLoadConst ||
        Following(block, push) == nullptr) {
      continue;
    }
    graph.RespellLoad(block.last(), Opcode::kReturnConst, block.code[load].arg);
    graph.MakeNop(block, block.code[push], Depths::kNoDeeper);
  }
}

}  // namespace flowgraph::internal
