// Drops the constants that nothing loads. The first always stays: it may be the docstring.
#include <algorithm>

#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {

// CPython: remove_unused_consts
void RemoveUnusedConstants(Graph& graph) {
  const int32_t count = graph.consts.size();
  if (count <= 1) return;
  const std::span<int32_t> marks = graph.Numbers(count);
  std::ranges::fill(marks, -1);
  marks[0] = 0;
  int32_t unused = count - 1;
  for (const Instruction& load : graph.Find<kIndexesConsts>()) {
    unused += std::exchange(marks[load.arg], 0);
  }
  if (unused == 0) return;
  graph.consts.Trim(marks);
  for (Instruction& load : graph.Find<kIndexesConsts>()) load.arg = marks[load.arg];
}

}  // namespace flowgraph::internal
