#include "flowgraph/compile/cfg/build.h"

#include <algorithm>

#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/frame_layout.h"
#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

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
    if (!MarkBoundaries()) return false;
    if (graph_.handlers_are_given && !MarkGivenHandlers()) return false;
    if (!CutBlocks()) return false;
    if (graph_.Holds(kHasTarget)) ResolveTargets();
    return true;
  }

 private:
  enum Boundary : int32_t { kAfterEnd = 1, kAtTarget = 2 };

  void Mark(size_t position, Boundary boundary) {
    block_bound_ += block_at_[position] == 0 ? 1 : 0;
    block_at_[position] |= boundary;
  }

  // Only a label that is used starts a block.
  bool MarkBoundaries() {
    for (const Instruction& instruction : input_) {
      const Traits traits = TraitsOf(instruction.opcode);
      if ((traits & (kHasTarget | kExits)) == 0) [[likely]] {
        continue;
      }
      if ((traits & kEndsBlock) != 0) Mark(&instruction - input_.data() + 1, kAfterEnd);
      if ((traits & kHasTarget) == 0) continue;
      if (static_cast<size_t>(instruction.arg) >= labels_.size() || labels_[instruction.arg] < 0) {
        return false;
      }
      Mark(labels_[instruction.arg], kAtTarget);
    }
    Mark(input_.size(), kAfterEnd);
    return true;
  }

  bool MarkGivenHandlers() {
    const OperandChecker checker(graph_.unit(), graph_.slot_count);
    int32_t previous = -1;
    for (size_t i = 0; i < input_.size(); ++i) {
      if (std::exchange(previous, input_[i].handler_id) == input_[i].handler_id || previous < 0) {
        continue;
      }
      if (!checker.HandlerProblem(i).empty()) return false;
      Mark(labels_[graph_.unit().sequence.handler(i)->target.id], kAtTarget);
    }
    return true;
  }

  // Copies instructions up to the next boundary, and sums up what the passes want to know.
  bool FillBlock(Block& block, const OperandChecker& checker, const OpTable& ops) const {
    const Instruction* in = input_.data() + block.origin;
    const int32_t* boundary = block_at_.data() + block.origin;
    Instruction* out = block.code;
    Traits traits = 0;
    int32_t location_signs = 0;
    int64_t depth = 0;
    int64_t lowest = 0;
    int64_t highest = 0;
    do {
      const OpInfo& info = ops[in->opcode];
      const int32_t arg = in->arg;
      if (!checker.InRange(info, arg)) [[unlikely]] {
        return false;
      }
      traits |= TraitsOf(in->opcode);
      location_signs |= in->location_id;
      lowest = std::min(lowest, depth - info.Count(info.needed, arg));
      depth += info.Count(info.effect, arg);
      highest = std::max(highest, depth);
      *out++ = *in++;
    } while (*++boundary == 0);
    block.size = block.capacity = static_cast<int32_t>(out - block.code);
    block.traits = traits | (location_signs < 0 ? kLacksLine : Traits{0}) |
                   (highest - lowest > kMaxStackDepth ? kReshaped : Traits{0});
    block.lowest = static_cast<int32_t>(lowest);
    block.highest = static_cast<int32_t>(highest);
    block.net_effect = static_cast<int32_t>(depth);
    return true;
  }

  bool CutBlocks() {
    const OperandChecker checker(graph_.unit(), graph_.slot_count);
    const OpTable& ops = graph_.version().ops;
    const auto count = static_cast<int32_t>(input_.size());
    const size_t slots = input_.size() + block_bound_;
    graph_.arena.Reset(slots);
    graph_.blocks.reserve(block_bound_ + block_bound_ / 8);
    Instruction* out = graph_.arena.Allocate(slots);
    for (int32_t position = 0; position < count;) {
      Block& block = StartBlock(position);
      block.code = out;
      if (!FillBlock(block, checker, ops)) return false;
      graph_.traits |= block.traits;
      position += block.size;
      out += block.size;
      // Room for what later passes append: NOT_TAKEN, or a threaded jump.
      *out++ = {Opcode::kNop, 0, kNoLocationId, kNoBlock};
      ++block.capacity;
    }
    // An empty last block stands for running off the end.
    if ((block_at_[count] & kAtTarget) != 0 || graph_.blocks.back().FallsThrough()) {
      StartBlock(count);
    }
    graph_.blocks.back().next = kNoBlock;
    return true;
  }

  Block& StartBlock(int32_t position) {
    const auto id = static_cast<BlockId>(graph_.blocks.size());
    const bool is_target = (std::exchange(block_at_[position], id) & kAtTarget) != 0;
    graph_.blocks.push_back({.next = id + 1, .origin = position, .is_target = is_target});
    return graph_.blocks.back();
  }

  // CPython: translate_jump_labels_to_targets
  void ResolveTargets() {
    for (const Block& block : graph_.blocks) {
      if (!block.Holds(kHasTarget)) continue;
      for (Instruction& instruction :
           block.instructions().subspan(block.Holds(kSetsUp) ? 0 : block.size - 1)) {
        if (Is(instruction.opcode, kHasTarget)) {
          instruction.arg = block_at_[labels_[instruction.arg]];
        }
      }
    }
  }

  Graph& graph_;
  std::span<const Instruction> input_;
  std::span<const int32_t> labels_;
  // Until its block is cut, an entry holds Boundary bits.
  std::vector<int32_t>& block_at_;
  size_t block_bound_ = 1;
};

absl::Status RejectMixedHandlers(const CodeUnit& unit) {
  const auto code = unit.sequence.instructions();
  const auto found = std::ranges::find_if(code, [](const Instruction& instruction) {
    return Is(instruction.opcode, kSetsUp | kPopsBlock);
  });
  return InstructionError(
      unit, found - code.begin(),
      "a unit that is lowered, or gives handlers per instruction, cannot use SETUP_* or POP_BLOCK");
}

}  // namespace

absl::Status BuildGraph(const CodeUnit& unit, bool check_stack, Graph& graph) {
  FLOWGRAPH_RETURN_IF_ERROR(CheckHeader(unit));
  graph.Reset(unit);
  graph.slot_count = AssignCellSlots(unit, graph.cell_slots);
  graph.handlers_are_given = unit.lowered || !SequenceAccess::Handlers(unit.sequence).empty();
  // Given handlers are meaningless without true depths.
  graph.depths_are_checked = check_stack || graph.handlers_are_given;
  // The builder only notices a bad operand. The slow check finds the first one and words it.
  if (!Builder(graph).Build()) return CheckOperands(unit);
  if (graph.handlers_are_given && graph.Holds(kSetsUp | kPopsBlock)) {
    return RejectMixedHandlers(unit);
  }
  FLOWGRAPH_RETURN_IF_ERROR(TraceFlow(graph, graph.numbers));
  return graph.handlers_are_given || graph.Holds(kIsLowered) ? Unlower(graph) : absl::OkStatus();
}

}  // namespace flowgraph::internal
