// The C API: control-flow graphs.
#include "flowgraph/compile/analysis/flow_graph.h"
#include "flowgraph/compile/capi/handles.h"

using flowgraph::internal::CheckIndex;
using flowgraph::internal::Guard;

static_assert(FG_EDGE_RAISE == static_cast<int>(flowgraph::EdgeKind::kRaise) &&
              FG_EDGE_TAKEN == static_cast<int>(flowgraph::EdgeKind::kBranchTaken));

struct fg_graph {
  std::vector<fg_block> blocks;
  std::vector<fg_edge> edges;
};

fg_error* fg_graph_new(const fg_unit* unit, fg_graph** out) {
  return Guard(__func__, {unit, out}, [&] {
    const absl::StatusOr<flowgraph::FlowGraph> graph = flowgraph::FlowGraph::Build(unit->unit);
    if (!graph.ok()) return graph.status();
    const flowgraph::DominatorTree dominators = graph->Dominators();
    fg_graph copy;
    for (flowgraph::NodeId node = 0; node < graph->size(); ++node) {
      const flowgraph::BasicBlock& block = (*graph)[node];
      const flowgraph::InstructionRange range =
          block.ranges.empty() ? flowgraph::InstructionRange{0, 0} : block.ranges[0];
      copy.blocks.push_back({range.begin, range.end, block.entry_depth, block.handler,
                             dominators.parent(node), block.is_handler ? 1 : 0,
                             block.is_cold ? 1 : 0});
    }
    for (const flowgraph::Edge& edge : graph->edges()) {
      copy.edges.push_back(
          {edge.from, edge.to, static_cast<int32_t>(edge.kind), edge.is_back ? 1 : 0});
    }
    *out = new fg_graph(std::move(copy));
    return absl::OkStatus();
  });
}

void fg_graph_free(fg_graph* graph) { delete graph; }

size_t fg_graph_block_count(const fg_graph* graph) {
  return graph != nullptr ? graph->blocks.size() : 0;
}
size_t fg_graph_edge_count(const fg_graph* graph) {
  return graph != nullptr ? graph->edges.size() : 0;
}

fg_error* fg_graph_block(const fg_graph* graph, size_t index, fg_block* out) {
  return Guard(__func__, {graph, out}, [&] {
    FLOWGRAPH_RETURN_IF_ERROR(CheckIndex("fg_graph_block", index, graph->blocks.size()));
    *out = graph->blocks[index];
    return absl::OkStatus();
  });
}

fg_error* fg_graph_edge(const fg_graph* graph, size_t index, fg_edge* out) {
  return Guard(__func__, {graph, out}, [&] {
    FLOWGRAPH_RETURN_IF_ERROR(CheckIndex("fg_graph_edge", index, graph->edges.size()));
    *out = graph->edges[index];
    return absl::OkStatus();
  });
}
