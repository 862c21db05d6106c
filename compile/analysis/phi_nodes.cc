#include <algorithm>

#include "flowgraph/compile/analysis/local_access.h"
#include "flowgraph/compile/analysis/place_phis.h"
#include "flowgraph/compile/analysis/variables.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/rows.h"

namespace flowgraph {
namespace {

// Variables are numbered with the locals first, then the stack slots.
class PhiPlacer {
 public:
  PhiPlacer(const FlowGraph& graph, const Liveness& liveness)
      : graph_(graph),
        liveness_(liveness),
        accesses_(graph.unit()),
        rows_(internal::RowsOf(graph.unit().python)),
        frontiers_(DominanceFrontiers(graph.digraph(), graph.Dominators())),
        phis_(graph.size()),
        considered_for_(graph.size(), -1),
        incoming_depths_(graph.size()) {
    for (const Edge& edge : graph.edges()) {
      if (!graph[edge.from].IsReachable()) continue;
      const int32_t carried = edge.kind == EdgeKind::kException ? graph[edge.from].handler_depth
                                                                : graph[edge.to].entry_depth;
      incoming_depths_[edge.to] = std::max(incoming_depths_[edge.to], carried);
    }
  }

  absl::StatusOr<std::vector<PhiNodes>> Run() {
    for (NodeId node = 0; node < graph_.size(); ++node) {
      if (graph_[node].IsReachable()) FindWrites(node);
    }
    std::ranges::sort(writes_);
    writes_.erase(std::unique(writes_.begin(), writes_.end()), writes_.end());
    for (auto first = writes_.begin(); first != writes_.end() && work_left_ >= 0;) {
      const auto end =
          std::ranges::upper_bound(first, writes_.end(), first->variable, {}, &Write::variable);
      Place(first->variable, {first, end});
      first = end;
    }
    if (work_left_ < 0) {
      return internal::OverLimit(internal::DescribeUnit(graph_.unit()),
                                 ": placing its phi nodes takes more than the limit of steps");
    }
    return std::move(phis_);
  }

 private:
  struct Write {
    int32_t variable;
    NodeId node;

    auto operator<=>(const Write&) const = default;
  };

  void WriteSlots(NodeId node, int64_t first, int64_t end) {
    work_left_ -= 4 * std::max<int64_t>(end - first, 0);
    for (int64_t slot = first; slot < end && work_left_ >= 0; ++slot) {
      writes_.push_back({accesses_.slot_count() + static_cast<int32_t>(slot), node});
    }
  }

  void FindWrites(NodeId node) {
    const BasicBlock& block = graph_[node];
    // A slot matters only if it is still there when control leaves the block.
    int64_t outlasting = 0;
    for (const Edge& edge : graph_.OutEdges(node)) {
      outlasting = std::max<int64_t>(outlasting, graph_[edge.to].entry_depth);
    }
    const auto write = [&](int64_t first, int64_t end) {
      WriteSlots(node, first, std::min(end, outlasting));
    };
    if (block.is_handler) WriteSlots(node, block.KeptDepth(), block.entry_depth);
    block.ForEachInstruction([&](int32_t index) {
      accesses_.ForEach(index, [&](internal::Access access, int32_t slot) {
        if (internal::Writes(access)) writes_.push_back({slot, node});
      });
      const Instruction& instruction = graph_.unit().sequence[index];
      const internal::Row& row = rows_.Of(instruction.opcode, instruction.arg);
      const int64_t depth = graph_.DepthBefore(index);
      if (instruction.opcode == Opcode::kSwap) {
        write(depth - instruction.arg, depth - instruction.arg + 1);
        write(depth - 1, depth);
      }
      for (const internal::Way way : {internal::Way::kFallThrough, internal::Way::kJump}) {
        const auto [taken, given] = row.On(way, instruction.arg);
        write(depth - taken, depth - taken + given);
      }
    });
  }

  void Place(int32_t variable, std::span<const Write> writes) {
    const int32_t slot = variable - accesses_.slot_count();
    const auto place = [&](NodeId node) {
      --work_left_;
      // Where the variable is dead, any later use has a write of its own in front of it.
      if (std::exchange(considered_for_[node], variable) == variable ||
          (slot < 0 ? !liveness_.IsLiveIn(node, variable) : slot >= incoming_depths_[node])) {
        return false;
      }
      (slot < 0 ? phis_[node].locals : phis_[node].stack_slots)
          .push_back(slot < 0 ? variable : slot);
      return true;
    };
    std::vector<NodeId> writers;
    for (const Write& write : writes) {
      const BasicBlock& block = graph_[write.node];
      writers.push_back(write.node);
      // What an exception pushes meets what normal flow brings in the same slot.
      if (block.is_handler && slot >= block.KeptDepth()) place(write.node);
      if (block.handler != kNoNode && place(block.handler)) writers.push_back(block.handler);
    }
    internal::PlacePhis(frontiers_, std::move(writers), place);
  }

  const FlowGraph& graph_;
  const Liveness& liveness_;
  internal::LocalAccesses accesses_;
  const internal::RowTable& rows_;
  std::vector<std::vector<NodeId>> frontiers_;
  std::vector<PhiNodes> phis_;
  std::vector<int32_t> considered_for_;   // by node: the last variable
  std::vector<int32_t> incoming_depths_;  // by node: the slots that a predecessor may fill
  std::vector<Write> writes_;
  int64_t work_left_ = int64_t{1} << 27;
};

}  // namespace

absl::StatusOr<std::vector<PhiNodes>> PlacePhiNodes(const FlowGraph& graph,
                                                    const Liveness& liveness) {
  return PhiPlacer(graph, liveness).Run();
}

}  // namespace flowgraph
