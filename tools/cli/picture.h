// Drawings of control-flow graphs. All text from the unit is escaped here, once, so that no format
// sees a control character or a lone surrogate.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "flowgraph/compile/analysis/flow_graph.h"

namespace flowgraph::cli {

struct Picture {
  explicit Picture(FlowGraph flow_graph);

  struct Row {
    int32_t index;
    int32_t line;  // negative if it has none
    std::string opcode;
    std::string operand;  // a number, or the name of a block
    std::string meaning;

    std::string Text() const;
  };

  // Such as "depth 1, lines 3-5, loop header, cold".
  std::string Caption(NodeId node) const;
  // Such as "taken: false, back".
  static std::string Caption(const Edge& edge);

  FlowGraph graph;
  DominatorTree dominators;
  LoopForest loops;
  std::string title;
  std::vector<std::vector<Row>> rows;  // by node
};

std::string DrawText(std::span<const Picture> pictures);
std::string DrawJson(std::span<const Picture> pictures);
std::string DrawDot(std::span<const Picture> pictures);

}  // namespace flowgraph::cli
