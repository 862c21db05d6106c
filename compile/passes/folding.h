// The peephole rules that compute constants. Each looks back from the instruction at `index`.
#pragma once

#include "flowgraph/compile/cfg/graph.h"
#include "flowgraph/compile/fold/fold.h"

namespace flowgraph::internal {

void FoldUnaryOp(Graph& graph, const Block& block, int32_t index, UnaryOperator op);
void FoldBinaryOp(Graph& graph, const Block& block, int32_t index);
void FoldTuple(Graph& graph, const Block& block, int32_t index);
// `only_read` says that the next instruction iterates over the result or searches it.
void FoldDisplay(Graph& graph, const Block& block, int32_t index, bool only_read);
// At a LIST_TO_TUPLE, or at the last LIST_APPEND or SET_ADD of a display that is only read.
void FoldAppends(Graph& graph, const Block& block, int32_t index);

}  // namespace flowgraph::internal
