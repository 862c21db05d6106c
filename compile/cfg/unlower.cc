#include <algorithm>
#include <vector>

#include "flowgraph/compile/cfg/build.h"
#include "flowgraph/compile/cfg/prefix.h"
#include "flowgraph/compile/flow/accesses.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/frame_layout.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/layout_rules.h"
#include "flowgraph/opmeta/reviewed.h"

namespace flowgraph::internal {
namespace {

static_assert(
    ReviewedUpTo(PythonVersion::k3_15, Opcode::kUnaryPositive),
    "Does lowering or a pass make a new opcode, which must be undone before the passes run again?");

class Unlowerer {
 public:
  explicit Unlowerer(Graph& graph) : graph_(graph), unit_(graph.unit()) {}

  absl::Status Run() {
    if (graph_.input().has_mixed_handlers) SplitMixedHandlers();
    if (unit_.lowered) {
      cell_of_slot_ = CellOfEachSlot(unit_);
      DropPrefix();
    }
    DropNotTaken();
    FLOWGRAPH_RETURN_IF_ERROR(CheckOperands(unit_));
    if (unit_.lowered && graph_.graph().Holds(kStoresLocal)) {
      absl::StatusOr<AccessFaults> accesses = FindAccessFaults(unit_);
      if (!accesses.ok()) return accesses.status();
      restoring_stores_ = std::move(accesses->restoring_stores);
    }
    for (Block& block : graph_.blocks()) {
      if (unit_.lowered || block.Holds(kIsLowered)) {
        FLOWGRAPH_RETURN_IF_ERROR(RewriteBlock(block));
      }
    }
    if (graph_.input().handlers_are_given && graph_.graph().Holds(kSuspends)) CorrectResumeFlags();
    return absl::OkStatus();
  }

 private:
  void EraseFront(Block& block, int32_t count) {
    graph_.graph().DropNops(block, 0, count);
    block.origin += count;
  }

  // A handler that was optimised away leaves its label on the next one, whose lasti setting may
  // differ. A block has one setting, so the other gets its empty block back.
  void SplitMixedHandlers() {
    const auto count = static_cast<BlockId>(graph_.blocks().size());
    std::vector<BlockId> twins(count, kNoBlock);
    for (BlockId id = 0; id < count; ++id) {
      int32_t index = graph_[id].origin;
      for (Instruction& instruction : GraphInternals::CodeOf(graph_[id])) {
        const std::optional<Handler> given = unit_.sequence.handler(index++);
        const BlockId handler = instruction.handler_id;
        if (handler == kNoBlock || given->lasti == graph_[handler].pushes_lasti) continue;
        if (twins[handler] == kNoBlock) {
          twins[handler] = graph_.graph().AddBlock(handler - 1, graph_[handler].start_depth);
          Block& twin = graph_[twins[handler]];
          twin.is_target = twin.is_handler = graph_[handler].is_entered = true;
          twin.pushes_lasti = given->lasti;
        }
        instruction.handler_id = twins[handler];
      }
    }
    graph_.graph().NoteUncountedEdges();
  }

  // Lowering puts the usual prefix back. Any other stays where it is, as ordinary code.
  void DropPrefix() {
    const auto prefix = PrefixInstructions(graph_.graph());
    Block& entry = graph_[graph_.graph().entry()];
    const auto is_alike = [](const Instruction& given, const Instruction& usual) {
      return given.opcode == usual.opcode && given.arg == usual.arg && given.handler_id == kNoBlock;
    };
    const auto count = static_cast<int32_t>(prefix.size());
    if (count == 0) return;
    graph_.input().keeps_own_prefix =
        entry.is_target || entry.size < count ||
        !std::ranges::equal(entry.instructions().first(count), prefix, is_alike);
    if (!graph_.input().keeps_own_prefix) EraseFront(entry, count);
  }

  void DropNotTaken() {
    for (Block& block : graph_.blocks()) {
      if (!block.EndsWith(kBranches)) continue;
      Block& next = graph_[block.next];
      if (next.empty() || next.is_target || next.code[0].opcode != Opcode::kNotTaken) continue;
      block.not_taken_lacks_handler = next.code[0].handler_id == kNoBlock;
      EraseFront(next, 1);
      if (next.empty()) block.next = next.next;
      graph_.summary().predecessors_are_exact = false;
    }
  }

