// Turns LOAD_FAST into LOAD_FAST_CHECK where the local may be unbound. The first 64 locals are
// followed through the graph, a bit each; the others only within a block.
#include <algorithm>

#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {
namespace {

constexpr int32_t kTrackedLocals = 64;

// CPython: fast_scan_many_locals
void CheckUntrackedLocals(Graph& graph) {
  const std::span<BlockId> bound_in = graph.Numbers(graph.unit().varnames.size());
  std::ranges::fill(bound_in, kNoBlock);
  for (const Block& block : graph.blocks) {
    if (!block.Holds(kTouchesLocal)) continue;
    const BlockId id = graph.IdOf(block);
    for (Instruction& instruction : graph.Find<kTouchesLocal>(block)) {
      if (instruction.arg < kTrackedLocals || instruction.opcode == Opcode::kLoadFastCheck ||
          Is(instruction.opcode, kIsLowered)) {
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
  explicit UnboundFlow(Graph& graph) : graph_(graph), sweep_(graph) {}

  void Run(uint64_t unbound_on_entry) {
    // The entry in front stands for kNoBlock, and takes in nothing new.
    graph_.masks.assign(graph_.blocks.size() + 1, 0);
    unbound_at_ = graph_.masks.data() + 1;
    unbound_at_[kNoBlock] = ~uint64_t{0};
    unbound_at_[graph_.entry] = unbound_on_entry;
    sweep_.Run([this](const Block& block) { Scan(block); });
  }

 private:
  void FlowInto(BlockId id, uint64_t unbound) {
    sweep_.Notify(graph_[id], (unbound & ~unbound_at_[id]) != 0);
    unbound_at_[id] |= unbound;
  }

  void TellHandler(const Instruction& instruction, uint64_t unbound) {
    if ((unbound & ~unbound_at_[instruction.handler_id]) != 0) [[unlikely]] {
      FlowInto(instruction.handler_id, unbound);
    }
  }

  // CPython: scan_block_for_locals
  void Scan(const Block& block) {
    uint64_t unbound = unbound_at_[graph_.IdOf(block)];
    if (unbound == 0 && !block.Holds(kUnbindsLocal)) return;
    if (!block.Holds(kIsProtected) && !graph_.handlers_are_given) {
      for (Instruction& access : graph_.Find<kTouchesLocal>(block))
        unbound = Apply(access, unbound);
    } else {
      for (Instruction& instruction : block.instructions()) {
        TellHandler(instruction, unbound);
        unbound = Apply(instruction, unbound);
      }
    }
    ForEachWayOut(block,
                  [&](BlockId id, bool exists) { FlowInto(id, Select(exists, unbound, 0)); });
  }

  static uint64_t Apply(Instruction& instruction, uint64_t unbound) {
    // Most instructions leave a local that is bound as it is, or touch none.
    const Traits matters = kUnbindsLocal + kTouchesLocal * (unbound >> (instruction.arg & 63) & 1);
    if (!Is(instruction.opcode, matters)) [[likely]]
      return unbound;
    if (instruction.arg >= kTrackedLocals || Is(instruction.opcode, kIsLowered)) return unbound;
    const uint64_t bit = uint64_t{1} << instruction.arg;
    if (Is(instruction.opcode, kUnbindsLocal)) return unbound | bit;
    if (instruction.opcode == Opcode::kLoadFast) instruction.opcode = Opcode::kLoadFastCheck;
    // A load that does not raise shows that the local is bound.
    return unbound & ~bit;
  }

  Graph& graph_;
  uint64_t* unbound_at_ = nullptr;
  Sweep sweep_;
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
