#pragma once

#include <absl/status/status.h>

#include "flowgraph/compile/cfg/graph_internals.h"
#include "flowgraph/opmeta/optimizer_version.h"

namespace flowgraph::internal {

// Builds the graph of `unit`, gives each instruction its handler, and checks all that the passes
// rely on. If the unit was lowered before, that is undone.
absl::Status BuildGraph(const CodeUnit& unit, Author author, bool check_stack, Graph& result);

// The steps of BuildGraph after the blocks are cut.

// The block that starts at a label of the input. Valid until the first pass runs.
inline BlockId BlockAtLabel(GraphInternals graph, int32_t label) {
  return graph.graph().scratch().bits().Below(
      SequenceAccess::LabelPositions(graph.unit().sequence)[label]);
}

// Fills the blocks from the input, following control from the entry. Sets depths, predecessor
// counts, targets and handlers.
absl::Status FillBlocks(Graph& graph);

// Turns lowered instructions back into the ones a frontend writes.
absl::Status Unlower(Graph& graph);

}  // namespace flowgraph::internal
