// Builds the graph of pieces for ReachingStores, and answers its queries.
#include "flowgraph/compile/operations/stores.h"

#include <absl/container/flat_hash_set.h>

#include "flowgraph/compile/analysis/place_phis.h"
#include "flowgraph/compile/operations/tables.h"
#include "flowgraph/opmeta/rows.h"

namespace flowgraph::internal {
namespace {

bool Writes(const Operation& operation) {
  using enum OperationKind;
  return operation.kind == kStoreLocal || operation.kind == kDeleteLocal ||
         operation.kind == kSaveLocal || operation.kind == kRestoreLocal;
}

bool MayRaise(const CodeUnit& unit, const Operation& operation) {
  return std::ranges::any_of(operation.instructions, [&unit](int32_t index) {
    const Row& row = RowsOf(unit.python).Of(unit.sequence[index].opcode, unit.sequence[index].arg);
    return row.may_raise || row.suspends;
  });
}

template <typename Ranges>
auto RangeAfter(const Ranges& ranges, int32_t rank) {
  return std::ranges::upper_bound(ranges, rank, {}, [](const auto& range) { return range.start; });
}

}  // namespace

ReachingStores::ReachingStores(const OperationTables& tables)
    : tables_(tables), piece_of_(tables.operations.size()) {
  const std::vector<std::pair<NodeId, NodeId>> edges = CutIntoPieces();
  const Digraph graph(static_cast<int32_t>(start_.size()), edges);
  const DominatorTree dominators(graph, 0);
  RankPieces(dominators);
  frontiers_ = DominanceFrontiers(graph, dominators);
  incoming_.resize(graph.size());
  for (const auto& [from, to] : edges) {
    if (start_[from] >= 0) incoming_[to].push_back(start_[from] + 1);
  }
  for (std::vector<Rank>& ranks : incoming_) std::ranges::sort(ranks);
}

// Returns the edges between the pieces. Piece 0 is the entry, and piece b + 1 starts block b. Each
// write starts a new piece, so that an exception before the write does not carry it to the handler.
std::vector<std::pair<NodeId, NodeId>> ReachingStores::CutIntoPieces() {
  const std::vector<OperationBlock>& blocks = tables_.blocks->blocks;
  const auto start_of = [](const BlockEdge& edge) { return static_cast<NodeId>(edge.target) + 1; };
  std::vector<std::pair<NodeId, NodeId>> edges = {{0, 1}};
  auto count = static_cast<NodeId>(blocks.size() + 1);
  for (NodeId first = 1; const OperationBlock& block : blocks) {
    NodeId piece = first++;
    for (const OperationId id : block.operations) {
      const Operation& operation = tables_.operations[id];
      if (block.handler && MayRaise(tables_.unit, operation) &&
          edges.back() != std::pair(piece, start_of(*block.handler))) {
        edges.emplace_back(piece, start_of(*block.handler));
      }
      if (Writes(operation)) {
        edges.emplace_back(piece, count);
        piece = count++;
        variables_[tables_.SlotOf(operation)].writes.push_back(id);
      }
      piece_of_[id] = piece;
    }
    for (const BlockEdge& edge : block.edges) edges.emplace_back(piece, start_of(edge));
  }
  start_.assign(count, -1);
  return edges;
}

void ReachingStores::RankPieces(const DominatorTree& dominators) {
  past_dominated_.resize(start_.size());
  Rank next = 0;
  for (std::vector<NodeId> pending = {0}; !pending.empty();) {
    const NodeId piece = pending.back();
    if (start_[piece] >= 0) {
      past_dominated_[piece] = next;
      pending.pop_back();
      continue;
    }
    start_[piece] = std::exchange(next, next + 2);
    std::ranges::copy(dominators.children(piece), std::back_inserter(pending));
  }
}

void ReachingStores::FindRanges(Variable& variable) const {
  struct Scope {
    Rank start;
    Rank end;
    Definition definition;
  };
  std::vector<Scope> scopes;
  std::vector<NodeId> pending;
  for (const OperationId write : variable.writes) {
    const NodeId piece = piece_of_[write];
    if (start_[piece] < 0) continue;
    scopes.push_back({start_[piece] + 1, past_dominated_[piece], {write}});
    pending.push_back(piece);
  }
  absl::flat_hash_set<NodeId> joins;
  PlacePhis(frontiers_, std::move(pending), [&](NodeId join) {
    const bool is_new = joins.insert(join).second;
    if (is_new) scopes.push_back({start_[join], past_dominated_[join], {.join = join}});
    return is_new;
  });
  std::ranges::sort(scopes, {}, &Scope::start);
  scopes.push_back({INT32_MAX - 1, INT32_MAX});
  std::vector<Scope> open = {{0, INT32_MAX}};
  variable.ranges.push_back({-1});
  for (const Scope& scope : scopes) {
    for (; open.back().end <= scope.start; open.pop_back()) {
      variable.ranges.push_back({open.back().end, open.end()[-2].definition});
    }
    open.push_back(scope);
    variable.ranges.push_back({scope.start, scope.definition});
  }
}

// A handler may have very many ways in, so this skips those that bring the same definition.
void ReachingStores::AddIncoming(const Variable& variable, NodeId join,
                                 std::vector<Definition>& out) const {
  const std::vector<Rank>& ranks = incoming_[join];
  for (auto rank = ranks.begin(); rank != ranks.end();) {
    const auto next = RangeAfter(variable.ranges, *rank);
    out.push_back(next[-1].definition);
    rank = std::lower_bound(rank, ranks.end(), next->start);
  }
}

ReachingStores::Definition ReachingStores::SeenBy(const Variable& variable,
                                                  OperationId operation) const {
  const Rank start = start_[piece_of_[operation]];
  const bool is_behind_write = start >= 0 && !Writes(tables_.operations[operation]);
  return RangeAfter(variable.ranges, start + (is_behind_write ? 1 : 0))[-1].definition;
}

std::vector<OperationId> ReachingStores::Of(OperationId load) {
  Variable& variable = variables_[tables_.SlotOf(tables_.operations[load])];
  if (variable.ranges.empty()) FindRanges(variable);
  const Definition first = SeenBy(variable, load);
  std::vector<OperationId> found;
  absl::flat_hash_set<std::pair<OperationId, NodeId>> seen;
  for (std::vector<Definition> pending = {first}; !pending.empty();) {
    const auto [write, join] = pending.back();
    pending.pop_back();
    if (!seen.emplace(write, join).second) continue;
    if (const auto known = variable.found_at_join.find(join);
        known != variable.found_at_join.end()) {
      found.insert(found.end(), known->second.begin(), known->second.end());
    } else if (join != kNoNode) {
      AddIncoming(variable, join, pending);
    } else if (write >= 0 && tables_.operations[write].kind == OperationKind::kStoreLocal) {
      found.push_back(write);
    } else if (write >= 0) {
      // The end of a comprehension brings back what the variable held at its start.
      for (const ValueId saved : tables_.operations[write].hidden_inputs) {
        const OperationId save = tables_.flow.values[saved].producer;
        if (save >= 0) pending.push_back(SeenBy(variable, save));
      }
    }
  }
  std::ranges::sort(found);
  found.erase(std::unique(found.begin(), found.end()), found.end());
  if (first.join != kNoNode) variable.found_at_join.try_emplace(first.join, found);
  return found;
}

}  // namespace flowgraph::internal
