// Drops the constants that nothing loads. The first always stays: it may be the docstring.
#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {
namespace {

template <typename Visitor>
void ForEachConstantIndex(Graph& graph, Visitor visit) {
  for (const Block& block : graph.blocks) {
    if (!block.Holds(kIndexesConsts)) continue;
    for (Instruction& instruction : block.instructions()) {
      if (instruction.opcode == Opcode::kLoadConst) visit(instruction.arg);
    }
  }
}

}  // namespace

// CPython: remove_unused_consts
void RemoveUnusedConstants(Graph& graph) {
  const int32_t count = graph.consts.size();
  if (count <= 1) return;
  std::vector<int32_t>& marks = graph.numbers;
  marks.assign(count, -1);
  marks[0] = 0;
  int32_t unused = count - 1;
  ForEachConstantIndex(graph, [&](int32_t index) { unused += std::exchange(marks[index], 0); });
  if (unused == 0) return;
  graph.consts.Trim(marks);
  ForEachConstantIndex(graph, [&marks](int32_t& index) { index = marks[index]; });
}

}  // namespace flowgraph::internal
