// Finds the stores whose value a load of a local may see.
//
// This is SSA form for one variable at a time; see PlacePhis(). The blocks are cut into *pieces*,
// so that each write starts a piece. In the preorder of the pieces' dominator tree, those that see
// one definition make up a few ranges, so a binary search finds the definition for a load:
//
//   x = 1          piece A, which dominates B and C     sees the first store
//   if c: x = 2    piece B                              sees the second store
//   print(x)       piece C                              sees a join (a phi node)
//
// A join is resolved by looking up, in the same way, the end of each piece that leads to it.
#pragma once

#include <vector>

#include <absl/container/flat_hash_map.h>

#include "flowgraph/compile/analysis/digraph.h"
#include "flowgraph/compile/operations/operations.h"

namespace flowgraph::internal {

class ReachingStores {
 public:
  // `tables.blocks` must have been computed.
  explicit ReachingStores(const OperationTables& tables);

  std::vector<OperationId> Of(OperationId load);

 private:
  // A position in the preorder. Each piece has two: its start, where paths join, and the rest of
  // it, which comes after its write.
  using Rank = int32_t;
  // A write, a join, or neither if no write reaches that far.
  struct Definition {
    OperationId write = -1;  // the operation that writes
    NodeId join = kNoNode;   // the piece at whose start definitions meet

    bool operator==(const Definition&) const = default;
  };
  // The definition holds from `start` up to the start of the next range.
  struct Range {
    Rank start;
    Definition definition;
  };
  struct Variable {
    std::vector<OperationId> writes;
    std::vector<Range> ranges;  // empty until the first read is asked for
    absl::flat_hash_map<NodeId, std::vector<OperationId>> found_at_join;
  };

  std::vector<std::pair<NodeId, NodeId>> CutIntoPieces();
  void RankPieces(const DominatorTree& dominators);
  void FindRanges(Variable& variable) const;
  void AddIncoming(const Variable& variable, NodeId join, std::vector<Definition>& out) const;
  Definition SeenBy(const Variable& variable, OperationId operation) const;

  const OperationTables& tables_;
  std::vector<NodeId> piece_of_;                      // by operation
  absl::flat_hash_map<int32_t, Variable> variables_;  // by slot
  // By piece:
  std::vector<Rank> start_;
  std::vector<Rank> past_dominated_;
  std::vector<std::vector<Rank>> incoming_;  // the ends of its predecessors, ascending
  std::vector<std::vector<NodeId>> frontiers_;
};

}  // namespace flowgraph::internal
