// One walk from the entry fills the blocks, checks stack depths and works out handlers.
//
// The stack of open SETUP_* regions needs no storage of its own. Its top is a handler block, and
// the rest is the handler in force where that block starts:
//
//   SETUP_FINALLY a      outer[a] = none    handler = a
//   SETUP_FINALLY b      outer[b] = a       handler = b
//   POP_BLOCK                               handler = outer[b]
#include <algorithm>

#include "flowgraph/compile/cfg/block_copier.h"
#include "flowgraph/compile/cfg/build.h"
#include "flowgraph/compile/cfg/walks.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

class BlockFiller {
 public:
  explicit BlockFiller(Graph& graph)
      : graph_(graph),
        ops_(graph.version().ops),
        input_(graph.unit().sequence.instructions().data()),
        outer_handlers_(graph.scratch(), graph.blocks().size()),
        worklist_(graph) {}

  // CPython: label_exception_targets
  absl::Status Run() {
    graph_[0].start_depth = 0;
    graph_[0].predecessors = 1;
    outer_handlers_[0] = kNoBlock;
    // A sweep settles all but the blocks that are first reached from behind.
    const auto count =
        static_cast<BlockId>(graph_.blocks().size()) - (graph_.blocks().back().empty() ? 1 : 0);
    for (; swept_ < count; ++swept_) {
      Block& block = graph_[swept_];
      if (block.start_depth < 0) {
        Fill(block);
      } else if (!Trace(block, swept_)) {
        return std::move(error_);
      }
    }
    while (!worklist_.empty()) {
      const BlockId id = worklist_.Pop();
      if (!Trace(graph_[id], id)) return std::move(error_);
    }
    if (saw_end_async_for_) CheckAsyncLoops();
    graph_.summary().predecessors_are_exact = true;
    return std::move(error_);
  }

 private:
  static constexpr Traits kSpecial = kSetsUp | kPopsBlock | kSuspends | kReshaped;

  [[gnu::cold]] bool Fail(int32_t index, std::string_view cause) {
    error_ = InstructionError(graph_.unit(), index, cause);
    return false;
  }

  [[gnu::cold]] bool FailDepth(int32_t index, int64_t depth, int64_t needed) {
    if (needed > depth) {
      return Fail(index, Cat("stack underflow: it needs ", Plural(needed, "value"),
                             ", and the stack holds ", depth));
    }
    Fail(index, Cat("the stack grows past ", kMaxStackDepth, " values"));
    error_ = absl::ResourceExhaustedError(error_.message());
    return false;
  }

  [[gnu::cold]] bool FailJoin(const Block& block, int64_t depth, int32_t from) {
    const std::string path = Cat(" coming from ", DescribeInstruction(graph_.unit(), from));
    if (block.start_depth == depth) {
      return Fail(
          block.origin,
          Cat("the open SETUP_* regions differ between the paths that meet here, one", path));
    }
    return Fail(block.origin, Cat("unequal stack depths at a join: ", depth, path, ", but ",
                                  block.start_depth, " on another path"));
  }

  // `from` is the index of the instruction that leads to the block.
  bool Reach(BlockId id, int64_t depth, BlockId handler, int32_t from) {
    Block& block = graph_[id];
    ++block.predecessors;
    if (block.start_depth >= 0) {
      return ((block.start_depth == depth || !graph_.input().depths_are_checked) &&
              outer_handlers_[id] == handler) ||
             FailJoin(block, depth, from);
    }
    if (block.empty()) [[unlikely]] {
      return Fail(from, "control falls off the end of the unit");
    }
    block.start_depth = static_cast<int32_t>(depth);
    outer_handlers_[id] = handler;
    worklist_.PushIf(id < swept_, id);
    return true;
  }

  // CPython: mark_except_handlers
  bool ReachHandler(BlockId id, int64_t depth, bool lasti, BlockId outer, int32_t from) {
    Block& block = graph_[id];
    if (block.is_handler && block.pushes_lasti != lasti) {
      if (!graph_.input().handlers_are_given) {
        return Fail(from, "its handler is also used with the opposite lasti setting");
      }
      graph_.input().has_mixed_handlers = true;
    }
    block.is_handler = graph_.input().has_handlers = true;
    block.pushes_lasti = lasti;
    return Reach(id, depth, outer, from);
  }

