// What a JIT needs to know about variables: which are live, where they need phi nodes, and what
// to save at a yield.
//
// Locals go by their slot in the frame: the varnames, then the other cells, then the free
// variables. The slot of a cell holds the cell itself, so STORE_DEREF reads it.
#pragma once

#include <cstdint>
#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/compile/analysis/flow_graph.h"

namespace flowgraph {

// A local is live if some path reads it before it is written. Deleting a local reads it, to see
// that it is bound. locals(), debuggers and the implicit `self` of super() are not seen.
class Liveness {
 public:
  // Takes one bit for each block and local, and fails if that is more than 2^31 bits.
  static absl::StatusOr<Liveness> Compute(const FlowGraph& graph);

  bool IsLiveIn(NodeId node, int32_t local) const;
  // Ascending. Empty for a block that control never reaches.
  std::vector<int32_t> LiveIn(NodeId node) const;
  // Takes time in proportion to the size of the instruction's block.
  std::vector<int32_t> LiveBefore(size_t instruction) const;

  // A place at which a generator or coroutine stops.
  struct Suspension {
    enum class Kind : uint8_t { kYield, kYieldFrom, kAwait };

    int32_t instruction;  // a YIELD_VALUE
    Kind kind;
    int32_t stack_depth;               // without the yielded value
    std::vector<int32_t> live_locals;  // those that a handler needs after throw() too
  };
  // In the order of the instructions.
  std::vector<Suspension> Suspensions() const;

 private:
  using Bits = std::vector<uint64_t>;
  class Problem;

  explicit Liveness(const FlowGraph& graph) : graph_(&graph) {}

  const FlowGraph* graph_;
  std::vector<std::optional<Bits>> live_in_;
};

// The phi nodes at the start of one block, each list ascending. Stack slots count from the bottom.
struct PhiNodes {
  std::vector<int32_t> locals;
  std::vector<int32_t> stack_slots;
};

// Pruned SSA placement, by node: the iterated dominance frontier of each variable's writes, where
// it is live. An exception can leave a block at many points, so a handler also gets a phi for
// what the blocks under it write.
absl::StatusOr<std::vector<PhiNodes>> PlacePhiNodes(const FlowGraph& graph,
                                                    const Liveness& liveness);

}  // namespace flowgraph
