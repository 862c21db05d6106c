// Drawings of control-flow graphs. All text from the unit is escaped here, once, so that no format
// sees a control character or a lone surrogate.
#pragma once

#include <functional>
#include <map>
#include <span>
#include <string>
#include <vector>

#include "flowgraph/compile/analysis/flow_graph.h"
#include "flowgraph/compile/operations/operations.h"
#include "flowgraph/compile/system/system.h"
#include "flowgraph/compile/verify/frame_kinds.h"
#include "flowgraph/instrseq/text/notation.h"

namespace flowgraph::pictures {

struct Picture {
  explicit Picture(FlowGraph flow_graph);

  struct Row {
    int32_t index;
    int32_t line;  // negative if it has none
    std::string opcode;
    std::string operand;  // a number, or the name of a block
    std::string meaning;
    std::string fault;  // why the depths or handlers do not add up here; mostly empty

    std::string Text() const;
  };

  // Rows are made on the way, as those of a large unit would take many times its memory.
  template <typename Visitor>
  void ForEachRow(NodeId node, Visitor visit) const {
    graph[node].ForEachInstruction([&](int32_t index) { visit(RowAt(index)); });
  }
  Row RowAt(int32_t index) const;

  // Such as "depth 1, lines 3-5, loop header, cold".
  std::string Caption(NodeId node) const;
  // Such as "stack: iterator, int" and "locals: x object|NULL". None without `kinds`.
  std::vector<std::string> KindLines(NodeId node) const;
  // Such as "taken: false, back".
  static std::string Caption(const Edge& edge);

  FlowGraph graph;
  DominatorTree dominators;
  LoopForest loops;
  std::string title;
  internal::ArgumentDescriber describer;
  std::map<int32_t, std::string> faults;  // by instruction
  std::optional<FrameKinds> kinds;        // shown if they are there
};

// Takes a drawing piece by piece.
using Sink = std::function<void(std::string_view)>;

void DrawText(std::span<const Picture> pictures, const Sink& out);
void DrawJson(std::span<const Picture> pictures, const Sink& out);
// Graphviz fails on a few graphs with boxes around their loops, and then draws them without.
void DrawDot(std::span<const Picture> pictures, const Sink& out, bool boxes_loops = true);

// Runs a program. It reports NotFound and DeadlineExceeded as os::RunProgram() does.
using ProgramRunner = std::function<absl::StatusOr<os::ProgramResult>(
    std::vector<std::string> argv, std::string_view input, std::chrono::seconds limit)>;

// NotFound means that Graphviz is missing, and ResourceExhausted that the graph is too large.
absl::StatusOr<std::string> DrawSvg(std::span<const Picture> pictures, const ProgramRunner& run);

// The same for blocks of operations. `describe` is as for Operations::ToString().
using ConstantDescriber = std::function<std::string(const Constant&)>;
void DrawDot(std::span<const Operations> units, const ConstantDescriber& describe, const Sink& out);
absl::StatusOr<std::string> DrawSvg(std::span<const Operations> units,
                                    const ConstantDescriber& describe, const ProgramRunner& run);

}  // namespace flowgraph::pictures