  // Follows the depth over `run` with care, and returns it, or -1 after an error.
  [[gnu::cold]] int32_t JudgeDepths(const Block& block, std::span<const Instruction> run,
                                    int64_t depth) {
    for (const Instruction& instruction : run) {
      const OpInfo& info = ops_[instruction.opcode];
      const int64_t needed = info.Pops(instruction.arg);
      const int64_t after = std::max(depth, needed) + info.Effect(instruction.arg);
      if ((needed > depth && graph_.input().depths_are_checked) ||
          std::max(needed, after) > kMaxStackDepth) {
        FailDepth(IndexOf(block, instruction), depth, needed);
        return -1;
      }
      depth = after;
    }
    return static_cast<int32_t>(depth);
  }

  BlockCopier StartCopying(const Block& block, BlockId handler) const {
    return {input_ + block.origin, GraphInternals::CodeOf(block).data(),
            graph_.slots().TagAt(block.code), handler, block.start_depth};
  }

  // For a block that control has not reached, at least so far.
  void Fill(Block& block) {
    graph_.summary().may_have_dead_code = true;
    BlockCopier copier = StartCopying(block, kNoBlock);
    const Instruction* const end = copier.in + block.size;
    do {
      if ((copier.CopyThrough(ops_.columns(), end, kSetsUp) & kHasTarget) != 0) {
        ResolveTarget(copier.out[-1]);
      }
    } while (copier.in != end);
    graph_.Note(block, copier.traits | kReshaped);
    block.ReadEnding();
    ForEachWayOut(block, [this](BlockId id, bool exists) { graph_[id].is_entered |= exists; });
  }

  bool Trace(Block& block, BlockId id) {
    BlockCopier copier = StartCopying(block, outer_handlers_[id]);
    const Instruction* const end = copier.in + block.size;
    if (copier.handler != kNoBlock) copier.traits = kIsProtected;
    Traits last = 0;
    stops_ = kSpecial;
    do {
      const Instruction* const first = copier.out;
      const int32_t depth = copier.depth;
      last = copier.CopyThrough(ops_.columns(), end, stops_);
      if (copier.lowest < 0 || copier.highest > kMaxStackDepth || (last & kReshaped) != 0)
          [[unlikely]] {
        copier.depth = copier.lowest = copier.highest =
            JudgeDepths(block, {first, copier.out}, depth);
        copier.traits |= kReshaped;
        if (copier.depth < 0) return false;
      }
      if ((last & stops_) == 0) break;
      BlockId handler = copier.handler;
      if (!TraceSpecial(block, copier.out[-1], copier.depth, handler)) return false;
      copier.handler = handler;
    } while (copier.in != end);
    block.lowest = copier.lowest - block.start_depth;
    block.highest = copier.highest - block.start_depth;
    block.net_effect = copier.depth - block.start_depth;
    block.ending = static_cast<uint16_t>(last & kEndings);
    graph_.Note(block, copier.traits);
    if (graph_.input().handlers_are_given && !ResolveGivenHandlers(block)) return false;
    return Leave(block, copier.depth, copier.handler);
  }

  bool TraceSpecial(Block& block, Instruction& instruction, int32_t depth, BlockId& handler) {
    if (Is(instruction.opcode, kSetsUp | kPopsBlock)) {
      return OpenOrCloseRegion(block, instruction, depth, handler);
    }
    if (!graph_.input().handlers_are_given) FlagOutermostResume(instruction);
    return true;
  }

  // CPython: translate_jump_labels_to_targets
  void ResolveTarget(Instruction& instruction) {
    instruction.arg = BlockAtLabel(graph_, instruction.arg);
    graph_[instruction.arg].is_target = true;
  }

  // The RESUME after a yield says whether only the generator's own handler covers that yield.
  void FlagOutermostResume(Instruction& instruction) {
    const BlockId handler = instruction.handler_id;
    if (instruction.opcode == Opcode::kYieldValue) {
      const bool is_outermost = handler != kNoBlock && outer_handlers_[handler] == kNoBlock;
      stops_ = is_outermost ? kSpecial | kResumes : kSpecial;
      if (graph_.version().yield_counts_handlers) instruction.arg = CountHandlers(handler);
    } else if (instruction.opcode == Opcode::kReturnGenerator) {
      instruction.handler_id = kNoBlock;
    } else if (instruction.opcode == Opcode::kResume && (instruction.arg & kResumeAfterMask) != 0) {
      instruction.arg |= graph_.version().resume_outermost_flag;
      stops_ = kSpecial;
    }
  }

