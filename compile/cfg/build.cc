#include "flowgraph/compile/cfg/build.h"

#include <algorithm>
#include <bit>

#include "flowgraph/compile/cfg/prefix.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/frame_layout.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

// Room for what passes commonly add to a block, so that it need not move. Each block gets one spare
// slot, for NOT_TAKEN or a threaded jump. These are for the test in front of a pseudo-branch, or
// for a short exit in place of a jump.
constexpr int32_t kExtraSlots = 4;
static_assert(kExtraSlots <= Slots::kUsablePastEnd);

int32_t ExtraSlotsAfter(const Instruction& last) {
  return Is(last.opcode, kIsPseudoBranch | kAlwaysJumps) ? kExtraSlots : 0;
}

// The low half says that the opcode ends a block, and the high half that it has a target. So one
// number can gather both for 32 instructions.
constexpr std::array<uint64_t, 256> kControlBits = [] {
  std::array<uint64_t, 256> bits{};
  for (size_t value = 0; value < bits.size(); ++value) {
    const auto opcode = static_cast<Opcode>(value);
    bits[value] = uint64_t{Is(opcode, kEndsBlock)} << 31 | uint64_t{Is(opcode, kHasTarget)} << 63;
  }
  return bits;
}();

// Cuts the input into blocks, and gives each its slots.
class BlockCutter {
 public:
  explicit BlockCutter(Graph& graph)
      : graph_(graph),
        checker_(graph.unit(), graph.input().slot_count),
        input_(graph.unit().sequence.instructions()),
        labels_(SequenceAccess::LabelPositions(graph.unit().sequence)),
        lasts_(graph.scratch().bits()) {}

  // False if an opcode, an argument or a label is bad.
  // CPython: _PyCfg_FromInstructionSequence
  bool Run() {
    lasts_.Reset(input_.size());
    for (size_t first = 0; first < input_.size(); first += 32) {
      if (!CheckAndMarkEnds(first, std::min(first + 32, input_.size()))) return false;
    }
    if (graph_.input().handlers_are_given && !MarkGivenHandlers()) return false;
    CutBlocks();
    if (graph_.input().handlers_are_given) {
      ForEachProtectedRange([this](size_t index) {
        graph_[BlockAtLabel(graph_, HandlerLabel(index))].is_target = true;
      });
    }
    return true;
  }

 private:
  // Only a label that is used starts a block.
  bool CheckAndMarkEnds(size_t first, size_t end) {
    const OpColumns& columns = graph_.version().ops.columns();
    uint64_t controls = 0;
    for (const Instruction& instruction : input_.subspan(first, end - first)) {
      if (!checker_.InRange(columns, instruction)) [[unlikely]] {
        return false;
      }
      controls = controls >> 1 | kControlBits[static_cast<uint8_t>(instruction.opcode)];
    }
    controls >>= first + 32 - end;
    lasts_.AddEach(first, static_cast<uint32_t>(controls));
    for (uint64_t targets = controls >> 32; targets != 0; targets &= targets - 1) {
      const Instruction& instruction = input_[first + std::countr_zero(targets)];
      if (labels_[instruction.arg] < 0) return false;
      extra_slots_ += ExtraSlotsAfter(instruction);
      MarkTarget(labels_[instruction.arg]);
    }
    return true;
  }

  void MarkTarget(size_t position) {
    if (position != 0) lasts_.Add(position - 1);
    end_is_target_ |= position == input_.size();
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

  int32_t HandlerLabel(size_t index) const {
    return graph_.unit().sequence.handler(index)->target.id;
  }

  bool MarkGivenHandlers() {
    bool ok = true;
    ForEachProtectedRange([&](size_t index) {
      ok = ok && checker_.HandlerProblem(index).empty();
      if (ok) MarkTarget(labels_[HandlerLabel(index)]);
    });
    return ok;
  }

  void CutBlocks() {
    const auto count = static_cast<int32_t>(input_.size());
    lasts_.Add(count - 1);
    const int32_t block_count = lasts_.Count();
    const int32_t prefix_slots = MaxPrefixSize(graph_.unit());
    Instruction* out =
        graph_.slots().Reset(count + block_count + extra_slots_ + prefix_slots, block_count);
    std::vector<Block>& blocks = graph_.blocks();
    blocks.reserve(block_count + 1 + block_count / 8);
    int32_t start = 0;
    int32_t reserved = prefix_slots;
    BlockId next = 0;
    lasts_.ForEach([&](int32_t last) {
      const int32_t end = last + 1;
      const int32_t capacity =
          end - start + 1 + ExtraSlotsAfter(input_[last]) + std::exchange(reserved, 0);
      blocks.push_back({.code = out,
                        .size = end - start,
                        .capacity = capacity,
                        .next = ++next,
                        .origin = start});
      graph_.slots().StartRange(out);
      // Writing too many is faster than counting, and the next block overwrites the excess.
      graph_.slots().Vacate(out + (end - start), 1 + kExtraSlots);
      out += capacity;
      start = end;
    });
    graph_.slots().Vacate(graph_.slots().code() + 1 + blocks[0].capacity - prefix_slots,
                          prefix_slots);
    // An empty last block stands for running off the end.
    if (end_is_target_ || !Is(input_.back().opcode, kStops)) {
      blocks.push_back({.code = blocks[0].code, .origin = count});
    }
    blocks.back().next = kNoBlock;
  }

  GraphInternals graph_;
  const OperandChecker checker_;
  std::span<const Instruction> input_;
  std::span<const int32_t> labels_;
  RankedBits& lasts_;  // the last instruction of each block
  int32_t extra_slots_ = 0;
  bool end_is_target_ = false;
};

absl::Status RejectMixedHandlers(const CodeUnit& unit) {
  const auto code = unit.sequence.instructions();
  const auto found = std::ranges::find_if(code, [](const Instruction& instruction) {
    return Is(instruction.opcode, kSetsUp | kPopsBlock);
  });
  if (found == code.end()) return absl::OkStatus();
  return InstructionError(
      unit, found - code.begin(),
      "a unit that is lowered, or gives handlers per instruction, cannot use SETUP_* or POP_BLOCK");
}

}  // namespace

absl::Status BuildGraph(const CodeUnit& unit, Author author, bool check_stack, Graph& result) {
  const GraphInternals graph(result);
  FLOWGRAPH_RETURN_IF_ERROR(CheckHeader(unit));
  graph.Reset(unit, OptimizerVersionOf(unit.python, author));
  graph.input().slot_count = AssignCellSlots(unit, graph.input().cell_slots);
  graph.input().handlers_are_given =
      unit.lowered || !SequenceAccess::Handlers(unit.sequence).empty();
  // Given handlers are meaningless without true depths.
  graph.input().depths_are_checked = check_stack || graph.input().handlers_are_given;
  // The cutter only notices a bad operand. The slow check finds the first one and words it.
  if (!BlockCutter(result).Run()) return CheckOperands(unit);
  if (graph.input().handlers_are_given) FLOWGRAPH_RETURN_IF_ERROR(RejectMixedHandlers(unit));
  FLOWGRAPH_RETURN_IF_ERROR(FillBlocks(result));
  return graph.input().handlers_are_given || result.Holds(kIsLowered) ? Unlower(result)
                                                                      : absl::OkStatus();
}

}  // namespace flowgraph::internal
