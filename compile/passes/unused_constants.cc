// Drops the constants that nothing loads. The first always stays: it may be the docstring.
#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {

// CPython: remove_unused_consts
void RemoveUnusedConstants(Graph& graph) {
  const int32_t count = graph.consts().size();
  if (count <= 1) return;
  RankedBits& used = graph.scratch().bits();
  used.Reset(count);
  used.Add(0);
  for (const Instruction& load : graph.Find<kIndexesConsts>()) used.Add(load.arg);
  const int32_t used_count = used.Count();
  if (used_count != count) graph.TrimConstants(used, used_count);
}

}  // namespace flowgraph::internal
