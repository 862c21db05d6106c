// Checks what the graph claims about itself against its instructions.
#include "flowgraph/compile/cfg/dump.h"
#include "flowgraph/compile/cfg/graph_internals.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/rows.h"

namespace flowgraph::internal {
namespace {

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

// Counts them afresh, and puts the old counts back, on which the passes' results depend.
std::vector<int32_t> TruePredecessors(Graph& graph) {
  const GraphInternals internals(graph);
  // NOLINTNEXTLINE(performance-unnecessary-copy-initialization): counting changes the original
  const std::vector<Block> blocks = internals.blocks();
  const auto summary = internals.summary();
  internals.CountPredecessors();
  std::vector<int32_t> counts;
  for (const Block& block : graph.blocks()) counts.push_back(block.predecessors);
  std::ranges::copy(blocks, internals.blocks().begin());
  internals.summary() = summary;
  return counts;
}

std::string CheckPredecessors(Graph& graph, const Block& block, int32_t count) {
  const auto& summary = GraphInternals(graph).summary();
  const bool is_exact = summary.predecessors_are_exact && !summary.may_have_dead_code;
  const bool holds = is_exact ? block.predecessors == count
                              : summary.has_uncounted_edges || block.predecessors >= count;
  return holds ? "" : Cat("it counts ", block.predecessors, " predecessors, and has ", count);
}

// Raises `deepest` to the depths within the block.
std::string CheckDepths(const Graph& graph, const Block& block, int64_t& deepest) {
  const RowTable& rows = RowsOf(graph.unit().python);
  int64_t depth = block.start_depth;
  for (const Instruction& instruction : block.instructions()) {
    const Row& row = rows.Of(instruction.opcode, instruction.arg);
    if (row.jumps && graph[instruction.arg].start_depth !=
                         depth + row.On(Way::kJump, instruction.arg).change()) {
      return "its jump arrives with another depth than the target has";
    }
    deepest = std::max(deepest, depth);
    depth += row.On(Way::kFallThrough, instruction.arg).change();
  }
  // Control may never have passed through an empty block when the depths were worked out.
  BlockId next = block.empty() || !block.FallsThrough() ? kNoBlock : block.next;
  while (next != kNoBlock && graph[next].empty()) next = graph[next].next;
  const bool holds = next == kNoBlock || graph[next].start_depth == depth;
  return holds ? "" : "it ends with another depth than the next block starts with";
}

}  // namespace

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
  const std::vector<int32_t> counts = TruePredecessors(graph);
  int64_t deepest = 0;
  for (const Block& block : graph.layout()) {
    const int32_t count = counts[graph.IdOf(block)];
    std::string problem = CheckPredecessors(graph, block, count);
    if (problem.empty() && count > 0 && graph.input().depths_are_checked) {
      problem = CheckDepths(graph, block, deepest);
    }
    if (!problem.empty()) return Cat("block ", graph.IdOf(block), ": ", problem);
  }
  // Like CPython's, the depth may count code that has gone since.
  const int32_t cached = GraphInternals(graph).summary().max_depth;
  return cached < 0 || cached >= deepest
             ? ""
             : Cat("the cached depth is ", cached, ", and the stack reaches ", deepest);
}

}  // namespace flowgraph::internal
