#pragma once

#include <string>

#include "flowgraph/compile/cfg/graph.h"

namespace flowgraph::internal {

// The constants, then every block in layout order, the empty ones too.
std::string DumpGraph(const Graph& graph);

// The first broken invariant of the graph, or nothing. The passes must keep them all.
std::string FindBrokenInvariant(Graph& graph);

}  // namespace flowgraph::internal
