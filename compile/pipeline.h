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
  // Nor does a version that lacks this behaviour.
  bool Behaviour::*needs_behaviour = nullptr;

  constexpr bool Serves(const Version& version) const {
    return (needs == Opcode::kNop || version.Has(needs)) &&
           (needs_behaviour == nullptr || version.*needs_behaviour);
  }
};

struct OptimizerAccess {
  // Optimize() for a unit that compile/emit has written. See Author::kEmitter.
  static absl::Status OptimizeEmitted(CodeUnit& unit);
  // Optimize() for a unit that is not lowered, which stays as it is; see FlattenBeside(). Gives the
  // constants, which last until the optimiser's next call, or null on an error.
  static const ConstantPool* OptimizeBeside(Optimizer& optimizer, const CodeUnit& unit,
                                            CodeUnit& out);
};

std::span<const Pass> OptimizingPasses();
std::span<const Pass> LoweringPasses();

}  // namespace flowgraph::internal
