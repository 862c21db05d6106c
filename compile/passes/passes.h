// The passes, in the order in which they first run. docs/raw-instructions.md describes each.
#pragma once

#include "flowgraph/compile/cfg/graph.h"
#include "flowgraph/compile/cfg/prefix.h"
#include "flowgraph/compile/cfg/walks.h"

namespace flowgraph::internal {

void InlineBlocks(Graph& graph);
// CPython: remove_unreachable
inline void RemoveUnreachable(Graph& graph) { graph.EmptyUnreachable(); }
void ResolveLineNumbers(Graph& graph);
void OptimizeConstantLoads(Graph& graph);
void FuseConstantReturns(Graph& graph);
void RunPeephole(Graph& graph);
void FuseNullLoads(Graph& graph);
void RemoveNopsAndPairs(Graph& graph);
void RemoveNopsAndJumps(Graph& graph);
void RemoveUnusedConstants(Graph& graph);
void CheckUnboundLocals(Graph& graph);
void InsertSuperinstructions(Graph& graph);
void MoveColdBlocksToEnd(Graph& graph);

void LowerPseudoBranches(Graph& graph);
inline void ComputeStackDepth(Graph& graph) { graph.MaxDepth(); }
// CPython: prepare_localsplus
inline void LayOutLocalsPlus(Graph& graph) { graph.AddPrefix(PrefixInstructions(graph)); }
void LowerPseudoOps(Graph& graph);
void NormalizeJumps(Graph& graph);
void BorrowLoads(Graph& graph);

// Steps that several passes share.

// Returns whether it removed any.
bool RemoveRedundantNops(Graph& graph);
void ThreadJump(Graph& graph, const Block& block);
void OptimizeSwaps(Graph& graph, const Block& block);

}  // namespace flowgraph::internal
