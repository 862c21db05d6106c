// Finds the deepest the stack gets. The depth at the start of each block is known from building
// the graph, and the passes keep it true, so no second walk along the edges is needed.
#include <algorithm>

#include "flowgraph/compile/cfg/walks.h"

namespace flowgraph::internal {
namespace {

int64_t Peak(const Block& block) { return int64_t{block.start_depth} + block.highest; }

}  // namespace

// CPython: calculate_stackdepth
int32_t Graph::MeasureDepth() {
  const OpTable& ops = version().ops;
  // The prefix of a generator pushes one value.
  int64_t deepest = unit().IsGenerator() ? 1 : 0;
  Worklist doubtful(*this);
  for (const Block& block : blocks_) {
    if (block.Holds(kReshaped | kIsShallower)) {
      if (block.start_depth >= 0) doubtful.Push(IdOf(block));
    } else if (!block.empty()) {
      deepest = std::max(deepest, Peak(block));
    }
  }
  for (const BlockId id : doubtful.items()) {
    const Block& block = blocks_[id];
    if (!block.Holds(kReshaped) && Peak(block) <= deepest) continue;
    int64_t depth = block.start_depth;
    for (const Instruction& instruction : block.instructions()) {
      deepest = std::max(deepest, depth);
      depth += ops[instruction.opcode].Effect(instruction.arg);
    }
  }
  return static_cast<int32_t>(deepest);
}

}  // namespace flowgraph::internal
