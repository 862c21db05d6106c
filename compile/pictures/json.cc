// The document is written as it is made: a tree of it would take many times the memory of the
// units.
#include <nlohmann/json.hpp>

#include "flowgraph/compile/pictures/picture.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::pictures {
namespace {

using internal::Cat;

// Only strings go through the library, since its arrays and objects need memory to be destroyed.
std::string Text(std::string_view text) { return nlohmann::json(text).dump(); }
std::string OrNull(int32_t value) { return value < 0 ? "null" : Cat(value); }
const char* Bool(bool value) { return value ? "true" : "false"; }

// Writes `[`, the separators and `]`.
class JsonList {
 public:
  // With an `indent`, each item starts a line.
  explicit JsonList(const Sink& out, const char* indent = "") : out_(out), indent_(indent) {
    out("[");
  }

  template <typename... Pieces>
  void Add(const Pieces&... pieces) {
    out_(Cat(std::exchange(separator_, ","), indent_, pieces...));
  }
  void Close() { out_("]"); }

 private:
  const Sink& out_;
  const char* indent_;
  const char* separator_ = "";
};

void WriteTexts(const char* key, const std::vector<std::string>& texts, const Sink& out) {
  out(Cat(", ", Text(key), ": "));
  JsonList list(out);
  for (const std::string& text : texts) list.Add(Text(text));
  list.Close();
}

void WriteBlocks(const Picture& picture, const Sink& out) {
  const DominatorTree post_dominators = picture.graph.PostDominators();
  JsonList blocks(out, "\n  ");
  for (NodeId node = 0; node < picture.graph.size(); ++node) {
    const BasicBlock& block = picture.graph[node];
    blocks.Add(R"({"id": )", node, R"(, "name": )", Text(picture.graph.Name(node)),
               R"(, "entry_depth": )", OrNull(block.entry_depth), R"(, "is_handler": )",
               Bool(block.is_handler), R"(, "is_cold": )", Bool(block.is_cold), R"(, "loop": )",
               OrNull(picture.loops.LoopOf(node)), R"(, "dominator": )",
               OrNull(picture.dominators.parent(node)), R"(, "post_dominator": )",
               OrNull(post_dominators.parent(node)), R"(, "ranges": )");
    JsonList ranges(out, "\n   ");
    for (const InstructionRange& range : block.ranges) {
      ranges.Add(R"({"begin": )", range.begin, R"(, "end": )", range.end, R"(, "begin_offset": )",
                 OrNull(range.begin_offset), R"(, "end_offset": )", OrNull(range.end_offset), "}");
    }
    ranges.Close();
    if (picture.kinds) {
      WriteTexts("stack_kinds", picture.kinds->Stack(node), out);
      WriteTexts("local_kinds", picture.kinds->Locals(node), out);
    }
    out(R"(, "instructions": )");
    JsonList rows(out, "\n   ");
    picture.ForEachRow(node, [&rows](const Picture::Row& row) {
      rows.Add(R"({"index": )", row.index, R"(, "line": )", OrNull(row.line), R"(, "opcode": )",
               Text(row.opcode), R"(, "operand": )", Text(row.operand), R"(, "meaning": )",
               Text(row.meaning), row.fault.empty() ? "" : Cat(R"(, "fault": )", Text(row.fault)),
               "}");
    });
    rows.Close();
    out("}");
  }
  blocks.Close();
}

void WriteEdges(const FlowGraph& graph, const Sink& out) {
  JsonList edges(out, "\n  ");
  for (const Edge& edge : graph.edges()) {
    edges.Add(R"({"from": )", edge.from, R"(, "to": )", edge.to, R"(, "kind": )",
              Text(EdgeKindName(edge.kind)), R"(, "condition": )",
              edge.condition == Condition::kAlways ? "null" : Text(ConditionName(edge.condition)),
              R"(, "is_back": )", Bool(edge.is_back), "}");
  }
  edges.Close();
}

void WriteLoops(const LoopForest& forest, const Sink& out) {
  JsonList loops(out, "\n  ");
  for (const Loop& loop : forest.loops()) {
    loops.Add(R"({"header": )", loop.header, R"(, "parent": )", OrNull(loop.parent),
              R"(, "depth": )", loop.depth, R"(, "blocks": )");
    JsonList nodes(out);
    for (const NodeId node : loop.nodes) nodes.Add(node);
    nodes.Close();
    out(R"(, "exits": )");
    JsonList exits(out);
    for (const auto& [from, to] : loop.exits) exits.Add("[", from, ",", to, "]");
    exits.Close();
    out("}");
  }
  loops.Close();
}

}  // namespace

void DrawJson(std::span<const Picture> pictures, const Sink& out) {
  out(R"({"format": 1, "units": )");
  JsonList units(out, "\n ");
  for (const Picture& picture : pictures) {
    const FlowGraph& graph = picture.graph;
    units.Add(R"({"name": )", Text(picture.title), R"(, "python": )",
              Text(PythonVersionName(graph.unit().python)), R"(, "lowered": )",
              Bool(graph.unit().lowered), R"(, "blocks": )");
    WriteBlocks(picture, out);
    out(R"(, "edges": )");
    WriteEdges(graph, out);
    out(R"(, "loops": )");
    WriteLoops(picture.loops, out);
    out(Cat(R"(, "weak_topological_order": )",
            Text(WeakTopologicalOrder(graph.digraph(), FlowGraph::entry()).ToString()), "}"));
  }
  units.Close();
  out("}\n");
}

}  // namespace flowgraph::pictures
