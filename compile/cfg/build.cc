#include "flowgraph/compile/cfg/build.h"

#include <algorithm>
#include <bit>
#include <cstring>

#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/frame_layout.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

// Room for what later passes add to a block: NOT_TAKEN or a threaded jump, and the test in front of
// a pseudo-branch.
int32_t SpareSlotsAfter(const Instruction& last) {
  return Is(last.opcode, kIsPseudoBranch) ? 4 : 1;
}

class Builder {
 public:
  explicit Builder(Graph& graph)
      : graph_(graph),
        ops_(graph.version().ops),
        checker_(graph.unit(), graph.slot_count),
        input_(graph.unit().sequence.instructions()),
        labels_(SequenceAccess::LabelPositions(graph.unit().sequence)),
        starts_(graph.masks),
        block_at_(graph.Numbers(input_.size() + 1)) {}

  // False if an opcode, an argument or a label is bad.
  // CPython: _PyCfg_FromInstructionSequence
  bool Build() {
    starts_.assign(input_.size() / 64 + 1, 0);
    for (size_t first = 0; first < input_.size(); first += 64) {
      if (!CheckAndMarkStarts(first, std::min(first + 64, input_.size()))) return false;
    }
    if (graph_.handlers_are_given && !MarkGivenHandlers()) return false;
    CutBlocks();
    if (graph_.Holds(kHasTarget) || graph_.handlers_are_given) ResolveTargets();
    return true;
  }

 private:
  void MarkStart(size_t position, bool is_start = true) {
    uint64_t& word = starts_[position / 64];
    const uint64_t bit = uint64_t{is_start} << (position % 64);
    start_count_ += static_cast<int>((bit & ~word) != 0);
    word |= bit;
  }

  // Only a label that is used starts a block.
  bool CheckAndMarkStarts(size_t first, size_t end) {
    uint64_t controls = 0;
    for (const Instruction* next = input_.data() + end; next != input_.data() + first;) {
      const Instruction& instruction = *--next;
      const OpInfo& info = ops_[instruction.opcode];
      if (!checker_.InRange(info, instruction.arg)) [[unlikely]] {
        return false;
      }
      count_bound_ |= instruction.arg & info.count_mask;
      controls = 2 * controls + static_cast<int>(Is(instruction.opcode, kHasTarget | kExits));
    }
    for (; controls != 0; controls &= controls - 1) {
      const size_t index = first + std::countr_zero(controls);
      const Instruction& instruction = input_[index];
      MarkStart(index + 1, Is(instruction.opcode, kEndsBlock));
      if (!Is(instruction.opcode, kHasTarget)) continue;
      if (labels_[instruction.arg] < 0) return false;
      extra_slots_ += SpareSlotsAfter(instruction) - 1;
      MarkStart(labels_[instruction.arg]);
      end_is_target_ |= static_cast<size_t>(labels_[instruction.arg]) == input_.size();
    }
    return true;
  }

  // Calls `visit` with the index at which each range of one handler starts.
  template <typename Visitor>
  void ForEachProtectedRange(Visitor visit) const {
    int32_t previous = -1;
    for (size_t i = 0; i < input_.size(); ++i) {
      if (std::exchange(previous, input_[i].handler_id) != input_[i].handler_id && previous >= 0) {
        visit(i);
      }
    }
  }

  size_t HandlerPosition(size_t index) const {
    return labels_[graph_.unit().sequence.handler(index)->target.id];
  }

  bool MarkGivenHandlers() {
    bool ok = true;
    ForEachProtectedRange([&](size_t index) {
      ok = ok && checker_.HandlerProblem(index).empty();
      if (!ok) return;
      MarkStart(HandlerPosition(index));
      end_is_target_ |= HandlerPosition(index) == input_.size();
    });
    return ok;
  }

