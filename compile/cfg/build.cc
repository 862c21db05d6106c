#include "flowgraph/compile/cfg/build.h"

#include <algorithm>

#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/frame_layout.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

// Room for what later passes append: NOT_TAKEN, or a threaded jump.
constexpr int32_t kSpareSlots = 1;

class Builder {
 public:
  explicit Builder(Graph& graph)
      : graph_(graph),
        input_(graph.unit().sequence.instructions()),
        labels_(SequenceAccess::LabelPositions(graph.unit().sequence)),
        block_at_(graph.numbers) {}

  // False if an opcode, an argument or a label is bad.
  // CPython: _PyCfg_FromInstructionSequence
  bool Build() {
    block_at_.assign(input_.size() + 1, 0);
    if (!labels_.empty() && !MarkTargets()) return false;
    if (graph_.handlers_are_given && !MarkGivenHandlers()) return false;
    if (!CutBlocks()) return false;
    if (graph_.Holds(kHasTarget)) ResolveTargets();
    return true;
  }

 private:
  bool MarkTarget(int32_t label) {
    if (static_cast<size_t>(label) >= labels_.size() || labels_[label] < 0) return false;
    block_bound_ += 1 - block_at_[labels_[label]];
    block_at_[labels_[label]] = 1;
    return true;
  }

  // Only a label that is used starts a block.
  bool MarkTargets() {
    for (const Instruction& instruction : input_) {
      const Traits traits = TraitsOf(instruction.opcode);
      if ((traits & kHasTarget) == 0) continue;
      ++block_bound_;
      if (!MarkTarget(instruction.arg)) return false;
    }
    return true;
  }

  bool MarkGivenHandlers() {
    const OperandChecker checker(graph_.unit(), graph_.slot_count);
    int32_t previous = -1;
    for (size_t i = 0; i < input_.size(); ++i) {
      if (std::exchange(previous, input_[i].handler_id) == input_[i].handler_id || previous < 0) continue;
      if (!checker.HandlerProblem(i).empty()) return false;
      MarkTarget(graph_.unit().sequence.handler(i)->target.id);
    }
    return true;
  }

  bool CutBlocks() {
    const OperandChecker checker(graph_.unit(), graph_.slot_count);
    const OpTable& ops = graph_.version().ops;
    const auto count = static_cast<int32_t>(input_.size());
    const size_t slots = input_.size() + kSpareSlots * block_bound_;
    graph_.arena.Reset(slots);
    graph_.blocks.reserve(block_bound_ + block_bound_ / 8);
    Instruction* out = graph_.arena.Allocate(slots);
    int32_t* const block_at = block_at_.data();
    const Instruction* const input = input_.data();
    for (int32_t position = 0; position < count;) {
      Block& block = StartBlock(position);
      block.code = out;
      Traits traits = 0;
      do {
        const Instruction instruction = input[position++];
        if (!checker.InRange(ops[instruction.opcode], instruction.arg)) [[unlikely]] return false;
        traits |= TraitsOf(instruction.opcode) | (static_cast<Traits>(instruction.location_id) & kLacksLine);
        *out++ = instruction;
      } while ((traits & kEndsBlock) == 0 && block_at[position] == 0 && position < count);
      block.size = block.capacity = position - block.origin;
      graph_.Note(block, traits);
      if ((traits & kJumps) != 0) {
        out = std::fill_n(out, kSpareSlots, Instruction{Opcode::kNop, 0, kNoLocationId, kNoBlock});
        block.capacity += kSpareSlots;
      }
    }
    // An empty last block stands for running off the end.
    if (block_at[count] != 0 || graph_.blocks.back().FallsThrough()) StartBlock(count);
    graph_.blocks.back().next = kNoBlock;
    return true;
  }

  Block& StartBlock(int32_t position) {
    const auto id = static_cast<BlockId>(graph_.blocks.size());
    Block& block = graph_.blocks.emplace_back();
    block.next = id + 1;
    block.origin = position;
    block.is_target = std::exchange(block_at_[position], id) != 0;
    return block;
  }

  // CPython: translate_jump_labels_to_targets
  void ResolveTargets() {
    for (const Block& block : graph_.blocks) {
      if (!block.Holds(kHasTarget)) continue;
      for (Instruction& instruction : block.instructions().subspan(block.Holds(kSetsUp) ? 0 : block.size - 1)) {
        if (Is(instruction.opcode, kHasTarget)) instruction.arg = block_at_[labels_[instruction.arg]];
      }
    }
  }

  Graph& graph_;
  std::span<const Instruction> input_;
  std::span<const int32_t> labels_;
  // Until its block is cut, an entry is 1 for a target and 0 otherwise.
  std::vector<int32_t>& block_at_;
  size_t block_bound_ = 2;  // jumps and targets; blocks that follow an exit come on top
};

absl::Status RejectMixedHandlers(const CodeUnit& unit) {
  const auto code = unit.sequence.instructions();
  const auto found = std::ranges::find_if(
      code, [](const Instruction& instruction) { return Is(instruction.opcode, kSetsUp | kPopsBlock); });
  return InstructionError(unit, found - code.begin(),
                          "a unit that is lowered, or gives handlers per instruction, cannot use SETUP_* or POP_BLOCK");
}

}  // namespace

absl::Status BuildGraph(const CodeUnit& unit, Graph& graph) {
  FLOWGRAPH_RETURN_IF_ERROR(CheckHeader(unit));
  graph.Reset(unit);
  graph.slot_count = AssignCellSlots(unit, graph.cell_slots);
  graph.handlers_are_given = unit.lowered || !SequenceAccess::Handlers(unit.sequence).empty();
  // The builder only notices a bad operand. The slow check finds the first one and words it.
  if (!Builder(graph).Build()) return CheckOperands(unit);
  if (graph.handlers_are_given && graph.Holds(kSetsUp | kPopsBlock)) return RejectMixedHandlers(unit);
  FLOWGRAPH_RETURN_IF_ERROR(TraceFlow(graph, graph.numbers));
  return graph.handlers_are_given || graph.Holds(kIsLowered) ? Unlower(graph) : absl::OkStatus();
}

}  // namespace flowgraph::internal
