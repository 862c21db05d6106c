// Turns LOAD_FAST into LOAD_FAST_CHECK where the local may be unbound. The first 64 locals are
// followed through the graph, a bit each; the others only within a block.
#include <algorithm>

#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {
namespace {

constexpr int32_t kTrackedLocals = 64;
constexpr Traits kTouchesLocal = kLoadsLocal | kStoresLocal | kUnbindsLocal;

// CPython: fast_scan_many_locals
void CheckUntrackedLocals(Graph& graph) {
  std::vector<BlockId>& bound_in = graph.numbers;
  bound_in.assign(graph.unit().varnames.size(), kNoBlock);
  for (const Block& block : graph.blocks) {
    if (!block.Holds(kTouchesLocal)) continue;
    const BlockId id = graph.IdOf(block);
    for (Instruction& instruction : block.instructions()) {
      if (!Is(instruction.opcode, kTouchesLocal) || instruction.arg < kTrackedLocals ||
          instruction.opcode == Opcode::kLoadFastCheck || Is(instruction.opcode, kIsLowered)) {
        continue;
      }
      if (instruction.opcode == Opcode::kLoadFast && bound_in[instruction.arg] != id) {
        instruction.opcode = Opcode::kLoadFastCheck;
      }
      bound_in[instruction.arg] = Is(instruction.opcode, kUnbindsLocal) ? kNoBlock : id;
    }
  }
}

class UnboundFlow {
 public:
  explicit UnboundFlow(Graph& graph) : graph_(graph), unbound_at_(graph.masks), worklist_(graph) {}

  void Run(uint64_t unbound_on_entry) {
    unbound_at_.assign(graph_.blocks.size(), 0);
    unbound_at_[graph_.entry] = unbound_on_entry;
    // A sweep in layout order settles all but what flows backward, which the worklist takes.
    for (Block& block : graph_.blocks) block.mark = 1;
    for (Block& block : graph_.layout()) Scan(block);
    while (!worklist_.empty()) {
      Block& block = graph_[worklist_.Pop()];
      Scan(block);
    }
  }

 private:
  // A marked block is already waiting for its scan.
  void FlowInto(BlockId id, uint64_t unbound) {
    if ((unbound & ~unbound_at_[id]) == 0) return;
    unbound_at_[id] |= unbound;
    if (std::exchange(graph_[id].mark, 1) == 0) worklist_.Push(id);
  }

  // CPython: scan_block_for_locals
  void Scan(Block& block) {
    block.mark = 0;
    uint64_t unbound = unbound_at_[graph_.IdOf(block)];
    if (unbound == 0 && !block.Holds(kUnbindsLocal)) return;
    if (block.Holds(kTouchesLocal) || graph_.has_handlers) {
      for (Instruction& instruction : block.instructions()) {
        if (instruction.handler_id != kNoBlock) FlowInto(instruction.handler_id, unbound);
        if (Is(instruction.opcode, kTouchesLocal)) unbound = Apply(instruction, unbound);
      }
    }
    ForEachNormalSuccessor(block, [&](BlockId id) { FlowInto(id, unbound); });
  }

  static uint64_t Apply(Instruction& instruction, uint64_t unbound) {
    if (instruction.arg >= kTrackedLocals || Is(instruction.opcode, kIsLowered)) return unbound;
    const uint64_t bit = uint64_t{1} << instruction.arg;
    if (Is(instruction.opcode, kUnbindsLocal)) return unbound | bit;
    if ((unbound & bit) != 0 && instruction.opcode == Opcode::kLoadFast) {
      instruction.opcode = Opcode::kLoadFastCheck;
    }
    // A load that does not raise shows that the local is bound.
    return unbound & ~bit;
  }

  Graph& graph_;
  std::vector<uint64_t>& unbound_at_;
  Worklist worklist_;
};

uint64_t LowBits(int64_t count) {
  return count >= kTrackedLocals ? ~uint64_t{0} : (uint64_t{1} << count) - 1;
}

}  // namespace

// CPython: add_checks_for_loads_of_uninitialized_variables
void CheckUnboundLocals(Graph& graph) {
  if (!graph.Holds(kLoadsLocal)) return;
  const auto locals = static_cast<int64_t>(graph.unit().varnames.size());
  if (locals > kTrackedLocals) CheckUntrackedLocals(graph);
  const uint64_t unbound_on_entry = LowBits(locals) & ~LowBits(graph.unit().ParameterCount());
  if (unbound_on_entry != 0 || graph.Holds(kUnbindsLocal)) UnboundFlow(graph).Run(unbound_on_entry);
}

}  // namespace flowgraph::internal
