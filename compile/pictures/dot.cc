#include "flowgraph/compile/pictures/dot_style.h"
#include "flowgraph/compile/pictures/picture.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::pictures {
namespace {

using internal::Cat;

class DotWriter {
 public:
  DotWriter(const Picture& picture, size_t number, const Sink& out)
      : picture_(picture), graph_(picture.graph), prefix_(Cat("u", number, "_")), out_(out) {}

  void Write(bool boxes_loops) {
    Put(StartOfCluster(prefix_, picture_.title));
    for (NodeId node = 0; node < graph_.size(); ++node) {
      if (!boxes_loops || picture_.loops.LoopOf(node) < 0) WriteNode(node);
    }
    // Loops come outermost first, so their boxes nest as they open.
    int32_t open = 0;
    for (const Loop& loop : boxes_loops ? picture_.loops.loops() : std::span<const Loop>()) {
      for (; open >= loop.depth; --open) Put("}\n");
      open = loop.depth;
      Put("subgraph cluster_", prefix_, loop.header,
          " {\nlabel=\"loop\"; labeljust=l; style=\"rounded,filled\"; color=\"#d4a72c\"; "
          "fillcolor=\"",
          loop.depth % 2 == 1 ? "#fff8c5" : "#fae17d", "\";\n");
      for (const NodeId node : loop.nodes) WriteNode(node);
    }
    for (; open > 0; --open) Put("}\n");
    for (const Edge& edge : graph_.edges()) {
      const bool is_plain = edge.kind == EdgeKind::kFallThrough && !edge.is_back;
      Put(prefix_, edge.from, " -> ", prefix_, edge.to, " [", EdgeStyle(edge.kind),
          edge.is_back ? " penwidth=2.5" : "",
          is_plain ? "" : Cat(" label=\" ", Picture::Caption(edge), " \""), "];\n");
    }
    Put("}\n");
  }

 private:
  template <typename... Pieces>
  void Put(const Pieces&... pieces) {
    out_(Cat(pieces...));
  }

  void WriteNode(NodeId node) {
    const BasicBlock& block = graph_[node];
    if (block.ranges.empty()) {
      return Put(prefix_, node, " [shape=oval height=0.3 label=\"", graph_.Name(node), "\"];\n");
    }
    const char* const heading = !block.IsReachable() ? "#f6f8fa"
                                : block.is_cold      ? "#80ccff"
                                                     : "#d0d7de";
    Put(prefix_, node,
        R"( [label=<<table border="1" cellborder="0" cellspacing="0" cellpadding="2" bgcolor=")",
        block.is_cold ? "#ddf4ff" : "white",
        block.IsReachable() ? "\">" : R"(" style="dashed" color="gray">)",
        R"(<tr><td colspan="3" align="left" bgcolor=")", heading, "\">", graph_.Name(node), ": ",
        picture_.Caption(node), "</td></tr>\n");
    for (const std::string& line : picture_.KindLines(node)) {
      Put(R"(<tr><td colspan="3" align="left"><font color="#8250df">)",
          Html(internal::ShortenInTheMiddle(line)), "</font></td></tr>\n");
    }
    picture_.ForEachRow(node, [this](const Picture::Row& row) {
      Put(TableRow(row.line, row.index, Html(row.Text())));
      if (row.fault.empty()) return;
      Put(R"(<tr><td colspan="3" align="left" bgcolor="#ffebe9"><font color="#cf222e">)",
          Html(row.fault), "</font></td></tr>\n");
    });
    Put("</table>>];\n");
  }

  const Picture& picture_;
  const FlowGraph& graph_;
  std::string prefix_;
  const Sink& out_;
};

}  // namespace

void DrawDot(std::span<const Picture> pictures, const Sink& out, bool boxes_loops) {
  out(kStartOfGraph);
  for (size_t i = 0; i < pictures.size(); ++i) DotWriter(pictures[i], i, out).Write(boxes_loops);
  out("}\n");
}

}  // namespace flowgraph::pictures
