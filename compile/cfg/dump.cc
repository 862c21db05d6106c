#include "flowgraph/compile/cfg/dump.h"

#include "flowgraph/compile/cfg/graph_internals.h"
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

bool ProfileHolds(const Graph& graph, const Block& block) {
  if (block.start_depth < 0 || block.empty() || block.Holds(kReshaped)) return true;
  int64_t depth = 0;
  int64_t highest = 0;
  for (const Instruction& instruction : block.instructions()) {
    const OpInfo& info = graph.version().ops[instruction.opcode];
    if (depth - info.Pops(instruction.arg) < block.lowest) return false;
    depth += info.Effect(instruction.arg);
    highest = std::max(highest, depth);
  }
  return depth == block.net_effect &&
         (highest == block.highest || (highest < block.highest && block.Holds(kIsShallower)));
}

std::string CheckBlock(Graph& graph, const Block& block) {
  if (block.size > block.capacity) return "it overruns its slots";
  for (int32_t i = 0; i < block.capacity; ++i) {
    if (GraphInternals(graph).slots().OwnerOf(block.code + i) != graph.IdOf(block)) {
      return "a slot is not its own";
    }
  }
  Block expected = block;
  while (!expected.empty() && expected.last().opcode == Opcode::kNotTaken) --expected.size;
  expected.ReadEnding();
  if (expected.ending != block.ending || expected.target != block.target) {
    return "its ending is stale";
  }
  const auto is_live = [&graph](BlockId id) {
    return static_cast<size_t>(id) < graph.blocks().size() && graph[id].start_depth >= 0;
  };
  for (int32_t i = 0; i < block.size; ++i) {
    const Instruction& instruction = block.code[i];
    const Traits traits = TraitsOf(instruction) & ~(kHasLooseNop | kLacksLine | kIsLowered);
    const Traits listed = block.traits | kUnlisted;
    const auto tag = static_cast<Traits>(*GraphInternals(graph).slots().TagAt(&instruction));
    if ((traits & ~(listed & GraphInternals(graph).summary().traits & (tag | ~kSearchable))) != 0) {
      return Cat("its traits miss those of ", OpcodeName(instruction.opcode));
    }
    const bool is_last =
        i + 1 == block.size || (i + 2 == block.size && block.last().opcode == Opcode::kNotTaken);
    if ((traits & kEndsBlock) != 0 && !is_last) return "a jump or exit is not last";
    if ((traits & kIndexesConsts) != 0 && instruction.arg >= graph.consts().size()) {
      return "a constant is missing";
    }
    if (block.start_depth < 0) continue;
    if ((traits & kHasTarget) != 0 && !is_live(instruction.arg)) return "a target has no depth";
    if (instruction.handler_id != kNoBlock &&
        !(is_live(instruction.handler_id) && graph[instruction.handler_id].is_handler)) {
      return "a handler is not marked as one";
    }
  }
  return ProfileHolds(graph, block) ? "" : "its stack profile is wrong";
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

// CPython: check_cfg
std::string FindBrokenInvariant(Graph& graph) {
  for (const Instruction& slot :
       std::span(GraphInternals(graph).slots().code(), GraphInternals(graph).slots().size())) {
    if (*GraphInternals(graph).slots().TagAt(&slot) == Tag::kNone) continue;
    const Block& owner = graph.BlockOf(slot);
    if (&slot < owner.code || &slot >= owner.code + owner.size) return "an unused slot has a tag";
  }
  size_t linked = 0;
  for (BlockId id = graph.entry(); id != kNoBlock; id = graph[id].next) {
    if (++linked > graph.blocks().size()) return "the layout has a cycle";
    if (const std::string problem = CheckBlock(graph, graph[id]); !problem.empty()) {
      return Cat("block ", id, ": ", problem);
    }
  }
  return "";
}

}  // namespace flowgraph::internal
