#pragma once

#include <span>

#include "flowgraph/compile/cfg/graph.h"
#include "flowgraph/compile/optimize.h"

namespace flowgraph::internal {

struct Pass {
  std::string_view name;
  void (*run)(Graph&);
  std::string_view summary;
  // The opcode that it makes or replaces. A version without that one does not run the pass.
  Opcode needs = Opcode::kNop;
};

std::span<const Pass> OptimizingPasses();
std::span<const Pass> LoweringPasses();

}  // namespace flowgraph::internal