  // Lowering hides which stores put an unbound local back after a comprehension.
  Opcode StoreOpcode(int32_t index, int32_t local) const {
    const bool unbinds = std::ranges::binary_search(restoring_stores_, std::pair(index, local));
    return unbinds ? Opcode::kStoreFastMaybeNull : Opcode::kStoreFast;
  }

  absl::Status RewriteBlock(Block& block) {
    staged_.clear();
    for (int32_t i = 0; i < block.size; ++i) {
      if (!Stage(block.code[i], block.origin + i)) {
        return InstructionError(
            unit_, block.origin + i,
            Cat("slot ", block.code[i].arg, " is not a cell or a free variable"));
      }
    }
    if (block.Holds(kIsLowered)) RehomeSecondHalves(block);
    graph_.Refill(block, staged_);
    return absl::OkStatus();
  }

  // Two accesses fuse even across the end of a protected region, under the first one's handler. The
  // second must not stay there if the stack is by then too shallow for it.
  void RehomeSecondHalves(const Block& block) {
    const auto fits = [this](BlockId handler, int64_t depth) {
      return handler == kNoBlock || graph_[handler].KeptDepth() <= depth;
    };
    int64_t depth = block.start_depth;
    Instruction* staged = staged_.data();
    for (const Instruction& instruction : block.instructions()) {
      const OpInfo& info = graph_.version().ops[instruction.opcode];
      if (info.operand == Operand::kLocalPair) {
        const int64_t between = depth + graph_.version().ops[staged->opcode].Effect(staged->arg);
        ++staged;
        if (!fits(staged->handler_id, between)) {
          const BlockId next = &instruction != &block.last() ? staged[1].handler_id : kNoBlock;
          staged->handler_id = fits(next, between) ? next : kNoBlock;
          // Each run of instructions with one handler is an edge.
          graph_.graph().NoteUncountedEdges();
        }
      }
      ++staged;
      depth += info.Effect(instruction.arg);
    }
  }

  // False if a cell instruction names a plain local.
  bool Stage(const Instruction& instruction, int32_t index) {
    using enum Opcode;
    const auto emit = [&](Opcode opcode, int32_t arg) {
      staged_.push_back({opcode, arg, instruction.location_id, instruction.handler_id});
      return arg >= 0;
    };
    const int32_t arg = instruction.arg;
    if (IsSuperinstruction(instruction.opcode)) {
      for (const auto& [opcode, local] : HalvesOf(instruction.opcode, arg)) {
        emit(opcode == kStoreFast ? StoreOpcode(index, local) : kLoadFast, local);
      }
      return true;
    }
    if (Is(instruction.opcode, kBranches) && !KeepsValueOnJump(instruction.opcode)) {
      return emit(PopJumpIf(TestOf(instruction.opcode)), arg);
    }
    switch (instruction.opcode) {
      case kLoadFast:
      case kLoadFastBorrow:
        if (unit_.lowered && cell_of_slot_[arg] >= 0) return emit(kLoadClosure, cell_of_slot_[arg]);
        return emit(kLoadFast, arg);
      case kStoreFast:
        return emit(StoreOpcode(index, arg), arg);
      case kJumpBackward:
        return emit(kJump, arg);
      case kJumpForward:
      case kJumpBackwardNoInterrupt:
        return emit(kJumpNoInterrupt, arg);
      default:
        return emit(instruction.opcode, unit_.lowered && Is(instruction.opcode, kIndexesCells)
                                            ? cell_of_slot_[arg]
                                            : arg);
    }
  }

  void CorrectResumeFlags() {
    for (const Block& block : graph_.graph().layout()) {
      for (int32_t i = 1; i < block.size; ++i) {
        const BlockId handler = block.code[i - 1].handler_id;
        if (handler == kNoBlock || block.code[i].opcode != Opcode::kResume) continue;
        KeepCloseFromSkipping(graph_.version(), GraphInternals::Open(block.code[i - 1]),
                              GraphInternals::Open(block.code[i]),
                              graph_[graph_.graph().FirstNonEmpty(handler)].instructions());
      }
    }
  }

  GraphInternals graph_;
  const CodeUnit& unit_;
  std::vector<Instruction> staged_;
  std::vector<int32_t> cell_of_slot_;
  std::vector<std::pair<int32_t, int32_t>> restoring_stores_;
};

}  // namespace

absl::Status Unlower(Graph& graph) { return Unlowerer(graph).Run(); }

}  // namespace flowgraph::internal
