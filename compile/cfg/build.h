#pragma once

#include <absl/status/status.h>

#include "flowgraph/compile/cfg/graph.h"

namespace flowgraph::internal {

// Builds the graph of `unit`, gives each instruction its handler, and checks all that the passes
// rely on. If the unit was lowered before, that is undone.
absl::Status BuildGraph(const CodeUnit& unit, bool check_stack, Graph& graph);

// The steps of BuildGraph after the blocks are cut.

// Follows control from the entry. Sets depths, predecessor counts and handlers. `block_at` maps
// the position of a block's first instruction to its id.
absl::Status TraceFlow(Graph& graph, std::span<const BlockId> block_at);

// Turns lowered instructions back into the ones a frontend writes.
absl::Status Unlower(Graph& graph);

}  // namespace flowgraph::internal
