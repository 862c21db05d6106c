// One walk from the entry checks stack depths and works out handlers.
//
// The stack of open SETUP_* regions needs no storage of its own. Its top is a handler block, and
// the rest is the handler in force where that block starts:
//
//   SETUP_FINALLY a      a.outer_handler = none    handler = a
//   SETUP_FINALLY b      b.outer_handler = a       handler = b
//   POP_BLOCK                                      handler = b.outer_handler
#include <algorithm>

#include "flowgraph/compile/cfg/build.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

class FlowTracer {
 public:
  FlowTracer(Graph& graph, std::span<const BlockId> block_at)
      : graph_(graph), ops_(graph.version().ops), block_at_(block_at), worklist_(graph) {}

  // CPython: label_exception_targets
  absl::Status Run() {
    bool ok = Reach(graph_.entry, 0, kNoBlock, 0);
    while (ok && !worklist_.empty()) {
      Block& block = graph_[worklist_.Pop()];
      ok = Trace(block);
    }
    if (ok && (saw_end_async_for_ || graph_.handlers_are_given)) FinishUnreachedBlocks();
    graph_.predecessors_are_exact = true;
    return std::move(error_);
  }

 private:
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
      return ((block.start_depth == depth || !graph_.depths_are_checked) &&
              block.outer_handler == handler) ||
             FailJoin(block, depth, from);
    }
    if (block.empty()) [[unlikely]] {
      return Fail(from, "control falls off the end of the unit");
    }
    block.start_depth = static_cast<int32_t>(depth);
    block.outer_handler = handler;
    worklist_.Push(id);
    return true;
  }

  // CPython: mark_except_handlers
  bool ReachHandler(BlockId id, int64_t depth, bool lasti, BlockId outer, int32_t from) {
    Block& block = graph_[id];
    if (block.is_handler && block.pushes_lasti != lasti) {
      return Fail(from, "its handler is also used with the opposite lasti setting");
    }
    block.is_handler = graph_.has_handlers = true;
    block.pushes_lasti = lasti;
    return Reach(id, depth, outer, from);
  }

  bool Step(const Block& block, const Instruction& instruction, int64_t& depth) {
    const OpInfo& info = ops_[instruction.opcode];
    const int64_t needed = info.Pops(instruction.arg);
    const int64_t after = depth + info.Effect(instruction.arg);
    if (needed > depth || after > kMaxStackDepth) [[unlikely]] {
      if (graph_.depths_are_checked || std::max(needed, after) > kMaxStackDepth) {
        return FailDepth(IndexOf(block, instruction), depth, needed);
      }
      depth = info.Pushes(instruction.arg);
      return depth <= kMaxStackDepth || FailDepth(IndexOf(block, instruction), depth, 0);
    }
    depth = after;
    return true;
  }

  bool Trace(Block& block) {
    int64_t depth = block.start_depth;
    BlockId handler = block.outer_handler;
    if (graph_.handlers_are_given) {
      if (!ResolveGivenHandlers(block)) return false;
    } else if (block.Holds(kSetsUp | kPopsBlock | kSuspends)) {
      return TraceRegions(block);
    }
    if (!block.Holds(kReshaped) && depth + block.lowest >= 0 &&
        depth + block.highest <= kMaxStackDepth) [[likely]] {
      depth += block.net_effect;
    } else {
      for (const Instruction& instruction : block.instructions()) {
        if (!Step(block, instruction, depth)) return false;
      }
    }
    if (handler != kNoBlock) {
      graph_.Note(block, kIsProtected);
      for (Instruction& instruction : block.instructions()) instruction.handler_id = handler;
    }
    return Leave(block, depth, handler);
  }

  bool TraceRegions(Block& block) {
    int64_t depth = block.start_depth;
    BlockId handler = block.outer_handler;
    bool yield_is_outermost = false;
    graph_.Note(block, kIsProtected);
    for (Instruction& instruction : block.instructions()) {
      if (!Step(block, instruction, depth)) return false;
      if (Is(instruction.opcode, kSetsUp | kPopsBlock)) {
        if (!OpenOrCloseRegion(block, instruction, depth, handler)) return false;
        continue;
      }
      if (instruction.opcode != Opcode::kReturnGenerator) instruction.handler_id = handler;
      if (instruction.opcode == Opcode::kYieldValue) {
        yield_is_outermost = handler != kNoBlock && graph_[handler].outer_handler == kNoBlock;
      } else if (instruction.opcode == Opcode::kResume &&
                 (instruction.arg & kResumeAfterMask) != 0 &&
                 std::exchange(yield_is_outermost, false)) {
        instruction.arg |= graph_.version().resume_outermost_flag;
      }
    }
    return Leave(block, depth, handler);
  }

  bool OpenOrCloseRegion(Block& block, Instruction& instruction, int64_t depth, BlockId& handler) {
    const int32_t index = IndexOf(block, instruction);
    if (instruction.opcode == Opcode::kPopBlock) {
      if (handler == kNoBlock) return Fail(index, "no SETUP_* instruction matches it");
      handler = graph_[handler].outer_handler;
      graph_.MakeNop(block, instruction);
      return true;
    }
    // SETUP_WITH protects the value below the result of __enter__.
    if (instruction.opcode == Opcode::kSetupWith && depth == 0) return FailDepth(index, 0, 1);
    return ReachHandler(instruction.arg, depth + ops_[instruction.opcode].handler_pushes,
                        instruction.opcode != Opcode::kSetupFinally,
                        std::exchange(handler, instruction.arg), index);
  }

  bool ResolveGivenHandlers(Block& block) {
    const Sequence& sequence = graph_.unit().sequence;
    int32_t given = -1;
    BlockId resolved = kNoBlock;
    for (Instruction& instruction : block.instructions()) {
      if (std::exchange(given, instruction.handler_id) != instruction.handler_id) {
        const int32_t index = IndexOf(block, instruction);
        const std::optional<Handler> handler = sequence.handler(index);
        resolved = handler ? block_at_[*sequence.position(handler->target)] : kNoBlock;
        if (handler && !ReachHandler(resolved, handler->depth + (handler->lasti ? 2 : 1),
                                     handler->lasti, kNoBlock, index)) {
          return false;
        }
      }
      instruction.handler_id = resolved;
    }
    return true;
  }

  bool Leave(const Block& block, int64_t depth, BlockId handler) {
    const Instruction& last = block.last();
    const int32_t from = block.origin + block.size - 1;
    const Traits traits = TraitsOf(last.opcode);
    if (last.opcode == Opcode::kEndAsyncFor) [[unlikely]] {
      // Control never takes this edge, but CPython counts it.
      ++graph_[last.arg].predecessors;
      saw_end_async_for_ = true;
    } else if ((traits & kJumps) != 0 && !Reach(last.arg, depth, handler, from)) {
      return false;
    }
    return (traits & kStops) != 0 || Reach(block.next, depth, handler, from);
  }

  void FinishUnreachedBlocks() {
    for (const Block& block : graph_.blocks) {
      if (block.start_depth < 0) {
        for (Instruction& instruction : block.instructions()) instruction.handler_id = kNoBlock;
      } else if (block.last().opcode == Opcode::kEndAsyncFor &&
                 graph_[block.last().arg].start_depth < 0) {
        Fail(IndexOf(block, block.last()),
             "its label must be the loop's SEND, but marks unreachable code");
      }
    }
  }

  static int32_t IndexOf(const Block& block, const Instruction& instruction) {
    return block.origin + static_cast<int32_t>(&instruction - block.code);
  }

  Graph& graph_;
  const OpTable& ops_;
  std::span<const BlockId> block_at_;
  Worklist worklist_;
  bool saw_end_async_for_ = false;
  absl::Status error_;
};

}  // namespace

absl::Status TraceFlow(Graph& graph, std::span<const BlockId> block_at) {
  return FlowTracer(graph, block_at).Run();
}

}  // namespace flowgraph::internal
