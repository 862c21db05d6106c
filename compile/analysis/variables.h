// What a JIT needs to know about variables: which are live, where they need phi nodes, and what to
// save at a yield.
//
// A local is identified by its slot in the frame: first the varnames, then the other cells, then
// the free variables. The slot of a cell holds the cell itself, so STORE_DEREF counts as a read.
#pragma once

#include <cstdint>
#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/compile/analysis/flow_graph.h"

namespace flowgraph {

// A local is live if some path reads it before it is written. Deleting a local counts as a read,
// since that checks that it is bound. Reads by locals(), by debuggers and of the implicit `self` of
// super() are not seen.
//
// It keeps a reference to the graph, which must outlive it and stay in place. A `node` argument is
// not checked. The object is immutable, so several threads may read it.
class Liveness {
 public:
  // Computes the live locals of every block. That takes one bit for each pair of a block and a
  // local, and fails with ResourceExhausted past 2^31 bits.
  static absl::StatusOr<Liveness> Compute(const FlowGraph& graph);

  // Returns whether `local` is live at the start of `node`, and false if there is no such local.
  bool IsLiveIn(NodeId node, int32_t local) const;
  // Returns the locals that are live at the start of `node`, in ascending order. An unreachable
  // block has none.
  std::vector<int32_t> LiveIn(NodeId node) const;
  // Like LiveIn(), before an instruction, and empty if the index is out of range. Takes time in
  // proportion to the size of the instruction's block.
  std::vector<int32_t> LiveBefore(size_t instruction) const;

  // A place at which a generator or coroutine suspends.
  struct Suspension {
    enum class Kind : uint8_t { kYield, kYieldFrom, kAwait };

    int32_t instruction;  // the index of a YIELD_VALUE
    Kind kind;
    int32_t stack_depth;               // without the yielded value
    std::vector<int32_t> live_locals;  // including those that a handler needs after throw()
  };
  // Returns the reachable suspensions, in the order of their instructions.
  std::vector<Suspension> Suspensions() const;

 private:
  using Bits = std::vector<uint64_t>;
  class Problem;

  explicit Liveness(const FlowGraph& graph) : graph_(&graph) {}

  const FlowGraph* graph_;
  std::vector<std::optional<Bits>> live_in_;
};

// The locals and stack slots that need a phi node at the start of one block, each in ascending
// order. Stack slots count from the bottom.
struct PhiNodes {
  std::vector<int32_t> locals;
  std::vector<int32_t> stack_slots;
};

// Returns the phi nodes of pruned SSA form, by node: the iterated dominance frontier of each
// variable's writes, where the variable is live. An exception can leave a block at many points, so
// a handler also gets a phi node for each variable that the blocks under it write.
//
// `liveness` must have been computed from `graph`. Fails with ResourceExhausted past a limit of
// work.
absl::StatusOr<std::vector<PhiNodes>> PlacePhiNodes(const FlowGraph& graph,
                                                    const Liveness& liveness);

}  // namespace flowgraph