  void CutBlocks() {
    const auto count = static_cast<int32_t>(input_.size());
    MarkStart(count);
    const int32_t block_count = start_count_ - static_cast<int32_t>(starts_[0] & 1);
    starts_[0] &= ~uint64_t{1};
    graph_.slots.Reset(count + block_count + extra_slots_);
    graph_.blocks.reserve(block_count + 1 + block_count / 8);
    Instruction* out = graph_.slots.Allocate(count + block_count + extra_slots_);
    int32_t position = 0;
    for (size_t word = 0; word < starts_.size(); ++word) {
      for (uint64_t ends = starts_[word]; ends != 0; ends &= ends - 1) {
        const auto end = static_cast<int32_t>(64 * word + std::countr_zero(ends));
        Block& block = StartBlock(position, out);
        FillBlock(block, end - position);
        position = end;
        out += block.capacity;
      }
    }
    // An empty last block stands for running off the end.
    if (end_is_target_ || graph_.blocks.back().FallsThrough()) StartBlock(count, out);
    graph_.blocks.back().next = kNoBlock;
  }

  Block& StartBlock(int32_t position, Instruction* code) {
    const auto id = static_cast<BlockId>(graph_.blocks.size());
    block_at_[position] = id;
    graph_.blocks.push_back({.code = code, .next = id + 1, .origin = position});
    return graph_.blocks.back();
  }

  // Copies the block's instructions, and sums up what the passes want to know. Inlined, its loop
  // would run out of registers.
  [[gnu::noinline]] void FillBlock(Block& block, int32_t size) const {
    const BlockId id = graph_.IdOf(block);
    const OpTable& ops = ops_;
    const Instruction* in = input_.data() + block.origin;
    Instruction* out = block.code;
    Tag* const tags_end = graph_.slots.TagAt(out + size);
    BlockId* const owners_end = graph_.slots.OwnerAt(out + size);
    Traits traits = 0;
    uint32_t depth = 0;
    int32_t lowest = 0;
    int32_t highest = 0;
    for (ptrdiff_t i = -size; i != 0; ++i, ++in, ++out) {
      const OpInfo& info = ops[in->opcode];
      lowest =
          std::min(lowest, static_cast<int32_t>(depth - info.WrappingCount(info.needed, in->arg)));
      depth += info.WrappingCount(info.effect, in->arg);
      highest = std::max(highest, static_cast<int32_t>(depth));
      const Traits own = TraitsOf(*in);
      traits |= own;
      std::memcpy(out, in, sizeof *in);  // an assignment would go field by field
      tags_end[i] = TagOf(own);
      owners_end[i] = id;
    }
    const int32_t spare = SpareSlotsAfter(in[-1]);
    for (int32_t i = 0; i < spare; ++i) {
      out[i] = kUnusedSlot;
      tags_end[i] = Tag::kNone;
      owners_end[i] = id;
    }
    block.size = size;
    block.capacity = size + spare;
    block.lowest = lowest;
    block.highest = highest;
    block.net_effect = static_cast<int32_t>(depth);
    const bool may_have_wrapped = int64_t{size} * count_bound_ > int64_t{1} << 28;
    graph_.Note(block, traits | (may_have_wrapped ? kReshaped : Traits{0}));
  }

  // CPython: translate_jump_labels_to_targets
  void ResolveTargets() {
    for (const Block& block : graph_.blocks) {
      if (block.EndsWith(kJumps)) block.last().arg = Target(labels_[block.last().arg]);
    }
    if (graph_.handlers_are_given) {
      ForEachProtectedRange([this](size_t index) { Target(HandlerPosition(index)); });
    }
    if (!graph_.Holds(kSetsUp)) return;
    for (Instruction& instruction : graph_.Find<kNeedsLowering>()) {
      if (Is(instruction.opcode, kSetsUp)) instruction.arg = Target(labels_[instruction.arg]);
    }
  }

  // Marks the block at `position` as a target.
  BlockId Target(size_t position) {
    graph_[block_at_[position]].is_target = true;
    return block_at_[position];
  }

  Graph& graph_;
  const OpTable& ops_;
  const OperandChecker checker_;
  std::span<const Instruction> input_;
  std::span<const int32_t> labels_;
  std::vector<uint64_t>& starts_;  // a bit for each position at which a block starts
  std::span<BlockId> block_at_;    // set only at those positions
  int32_t start_count_ = 0;
  int32_t extra_slots_ = 0;  // beyond one spare slot for each block
  int32_t count_bound_ = 0;  // at least each argument that counts values on the stack
  bool end_is_target_ = false;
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
