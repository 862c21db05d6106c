// Which stores a read of a local may see. It searches backward from the read, and keeps what it has
// found for the start of each block, where a later search stops.
#pragma once

#include <vector>

#include <absl/container/flat_hash_map.h>

#include "flowgraph/compile/analysis/flow_graph.h"
#include "flowgraph/compile/operations/operations.h"

namespace flowgraph::internal {

class ReachingStores {
 public:
  ReachingStores(const OperationTables& tables, FlowGraph graph);

  std::vector<OperationId> Of(const Operation& load);

 private:
  // A moment is twice the index of an instruction, plus 1 for its second half.
  struct Write {
    int32_t slot;
    int32_t moment;
    OperationId store = -1;  // none if it unbinds the local
    // The end of a comprehension brings back what the local held at this moment.
    int32_t restores = -1;
  };
  class Search;

  const OperationTables& tables_;
  FlowGraph graph_;
  std::vector<Write> writes_;  // by slot, and then by moment
  absl::flat_hash_map<std::pair<NodeId, int32_t>, std::vector<OperationId>> at_block_start_;
};

}  // namespace flowgraph::internal
