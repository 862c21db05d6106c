// Picks the cheapest way to load each constant, and decides tests on constants.
#include "flowgraph/compile/passes/literals.h"
#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {
namespace {

bool LoadsTrueValue(const Graph& graph, const Instruction& load) {
  const std::optional<Constant> value = LoadedValue(graph, load);
  return !value || value->IsTrue();
}

//   LOAD_CONST True                NOP
//   POP_JUMP_IF_TRUE L      =>     JUMP L
void DecideBranch(Graph& graph, Block& block, Instruction& load, Instruction& branch, bool value) {
  const bool jumps_if = branch.opcode == Opcode::kPopJumpIfTrue || branch.opcode == Opcode::kJumpIfTrue;
  if (Is(branch.opcode, kBranches)) graph.MakeNop(block, load);
  if (value == jumps_if) {
    graph.Rewrite(block, branch, Opcode::kJump, branch.arg);
  } else {
    graph.MakeNop(block, branch);
  }
  graph.predecessors_are_exact = false;
}

//   LOAD_CONST None                NOP
//   IS_OP 0                 =>     NOP
//   TO_BOOL  (optional)            NOP
//   POP_JUMP_IF_TRUE L             POP_JUMP_IF_NONE L
void FuseNoneTest(Graph& graph, Block& block, int32_t index) {
  Instruction* branch = Following(block, index + 1);
  if (branch != nullptr && branch->opcode == Opcode::kToBool) {
    graph.MakeNop(block, *branch);
    branch = Following(block, index + 2);
  }
  if (branch == nullptr || (branch->opcode != Opcode::kPopJumpIfTrue && branch->opcode != Opcode::kPopJumpIfFalse)) {
    return;
  }
  const bool is_not = block.code[index + 1].arg != 0;
  const bool jumps_if_none = is_not == (branch->opcode == Opcode::kPopJumpIfFalse);
  branch->opcode = jumps_if_none ? Opcode::kPopJumpIfNone : Opcode::kPopJumpIfNotNone;
  graph.MakeNop(block, block.code[index]);
  graph.MakeNop(block, block.code[index + 1]);
}

// The instruction at `index` pushes the value that `source` loads.
void OptimizeUse(Graph& graph, Block& block, int32_t index, const Instruction& source) {
  Instruction* const user = Following(block, index);
  if (user == nullptr) return;
  switch (user->opcode) {
    case Opcode::kPopJumpIfFalse:
    case Opcode::kPopJumpIfTrue:
    case Opcode::kJumpIfFalse:
    case Opcode::kJumpIfTrue:
      return DecideBranch(graph, block, block.code[index], *user, LoadsTrueValue(graph, source));
    case Opcode::kIsOp:
      if (LoadedValue(graph, source) == Constant::None()) FuseNoneTest(graph, block, index);
      return;
    case Opcode::kToBool:
      graph.Rewrite(block, *user, Opcode::kLoadConst,
                    graph.consts.Intern(Constant::Bool(LoadsTrueValue(graph, source))));
      return graph.MakeNop(block, block.code[index]);
    default:
      return;
  }
}

// CPython: basicblock_optimize_load_const
void OptimizeLoadsInBlock(Graph& graph, Block& block) {
  for (int32_t i = 0; i < block.size; ++i) {
    Instruction& load = block.code[i];
    if (!LoadsLiteral(graph, load.opcode)) continue;
    if (load.opcode == Opcode::kLoadConst) TryLoadAsSmallInt(load, graph.consts[load.arg]);
    const Instruction source = load;
    OptimizeUse(graph, block, i, source);
    if (load.opcode == Opcode::kLoadConst) TryLoadAsCommonConstant(graph, load, graph.consts[load.arg]);
    // CPython sees through COPY 1 after LOAD_CONST, though not after the other loads.
    while (source.opcode == Opcode::kLoadConst && i + 1 < block.size &&
           block.code[i + 1].opcode == Opcode::kCopy && block.code[i + 1].arg == 1) {
      OptimizeUse(graph, block, ++i, source);
    }
  }
}

}  // namespace

// CPython: optimize_load_const
void OptimizeConstantLoads(Graph& graph) {
  for (Block& block : graph.layout()) {
    if (block.Holds(kLoadsLiteral)) OptimizeLoadsInBlock(graph, block);
  }
}

}  // namespace flowgraph::internal
