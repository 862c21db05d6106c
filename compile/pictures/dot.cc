#include <absl/strings/str_replace.h>

#include "flowgraph/compile/pictures/picture.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::pictures {
namespace {

using internal::Cat;

// Graphviz expands backslash escapes even in its HTML-like labels.
std::string Html(const std::string& text) {
  return absl::StrReplaceAll(text, {{"&", "&amp;"},
                                    {"<", "&lt;"},
                                    {">", "&gt;"},
                                    {"\"", "&quot;"},
                                    {"[", "&#91;"},
                                    {"]", "&#93;"},
                                    {"\\", "\\\\"}});
}

const char* EdgeStyle(EdgeKind kind) {
  switch (kind) {
    case EdgeKind::kBranchTaken:
      return R"(color="#1a7f37" fontcolor="#1a7f37")";
    case EdgeKind::kBranchNotTaken:
      return R"(color="#bc4c00" fontcolor="#bc4c00" arrowhead=empty weight=3)";
    case EdgeKind::kExhausted:
      return R"(color="#8250df" fontcolor="#8250df")";
    case EdgeKind::kException:
    case EdgeKind::kRaise:
      return R"(color="#cf222e" fontcolor="#cf222e" style=dashed)";
    case EdgeKind::kJump:
      return R"(color="#0550ae" fontcolor="#0550ae")";
    default:
      return R"(color="#24292f" weight=3)";
  }
}

class DotWriter {
 public:
  DotWriter(const Picture& picture, size_t number, const Sink& out)
      : picture_(picture), graph_(picture.graph), prefix_(Cat("u", number, "_")), out_(out) {}

  void Write(bool boxes_loops) {
    Put("subgraph cluster_", prefix_, " {\nlabel=<<b>",
        Html(internal::ShortenInTheMiddle(picture_.title)),
        " </b>>; color=\"#d0d7de\"; style=rounded;\n");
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
      Put(R"(<tr><td align="right"><font color="#6e7781">)", row.line < 0 ? "--" : Cat(row.line),
          R"(</font></td><td align="right"><font color="#6e7781">#)", row.index,
          R"(</font></td><td align="left">)", Html(row.Text()), "</td></tr>\n");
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
  // Without newrank, Graphviz ranks each box alone, and gives up on edges that leave and come back.
  out("digraph flowgraph {\n"
      "graph [fontname=\"monospace\" fontsize=11 nodesep=0.3 ranksep=0.25 newrank=true];\n"
      "node [fontname=\"monospace\" fontsize=10 shape=plain];\n"
      "edge [fontname=\"monospace\" fontsize=9];\n");
  for (size_t i = 0; i < pictures.size(); ++i) DotWriter(pictures[i], i, out).Write(boxes_loops);
  out("}\n");
}

absl::Status CheckSmallEnoughToLayOut(std::span<const Picture> pictures) {
  constexpr int64_t kMaxBlocks = 1500;
  constexpr int64_t kMaxRows = 20000;
  int64_t blocks = 0;
  int64_t rows = 0;
  for (const Picture& picture : pictures) {
    blocks += picture.graph.size() - 2;
    rows += static_cast<int64_t>(picture.graph.unit().sequence.size());
  }
  if (blocks <= kMaxBlocks && rows <= kMaxRows) return absl::OkStatus();
  return internal::OverLimit("the graph is too large to draw, with ",
                             internal::Plural(blocks, "block"), " and ", rows,
                             " instructions (at most ", kMaxBlocks, " and ", kMaxRows, ")");
}

}  // namespace flowgraph::pictures
