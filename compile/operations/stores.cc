#include "flowgraph/compile/operations/stores.h"

#include <absl/container/flat_hash_set.h>

#include "flowgraph/compile/operations/tables.h"
#include "flowgraph/opmeta/rows.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {
namespace {

int32_t MomentOf(const Operation& operation) {
  return 2 * operation.instructions.front() + (operation.half == 1 ? 1 : 0);
}

}  // namespace

class ReachingStores::Search {
 public:
  Search(ReachingStores& stores, int32_t slot)
      : stores_(stores), graph_(stores.graph_), slot_(slot) {}

  // Null if nothing writes the local between the start of the block and that moment.
  const Write* WriteBefore(int32_t moment, NodeId block) const {
    const auto next = std::ranges::lower_bound(
        stores_.writes_, std::pair(slot_, moment), {},
        [](const Write& write) { return std::pair(write.slot, write.moment); });
    if (next == stores_.writes_.begin()) return nullptr;
    return next[-1].slot == slot_ && next[-1].moment >= 2 * graph_[block].ranges[0].begin
               ? &next[-1]
               : nullptr;
  }

  std::vector<OperationId> From(int32_t moment, NodeId block) {
    for (pending_ = {{moment, block}}; !pending_.empty();) {
      std::tie(moment, block) = pending_.back();
      pending_.pop_back();
      const Write* const write = WriteBefore(moment, block);
      if (write == nullptr) {
        Enter(block);
      } else if (write->store >= 0) {
        found_.push_back(write->store);
      } else if (write->restores >= 0 && seen_restores_.insert(write->moment).second) {
        pending_.emplace_back(write->restores, *graph_.BlockOf(write->restores / 2));
      }
    }
    std::ranges::sort(found_);
    found_.erase(std::unique(found_.begin(), found_.end()), found_.end());
    return std::move(found_);
  }

 private:
  void Enter(NodeId block) {
    if (!seen_blocks_.insert(block).second) return;
    if (const auto known = stores_.at_block_start_.find({block, slot_});
        known != stores_.at_block_start_.end()) {
      found_.insert(found_.end(), known->second.begin(), known->second.end());
      return;
    }
    const CodeUnit& unit = graph_.unit();
    for (const Edge& edge : graph_.InEdges(block)) {
      if (edge.from == FlowGraph::entry() || !graph_[edge.from].IsReachable()) continue;
      const InstructionRange& range = graph_[edge.from].ranges[0];
      if (edge.kind != EdgeKind::kException) pending_.emplace_back(2 * range.end, edge.from);
      for (int32_t index = range.begin; index < range.end && edge.kind == EdgeKind::kException;
           ++index) {
        const Row& row =
            RowsOf(unit.python).Of(unit.sequence[index].opcode, unit.sequence[index].arg);
        if (row.may_raise || row.suspends) pending_.emplace_back(2 * index, edge.from);
      }
    }
  }

  ReachingStores& stores_;
  const FlowGraph& graph_;
  int32_t slot_;
  std::vector<std::pair<int32_t, NodeId>> pending_;
  absl::flat_hash_set<NodeId> seen_blocks_;
  absl::flat_hash_set<int32_t> seen_restores_;
  std::vector<OperationId> found_;
};

ReachingStores::ReachingStores(const OperationTables& tables, FlowGraph graph)
    : tables_(tables), graph_(std::move(graph)) {
  for (OperationId id = 0; id < std::ssize(tables.operations); ++id) {
    const Operation& operation = tables.operations[id];
    if (operation.kind == OperationKind::kStoreLocal) {
      writes_.push_back({tables.SlotOf(operation), MomentOf(operation), id});
    }
    if (operation.kind == OperationKind::kDeleteLocal) {
      writes_.push_back({tables.SlotOf(operation), MomentOf(operation)});
    }
  }
  const ValueFlow& flow = tables.flow;
  const auto note_restore = [&](LocalAccess access, ValueFlow::Stack stack, int32_t moment) {
    const ValueFlow::Value& stored = flow.values[flow.TopOf(stack)];
    if (access.opcode != Opcode::kStoreFast || stored.role == ValueRole::kObject) return;
    writes_.push_back({access.local, moment, -1,
                       stored.role == ValueRole::kClearedLocal ? 2 * stored.instruction : -1});
  };
  for (int32_t index = 0; index < std::ssize(flow.stacks); ++index) {
    const auto [opcode, arg, location, handler] = tables.unit.sequence[index];
    if (opcode == Opcode::kLoadFastAndClear) writes_.push_back({arg, 2 * index});
    const auto [first, second] = HalvesOf(opcode, arg);
    note_restore(IsSuperinstruction(opcode) ? first : LocalAccess{opcode, arg},
                 flow.stacks[index].before, 2 * index);
    if (IsSuperinstruction(opcode)) note_restore(second, flow.stacks[index].middle, 2 * index + 1);
  }
  std::ranges::sort(writes_, {},
                    [](const Write& write) { return std::pair(write.slot, write.moment); });
}

std::vector<OperationId> ReachingStores::Of(const Operation& load) {
  const int32_t slot = tables_.SlotOf(load);
  const NodeId block = *graph_.BlockOf(load.instructions.front());
  Search search(*this, slot);
  const bool starts_at_block = search.WriteBefore(MomentOf(load), block) == nullptr;
  std::vector<OperationId> stores = search.From(MomentOf(load), block);
  if (starts_at_block) at_block_start_.try_emplace({block, slot}, stores);
  return stores;
}

}  // namespace flowgraph::internal
