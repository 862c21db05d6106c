#include "flowgraph/compile/cfg/dump.h"

#include "flowgraph/instrseq/strings.h"
#include "flowgraph/instrseq/text/notation.h"

namespace flowgraph::internal {
namespace {

std::string BlockHeading(const Block& block, BlockId id) {
  std::string notes;
  if (block.is_handler && !block.empty()) {
    notes += block.pushes_lasti ? " handler lasti" : " handler";
  }
  if (block.is_cold) notes += " cold";
  return Cat("B", id, ":", notes.empty() ? "" : "  #", notes, "\n");
}

}  // namespace

std::string DumpGraph(const Graph& graph) {
  const CodeUnit& unit = graph.unit();
  const auto constant = [&](size_t index) {
    return BriefRepr(graph.consts()[static_cast<int32_t>(index)], unit.python);
  };
  const ArgumentDescriber describer(unit, graph.has_prefix(), constant);
  std::string out;
  for (int32_t i = 0; i < graph.consts().size(); ++i) Append(out, ".const ", constant(i), "\n");
  for (BlockId id = graph.entry(); id != kNoBlock; id = graph[id].next) {
    out += BlockHeading(graph[id], id);
    BlockId handler = kNoBlock;
    for (const Instruction& instruction : graph[id].instructions()) {
      const auto [opcode, arg, location_id, handler_id] = instruction;
      if (std::exchange(handler, handler_id) != handler_id) {
        Append(out, "  .handler ", handler == kNoBlock ? "none" : Cat("B", handler), "\n");
      }
      const std::string operand = HasTarget(opcode)                  ? Cat("B", arg)
                                  : HasArgument(opcode, unit.python) ? Cat(arg)
                                                                     : "";
      Append(out,
             FormatInstruction(opcode, operand, graph.LocationOf(instruction),
                               describer.Brief(opcode, arg)),
             "\n");
    }
  }
  return out;
}

}  // namespace flowgraph::internal
