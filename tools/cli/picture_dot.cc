#include <absl/strings/str_replace.h>

#include "flowgraph/instrseq/strings.h"
#include "flowgraph/tools/cli/picture.h"

namespace flowgraph::cli {
namespace {

using internal::Append;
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
  DotWriter(const Picture& picture, size_t number, std::string& out)
      : picture_(picture), graph_(picture.graph), prefix_(Cat("u", number, "_")), out_(out) {}

  void Write() {
    Append(out_, "subgraph cluster_", prefix_, " {\nlabel=<<b>", Html(picture_.title),
           " </b>>; color=\"#d0d7de\"; style=rounded;\n");
    for (NodeId node = 0; node < graph_.size(); ++node) {
      if (picture_.loops.LoopOf(node) < 0) WriteNode(node);
    }
    // Loops come outermost first, so their boxes nest as they open.
    int32_t open = 0;
    for (const Loop& loop : picture_.loops.loops()) {
      for (; open >= loop.depth; --open) out_ += "}\n";
      open = loop.depth;
      Append(out_, "subgraph cluster_", prefix_, loop.header,
             " {\nlabel=\"loop\"; labeljust=l; style=\"rounded,filled\"; color=\"#d4a72c\"; "
             "fillcolor=\"",
             loop.depth % 2 == 1 ? "#fff8c5" : "#fae17d", "\";\n");
      for (const NodeId node : loop.nodes) WriteNode(node);
    }
    for (; open > 0; --open) out_ += "}\n";
    for (const Edge& edge : graph_.edges()) {
      const bool is_plain = edge.kind == EdgeKind::kFallThrough && !edge.is_back;
      Append(out_, prefix_, edge.from, " -> ", prefix_, edge.to, " [", EdgeStyle(edge.kind),
             edge.is_back ? " penwidth=2.5" : "",
             is_plain ? "" : Cat(" label=\" ", Picture::Caption(edge), " \""), "];\n");
    }
    out_ += "}\n";
  }

 private:
  void WriteNode(NodeId node) {
    const BasicBlock& block = graph_[node];
    if (block.ranges.empty()) {
      return Append(out_, prefix_, node, " [shape=oval height=0.3 label=\"", graph_.Name(node),
                    "\"];\n");
    }
    const char* const heading = !block.IsReachable() ? "#f6f8fa"
                                : block.is_cold      ? "#80ccff"
                                                     : "#d0d7de";
    Append(out_, prefix_, node,
           R"( [label=<<table border="1" cellborder="0" cellspacing="0" cellpadding="2" bgcolor=")",
           block.is_cold ? "#ddf4ff" : "white",
           block.IsReachable() ? "\">" : R"(" style="dashed" color="gray">)",
           R"(<tr><td colspan="2" align="left" bgcolor=")", heading, "\">", graph_.Name(node), ": ",
           picture_.Caption(node), "</td></tr>\n");
    for (const Picture::Row& row : picture_.rows[node]) {
      Append(out_, R"(<tr><td align="right"><font color="#6e7781">)",
             row.line < 0 ? "--" : Cat(row.line), R"(</font></td><td align="left">)",
             Html(row.Text()), "</td></tr>\n");
    }
    out_ += "</table>>];\n";
  }

  const Picture& picture_;
  const FlowGraph& graph_;
  std::string prefix_;
  std::string& out_;
};

}  // namespace

std::string DrawDot(std::span<const Picture> pictures) {
  std::string out =
      "digraph flowgraph {\n"
      "graph [fontname=\"monospace\" fontsize=11 nodesep=0.3 ranksep=0.25];\n"
      "node [fontname=\"monospace\" fontsize=10 shape=plain];\n"
      "edge [fontname=\"monospace\" fontsize=9];\n";
  for (size_t i = 0; i < pictures.size(); ++i) DotWriter(pictures[i], i, out).Write();
  return out + "}\n";
}

}  // namespace flowgraph::cli
