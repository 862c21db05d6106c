#include "flowgraph/compile/pictures/picture.h"

#include <algorithm>
#include <limits>

#include <absl/strings/str_format.h>
#include <absl/strings/str_join.h>

#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/instrseq/text/notation.h"
#include "flowgraph/opmeta/opmeta.h"

namespace flowgraph::pictures {

using internal::Cat;

Picture::Picture(FlowGraph flow_graph)
    : graph(std::move(flow_graph)),
      dominators(graph.Dominators()),
      loops(graph.digraph(), dominators),
      title(internal::EscapeUnprintable(graph.unit().QualifiedName(), graph.unit().python)),
      describer(graph.unit(), graph.unit().lowered) {
  for (const FlowFault& fault : graph.faults()) {
    std::string& text = faults[fault.instruction];
    internal::Append(text, text.empty() ? "" : "; ", fault.cause);
  }
}

Picture::Row Picture::RowAt(int32_t index) const {
  const CodeUnit& unit = graph.unit();
  const Instruction& instruction = unit.sequence[index];
  std::string operand = HasArgument(instruction.opcode, unit.python) ? Cat(instruction.arg) : "";
  if (const auto target = unit.sequence.target(index)) {
    operand = graph.Name(graph.BlockOf(*target).value_or(graph.exit()));
  }
  const auto fault = faults.find(index);
  return {index,
          unit.sequence.location(index).line,
          std::string(OpcodeName(instruction.opcode)),
          operand,
          describer.Brief(instruction.opcode, instruction.arg),
          fault != faults.end() ? fault->second : ""};
}

std::string Picture::Row::Text() const {
  return Cat(opcode, operand.empty() ? "" : " ", operand,
             meaning.empty() ? "" : Cat(" (", meaning, ")"));
}

std::string Picture::Caption(NodeId node) const {
  const BasicBlock& block = graph[node];
  std::string caption = block.IsReachable() ? Cat("depth ", block.entry_depth) : "unreachable";
  int32_t first = std::numeric_limits<int32_t>::max();
  int32_t last = -1;
  block.ForEachInstruction([&](int32_t index) {
    const int32_t line = graph.unit().sequence.location(index).line;
    if (line >= 0) first = std::min(first, line);
    last = std::max(last, line);
  });
  if (last >= 0) {
    caption += first == last ? Cat(", line ", first) : Cat(", lines ", first, "-", last);
  }
  if (const int32_t loop = loops.LoopOf(node); loop >= 0) {
    const NodeId header = loops.loops()[loop].header;
    caption += header == node ? ", loop header" : Cat(", in loop ", graph.Name(header));
  }
  return Cat(caption, block.is_handler ? ", handler" : "", block.is_cold ? ", cold" : "");
}

std::vector<std::string> Picture::KindLines(NodeId node) const {
  std::vector<std::string> lines;
  if (!kinds) return lines;
  if (const std::vector<std::string> stack = kinds->Stack(node); !stack.empty()) {
    lines.push_back("stack: " + absl::StrJoin(stack, ", "));
  }
  std::vector<std::string> locals = kinds->Locals(node);
  for (int32_t slot = 0; slot < std::ssize(locals); ++slot) {
    locals[slot] = Cat(describer.Brief(Opcode::kLoadFast, slot), " ", locals[slot]);
  }
  if (!locals.empty()) lines.push_back("locals: " + absl::StrJoin(locals, ", "));
  return lines;
}

std::string Picture::Caption(const Edge& edge) {
  return Cat(EdgeKindName(edge.kind), edge.condition == Condition::kAlways ? "" : ": ",
             ConditionName(edge.condition), edge.is_back ? ", back" : "");
}

void DrawText(std::span<const Picture> pictures, const Sink& out) {
  for (const Picture& picture : pictures) {
    const FlowGraph& graph = picture.graph;
    out(Cat(&picture == pictures.data() ? "" : "\n", "unit ", picture.title, "\n"));
    for (NodeId node = 1; node < graph.exit(); ++node) {
      out(Cat("\n", graph.Name(node), ": ", picture.Caption(node), "\n"));
      for (const std::string& line : picture.KindLines(node)) out(Cat("  # ", line, "\n"));
      picture.ForEachRow(node, [&out](const Picture::Row& row) {
        out(absl::StrFormat("  %5s  %-5s %s\n", row.line < 0 ? "--" : Cat(row.line),
                            Cat("#", row.index), row.Text()));
        if (!row.fault.empty()) out(Cat("  !! ", row.fault, "\n"));
      });
      for (const Edge& edge : graph.OutEdges(node)) {
        out(Cat("  -> ", graph.Name(edge.to), " (", Picture::Caption(edge), ")\n"));
      }
    }
    out(Cat("\norder (0 is the entry, ", graph.exit(), " the exit): ",
            WeakTopologicalOrder(graph.digraph(), FlowGraph::entry()).ToString(), "\n"));
  }
}

}  // namespace flowgraph::pictures
