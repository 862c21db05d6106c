#include <nlohmann/json.hpp>

#include "flowgraph/tools/cli/picture.h"

namespace flowgraph::cli {
namespace {

using Json = nlohmann::ordered_json;

Json OrNull(int32_t value) { return value < 0 ? Json() : Json(value); }

Json BlockJson(const Picture& picture, const DominatorTree& post_dominators, NodeId node) {
  const BasicBlock& block = picture.graph[node];
  Json ranges = Json::array();
  for (const InstructionRange& range : block.ranges) {
    ranges.push_back({{"begin", range.begin},
                      {"end", range.end},
                      {"begin_offset", OrNull(range.begin_offset)},
                      {"end_offset", OrNull(range.end_offset)}});
  }
  Json instructions = Json::array();
  for (const Picture::Row& row : picture.rows[node]) {
    instructions.push_back({{"index", row.index},
                            {"line", OrNull(row.line)},
                            {"opcode", row.opcode},
                            {"operand", row.operand},
                            {"meaning", row.meaning}});
  }
  return {{"id", node},
          {"name", picture.graph.Name(node)},
          {"entry_depth", OrNull(block.entry_depth)},
          {"is_handler", block.is_handler},
          {"is_cold", block.is_cold},
          {"loop", OrNull(picture.loops.LoopOf(node))},
          {"dominator", OrNull(picture.dominators.parent(node))},
          {"post_dominator", OrNull(post_dominators.parent(node))},
          {"ranges", std::move(ranges)},
          {"instructions", std::move(instructions)}};
}

Json UnitJson(const Picture& picture) {
  const FlowGraph& graph = picture.graph;
  const DominatorTree post_dominators = graph.PostDominators();
  Json blocks = Json::array();
  for (NodeId node = 0; node < graph.size(); ++node) {
    blocks.push_back(BlockJson(picture, post_dominators, node));
  }
  Json edges = Json::array();
  for (const Edge& edge : graph.edges()) {
    edges.push_back(
        {{"from", edge.from},
         {"to", edge.to},
         {"kind", EdgeKindName(edge.kind)},
         {"condition",
          edge.condition == Condition::kAlways ? Json() : Json(ConditionName(edge.condition))},
         {"is_back", edge.is_back}});
  }
  Json loops = Json::array();
  for (const Loop& loop : picture.loops.loops()) {
    loops.push_back({{"header", loop.header},
                     {"parent", OrNull(loop.parent)},
                     {"depth", loop.depth},
                     {"blocks", loop.nodes},
                     {"exits", loop.exits}});
  }
  return {{"name", picture.title},
          {"python", PythonVersionName(graph.unit().python)},
          {"lowered", graph.unit().lowered},
          {"blocks", std::move(blocks)},
          {"edges", std::move(edges)},
          {"loops", std::move(loops)},
          {"weak_topological_order",
           WeakTopologicalOrder(graph.digraph(), FlowGraph::entry()).ToString()}};
}

}  // namespace

std::string DrawJson(std::span<const Picture> pictures) {
  Json units = Json::array();
  for (const Picture& picture : pictures) units.push_back(UnitJson(picture));
  return Json{{"format", 1}, {"units", std::move(units)}}.dump(1) + "\n";
}

}  // namespace flowgraph::cli
