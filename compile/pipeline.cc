#include "flowgraph/compile/pipeline.h"

#include "flowgraph/compile/passes/passes.h"

namespace flowgraph {
namespace internal {
namespace {

// CPython: _PyCfg_OptimizeCodeUnit
constexpr Pass kOptimizing[] = {
    {"inline-blocks", InlineBlocks, "copy short exits and line-less blocks over jumps to them"},
    {"unreachable", RemoveUnreachable, "empty the blocks that control cannot reach"},
    {"line-numbers", ResolveLineNumbers, "copy shared exits, and pass lines on"},
    {"constant-loads", OptimizeConstantLoads, "shorten constant loads, decide tests on them"},
    {"constant-returns", FuseConstantReturns, "fuse a constant's load with its return",
     Opcode::kReturnConst},
    {"peephole", RunPeephole, "fold constants, merge pairs, thread jumps, reduce swaps"},
    {"null-loads", FuseNullLoads, "fuse PUSH_NULL with the LOAD_GLOBAL after it", Opcode::kNop,
     &Behaviour::null_under_callable},
    {"nops-and-pairs", RemoveNopsAndPairs, "drop NOPs, and pushes that are popped at once"},
    {"unreachable", RemoveUnreachable, "again, now that branches are decided"},
    {"nops-and-jumps", RemoveNopsAndJumps, "drop NOPs, and jumps to the next block"},
    {"unused-constants", RemoveUnusedConstants, "trim the table of constants"},
    {"unbound-locals", CheckUnboundLocals, "check the loads of locals that may be unbound",
     Opcode::kLoadFastCheck},
    {"superinstructions", InsertSuperinstructions, "fuse pairs of accesses to locals",
     Opcode::kLoadFastLoadFast},
    {"cold-blocks", MoveColdBlocksToEnd, "move exception handling to the end", Opcode::kNop,
     &Behaviour::moves_cold_blocks},
    {"line-numbers", ResolveLineNumbers, "again, for the jumps that moving added"},
};

// CPython: _PyCfg_OptimizedCfgToInstructionSequence
constexpr Pass kLowering[] = {
    {"pseudo-branches", LowerPseudoBranches, "expand JUMP_IF_FALSE and JUMP_IF_TRUE",
     Opcode::kJumpIfTrue},
    {"stack-depth", ComputeStackDepth, "find the deepest the stack gets"},
    {"locals-plus", LayOutLocalsPlus, "number cells by slot, and add the prefix"},
    {"pseudo-ops", LowerPseudoOps, "replace SETUP_*, LOAD_CLOSURE and STORE_FAST_MAYBE_NULL"},
    {"normalize-jumps", NormalizeJumps, "make branches go forward, and add NOT_TAKEN"},
    {"borrow", BorrowLoads, "load locals without a new reference where that is safe",
     Opcode::kLoadFastBorrow},
};

}  // namespace

std::span<const Pass> OptimizingPasses() { return kOptimizing; }
std::span<const Pass> LoweringPasses() { return kLowering; }

}  // namespace internal

std::vector<PassInfo> Pipeline() { return PipelineFor(kDefaultPythonVersion); }

std::vector<PassInfo> PipelineFor(PythonVersion version) {
  std::vector<PassInfo> passes;
  if (!HasOptimizer(version)) return passes;
  for (const bool lowers : {false, true}) {
    for (const auto& pass : lowers ? internal::LoweringPasses() : internal::OptimizingPasses()) {
      if (pass.Serves(internal::VersionOf(version))) {
        passes.push_back({pass.name, pass.summary, lowers});
      }
    }
  }
  return passes;
}

}  // namespace flowgraph
