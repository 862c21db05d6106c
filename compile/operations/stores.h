// Which stores a read of a local may see.
//
// This is SSA form for one variable at a time; see PlacePhis(). The code is cut into
// pieces that end at a write. In the preorder of their dominator tree, the pieces that see one
// definition make up a few ranges, so a binary search finds the definition for a read.
#pragma once

#include <vector>

#include <absl/container/flat_hash_map.h>

#include "flowgraph/compile/analysis/digraph.h"
#include "flowgraph/compile/operations/operations.h"

namespace flowgraph::internal {

class ReachingStores {
 public:
  // The blocks have been found.
  explicit ReachingStores(const OperationTables& tables);

  std::vector<OperationId> Of(OperationId load);

 private:
  // Each piece has two places in the order: its start, where ways join, and its end.
  using Rank = int32_t;
  struct Definition {
    OperationId write = -1;  // or else…
    NodeId join = kNoNode;   // …the piece at whose start definitions meet. Neither: none at all

    bool operator==(const Definition&) const = default;
  };
  // From that rank on, up to the next range.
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
  std::vector<std::vector<Rank>> incoming_;  // where its ways in come from, ascending
  std::vector<std::vector<NodeId>> frontiers_;
};

}  // namespace flowgraph::internal
