// Gives lines to instructions that have none. A frame must know its line when it exits or is
// interrupted (PEP 626), so a shared exit without a line is first copied for each jump to it.
#include <algorithm>

#include "flowgraph/compile/passes/lineless_rings.h"
#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {
namespace {

// CPython: is_exit_or_eval_check_without_lineno
bool NeedsLine(Graph& graph, const Block& block) {
  if (!graph.HasNoLines(block)) return false;
  if (block.EndsWith(kExits)) return true;
  for (const Instruction& instruction : block.instructions()) {
    if (graph.version().ops[instruction.opcode].checks_interrupts) return true;
  }
  return false;
}

// CPython: duplicate_exits_without_lineno
void CopySharedExits(Graph& graph) {
  const bool is_lowered = graph.unit().lowered;
  if (is_lowered) std::ranges::for_each(graph.blocks(), ForgetRings);
  for (BlockId id = graph.entry(); id != kNoBlock; id = graph[id].next) {
    if (!graph[id].EndsWith(kJumps)) continue;
    const BlockId target = graph.FirstNonEmpty(graph[id].target);
    // A block that falls through has no second place in the layout.
    if (target == kNoBlock || graph[target].predecessors <= 1 || !NeedsLine(graph, graph[target]) ||
        graph[target].FallsThrough()) {
      continue;
    }
    // In lowered input, a jump that still lacks a line has none to give, and a ring has had its one
    // copy. Either would be copied again in every round.
    if (is_lowered && (graph[id].last().location_id < 0 || IsOnLinelessRing(graph, target))) {
      continue;
    }
    if (!graph.SpendOnCopies(graph[target].size)) return;
    const BlockId copy = graph.CopyForJump(id, target);
    graph.SetLocation(graph[copy].code[0], graph[id].last().location_id);
  }
}

void GiveLinesToExitsFallenInto(Graph& graph) {
  for (const Block& block : graph.layout()) {
    if (block.next == kNoBlock || !graph.IsMarked(graph[block.next]) || block.empty()) continue;
    if (block.FallsThrough() && NeedsLine(graph, graph[block.next])) {
      graph.SetLocation(graph[block.next].code[0], block.last().location_id);
    }
  }
}

void OfferLocation(Graph& graph, const Block& block, int32_t location_id) {
  if (block.predecessors != 1 || block.code[0].location_id != kNoLocationId) return;
  graph.SetLocation(block.code[0], location_id);
}

// Only the marked blocks can take a location. Returns how many of them are done with.
// CPython: propagate_line_numbers
int32_t PassLinesAlongEdges(Graph& graph) {
  const bool crosses_empty_blocks = graph.version().jump_line_crosses_empty_blocks;
  int32_t settled = 0;
  for (const Block& block : graph.layout()) {
    if (graph.IsMarked(block)) {
      settled += block.code[0].location_id >= 0 ? 1 : 0;
      const Instruction* const end = block.code + block.size;
      for (const Instruction* next = block.code + 1;
           next != end && next->location_id == kNoLocationId;) {
        graph.SetLocation(*next++, block.code[0].location_id);
      }
    }
    ForEachWayOut(block, [&](BlockId id, bool exists) {
      if (All(exists, !block.empty(), graph.IsMarked(graph[id]))) {
        OfferLocation(graph, graph[id], block.last().location_id);
      }
    });
    if (crosses_empty_blocks && graph[block.target].empty() && block.EndsWith(kJumps)) {
      const Block* target = &graph[block.target];
      while (target->empty() && target->predecessors == 1 && target->next != kNoBlock) {
        target = &graph[target->next];
      }
      if (graph.IsMarked(*target)) OfferLocation(graph, *target, block.last().location_id);
    }
  }
  return settled;
}

struct Survey {
  int32_t wanting = 0;
  bool is_plain = true;  // each wanting block has one predecessor, and simply takes its location
};

// Marks the blocks that start without a line, and that an edge could bring one to.
Survey SurveyBlocks(Graph& graph) {
  Survey survey{.is_plain = !graph.has_uncounted_edges()};
  graph.ClearFlags();
  for (const Block& block : graph.blocks()) {
    // An empty block points at a slot too.
    const int32_t first = block.code[0].location_id;
    const bool wants = All(first < 0, !block.empty(), block.is_entered);
    graph.SetMark(block, wants);
    survey.wanting += wants ? 1 : 0;
    survey.is_plain &= Any(!wants, All(block.predecessors == 1, first == kNoLocationId));
  }
  return survey;
}

}  // namespace

// CPython: resolve_line_numbers
void ResolveLineNumbers(Graph& graph) {
  if (!graph.Holds(kLacksLine | kHasLooseNop)) return;
  Survey survey = SurveyBlocks(graph);
  if (survey.wanting != 0 && !survey.is_plain) {
    const size_t block_count = graph.blocks().size();
    CopySharedExits(graph);
    if (graph.blocks().size() != block_count) survey = SurveyBlocks(graph);
    GiveLinesToExitsFallenInto(graph);
  }
  graph.PassLinesDown();
  // What then still lacks a line has no way to get one.
  if (survey.wanting == 0 || PassLinesAlongEdges(graph) == survey.wanting) {
    graph.Settle(kLacksLine);
  }
}

}  // namespace flowgraph::internal
