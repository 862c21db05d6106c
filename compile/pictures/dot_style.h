// What the drawings of instructions and of operations have in common, in Graphviz's language.
#pragma once

#include <absl/strings/str_replace.h>

#include "flowgraph/compile/analysis/flow_graph.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/instrseq/text/notation.h"

namespace flowgraph::pictures {

// Without newrank, Graphviz ranks each box alone, and gives up on edges that leave and come back.
inline constexpr std::string_view kStartOfGraph =
    "digraph flowgraph {\n"
    "graph [fontname=\"monospace\" fontsize=11 nodesep=0.3 ranksep=0.25 newrank=true];\n"
    "node [fontname=\"monospace\" fontsize=10 shape=plain];\n"
    "edge [fontname=\"monospace\" fontsize=9];\n";

// Graphviz expands backslash escapes even in its HTML-like labels.
inline std::string Html(const std::string& text) {
  return absl::StrReplaceAll(text, {{"&", "&amp;"},
                                    {"<", "&lt;"},
                                    {">", "&gt;"},
                                    {"\"", "&quot;"},
                                    {"[", "&#91;"},
                                    {"]", "&#93;"},
                                    {"\\", "\\\\"}});
}

inline const char* EdgeStyle(EdgeKind kind) {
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

inline std::string StartOfCluster(const std::string& name, const std::string& title) {
  return internal::Cat("subgraph cluster_", name, " {\nlabel=<<b>",
                       Html(internal::ShortenInTheMiddle(title)),
                       " </b>>; color=\"#d0d7de\"; style=rounded;\n");
}

inline std::string TableRow(int32_t line, int32_t index, const std::string& html) {
  return internal::Cat(R"(<tr><td align="right"><font color="#6e7781">)",
                       line < 0 ? "--" : internal::Cat(line),
                       R"(</font></td><td align="right"><font color="#6e7781">#)", index,
                       R"(</font></td><td align="left">)", html, "</td></tr>\n");
}

}  // namespace flowgraph::pictures
