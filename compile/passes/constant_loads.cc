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
void DecideBranch(Graph& graph, const Block& block, const Instruction& load,
                  const Instruction& branch, bool value) {
  const bool jumps_if =
      branch.opcode == Opcode::kPopJumpIfTrue || branch.opcode == Opcode::kJumpIfTrue;
  if (Is(branch.opcode, kBranches)) graph.MakeNop(block, load, Depths::kNoDeeper);
  if (value == jumps_if) {
    graph.Rewrite(block, branch, Opcode::kJump, branch.arg, Depths::kNoDeeper);
  } else {
    graph.MakeNop(block, branch, Depths::kNoDeeper);
  }
}

//   LOAD_CONST None                NOP
//   IS_OP 0                 =>     NOP
//   TO_BOOL  (optional)            NOP
//   POP_JUMP_IF_TRUE L             POP_JUMP_IF_NONE L
void FuseNoneTest(Graph& graph, const Block& block, int32_t index) {
  const Instruction* branch = Following(block, index + 1);
  if (branch != nullptr && branch->opcode == Opcode::kToBool) {
    graph.MakeNop(block, *branch, Depths::kNoDeeper);
    branch = Following(block, index + 2);
  }
  if (branch == nullptr ||
      (branch->opcode != Opcode::kPopJumpIfTrue && branch->opcode != Opcode::kPopJumpIfFalse)) {
    return;
  }
  const bool is_not = block.code[index + 1].arg != 0;
  const bool jumps_if_none = is_not == (branch->opcode == Opcode::kPopJumpIfFalse);
  graph.Respell(*branch, jumps_if_none ? Opcode::kPopJumpIfNone : Opcode::kPopJumpIfNotNone,
                branch->arg);
  graph.MakeNop(block, block.code[index], Depths::kNoDeeper);
  graph.MakeNop(block, block.code[index + 1], Depths::kNoDeeper);
}

// The instruction at `index` pushes the value that `source` loads.
void OptimizeUse(Graph& graph, const Block& block, int32_t index, const Instruction& source) {
  const Instruction* const user = Following(block, index);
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
                    graph.Intern(Constant::Bool(LoadsTrueValue(graph, source))), Depths::kSame);
      return graph.MakeNop(block, block.code[index], Depths::kNoDeeper);
    default:
      return;
  }
}

// Returns the index of the last instruction that pushes the constant loaded at `index`.
int32_t OptimizeUses(Graph& graph, const Block& block, int32_t index) {
  const Instruction source = block.code[index];
  if (source.opcode == Opcode::kLoadConst && !graph.consts()[source.arg].IsLiteral()) return index;
  OptimizeUse(graph, block, index, source);
  // CPython sees through COPY 1 after LOAD_CONST, though not after the other loads.
  while (source.opcode == Opcode::kLoadConst && index + 1 < block.size &&
         block.code[index + 1].opcode == Opcode::kCopy && block.code[index + 1].arg == 1) {
    OptimizeUse(graph, block, ++index, source);
  }
  return index;
}

// CPython: basicblock_optimize_load_const
void OptimizeUsesInBlock(Graph& graph, const Block& block, int32_t first) {
  // Each decision can leave a constant in front of the next test.
  for (int32_t i = first; i + 1 < block.size; ++i) {
    if (All(Is(block.code[i].opcode, kLoadsLiteral),
            Is(block.code[i + 1].opcode, kTestsOrPopsTop)) &&
        LoadsLiteral(graph, block.code[i].opcode)) {
      i = OptimizeUses(graph, block, i);
    }
  }
}

void ShortenSmallInts(Graph& graph) {
  for (const Instruction& load : graph.Find<kIndexesConsts>()) {
    const Load shorter = LoadAsSmallInt(graph.consts()[load.arg], {load.opcode, load.arg});
    graph.RespellLoad(load, shorter.opcode, shorter.arg);
  }
}

void ShortenCommonConstants(Graph& graph) {
  for (const Instruction& load : graph.Find<kIndexesConsts>()) {
    const Load shorter =
        LoadAsCommonConstant(graph, graph.consts()[load.arg], {load.opcode, load.arg});
    graph.RespellLoad(load, shorter.opcode, shorter.arg);
  }
}

}  // namespace

// CPython: optimize_load_const
void OptimizeConstantLoads(Graph& graph) {
  if (graph.version().Has(Opcode::kLoadSmallInt)) ShortenSmallInts(graph);
  // In layout order, which decides the order of the constants that this adds.
  if (!graph.Find<kMayPushLiteral, kTestsOrPopsTop>().empty()) {
    for (const Block& block : graph.layout()) {
      const auto uses = graph.Find<kMayPushLiteral, kTestsOrPopsTop>(block);
      if (!uses.empty()) {
        OptimizeUsesInBlock(graph, block, static_cast<int32_t>(&*uses - block.code));
      }
    }
  }
  if (graph.version().literals_are_common_constants) ShortenCommonConstants(graph);
}

}  // namespace flowgraph::internal