  // The interpreter only asks whether there is exactly one, so counting may stop early.
  int32_t CountHandlers(BlockId innermost) const {
    constexpr int32_t kEnough = 32;
    int32_t count = 0;
    for (BlockId id = innermost; id != kNoBlock && count < kEnough; id = outer_handlers_[id]) {
      ++count;
    }
    return count;
  }

  bool OpenOrCloseRegion(Block& block, Instruction& instruction, int64_t depth, BlockId& handler) {
    const int32_t index = IndexOf(block, instruction);
    instruction.handler_id = kNoBlock;
    if (instruction.opcode == Opcode::kPopBlock) {
      if (handler == kNoBlock) return Fail(index, "no SETUP_* instruction matches it");
      handler = outer_handlers_[handler];
      graph_.graph().Absorb(instruction);
      return true;
    }
    ResolveTarget(instruction);
    graph_.Note(block, kIsProtected);
    // SETUP_WITH protects the value below the result of __enter__.
    if (instruction.opcode == Opcode::kSetupWith && depth == 0) return FailDepth(index, 0, 1);
    return ReachHandler(instruction.arg, depth + ops_[instruction.opcode].more_on_jump,
                        instruction.opcode != Opcode::kSetupFinally,
                        std::exchange(handler, instruction.arg), index);
  }

  bool ResolveGivenHandlers(Block& block) {
    const Sequence& sequence = graph_.unit().sequence;
    int32_t given = -1;
    BlockId resolved = kNoBlock;
    for (Instruction& instruction : GraphInternals::CodeOf(block)) {
      const int32_t index = IndexOf(block, instruction);
      if (std::exchange(given, sequence[index].handler_id) != sequence[index].handler_id) {
        const std::optional<Handler> handler = sequence.handler(index);
        resolved = handler ? BlockAtLabel(graph_, handler->target.id) : kNoBlock;
        if (handler && !ReachHandler(resolved, handler->depth + (handler->lasti ? 2 : 1),
                                     handler->lasti, kNoBlock, index)) {
          return false;
        }
      }
      instruction.handler_id = resolved;
    }
    return true;
  }

  bool Leave(Block& block, int32_t depth, BlockId handler) {
    const int32_t from = block.origin + block.size - 1;
    if (block.EndsWith(kJumps)) {
      Instruction& last = GraphInternals::Open(block.last());
      ResolveTarget(last);
      block.target = last.arg;
      graph_[block.target].is_entered = true;
      if (last.opcode == Opcode::kEndAsyncFor) [[unlikely]] {
        // Control never takes this edge, but CPython counts it.
        ++graph_[block.target].predecessors;
        saw_end_async_for_ = true;
      } else if (!Reach(block.target, depth + ops_[last.opcode].more_on_jump, handler, from)) {
        return false;
      }
    }
    if (!block.FallsThrough()) return true;
    graph_[block.next].is_entered = true;
    return Reach(block.next, depth, handler, from);
  }

  void CheckAsyncLoops() {
    for (const Block& block : graph_.blocks()) {
      if (block.start_depth >= 0 && block.last().opcode == Opcode::kEndAsyncFor &&
          graph_[block.last().arg].start_depth < 0) {
        Fail(IndexOf(block, block.last()),
             "its label must be the loop's SEND, but marks unreachable code");
      }
    }
  }

  static int32_t IndexOf(const Block& block, const Instruction& instruction) {
    return block.origin + static_cast<int32_t>(&instruction - block.code);
  }

  GraphInternals graph_;
  const OpTable& ops_;
  const Instruction* input_;
  ScratchArray<BlockId> outer_handlers_;  // of each block that is reached: the handler on entry
  Traits stops_ = kSpecial;               // the instructions that need more than copying
  BlockId swept_ = 0;
  Worklist worklist_;
  bool saw_end_async_for_ = false;
  absl::Status error_;
};

}  // namespace

absl::Status FillBlocks(Graph& graph) { return BlockFiller(graph).Run(); }

}  // namespace flowgraph::internal
