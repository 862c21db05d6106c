// Turns LOAD_FAST into LOAD_FAST_CHECK where the local may be unbound. The first 64 locals are
// followed through the graph, a bit each; the others only within a block.
#include <algorithm>

#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {
namespace {

constexpr int32_t kTrackedLocals = 64;

void AddCheck(Graph& graph, const Instruction& load) {
  graph.Respell(load, Opcode::kLoadFastCheck, load.arg);
}

// CPython: fast_scan_many_locals
void CheckUntrackedLocals(Graph& graph) {
  const ScratchArray<BlockId> bound_in(graph.scratch(), graph.unit().varnames.size());
  std::fill_n(bound_in.data(), graph.unit().varnames.size(), kNoBlock);
  for (const Block& block : graph.blocks()) {
    if (!block.Holds(kTouchesLocal)) continue;
    const BlockId id = graph.IdOf(block);
    for (const Instruction& instruction : graph.Find<kTouchesLocal>(block)) {
      if (instruction.arg < kTrackedLocals || instruction.opcode == Opcode::kLoadFastCheck ||
          Is(instruction.opcode, kIsLowered)) {
        continue;
      }
      if (instruction.opcode == Opcode::kLoadFast && bound_in[instruction.arg] != id) {
        AddCheck(graph, instruction);
      }
      bound_in[instruction.arg] = Is(instruction.opcode, kUnbindsLocal) ? kNoBlock : id;
    }
  }
}

uint64_t Apply(Graph& graph, const Instruction& instruction, uint64_t unbound) {
  // Most instructions leave a local that is bound as it is, or touch none.
  const Traits matters = kUnbindsLocal + kTouchesLocal * (unbound >> (instruction.arg & 63) & 1);
  if (!Is(instruction.opcode, matters)) [[likely]] {
    return unbound;
  }
  if (instruction.arg >= kTrackedLocals || Is(instruction.opcode, kIsLowered)) return unbound;
  const uint64_t bit = uint64_t{1} << instruction.arg;
  if (Is(instruction.opcode, kUnbindsLocal)) return unbound | bit;
  if (instruction.opcode == Opcode::kLoadFast) AddCheck(graph, instruction);
  // A load that does not raise shows that the local is bound.
  return unbound & ~bit;
}

// CPython: scan_block_for_locals
void CheckTrackedLocals(Graph& graph, uint64_t unbound_on_entry) {
  BitFlow flow(graph, unbound_on_entry);
  flow.Run([&](const Block& block, uint64_t unbound) {
    if (unbound == 0 && !block.Holds(kUnbindsLocal)) return unbound;
    if (!block.Holds(kIsProtected) && !graph.input().handlers_are_given) {
      for (const Instruction& access : graph.Find<kTouchesLocal>(block)) {
        unbound = Apply(graph, access, unbound);
      }
      return unbound;
    }
    for (const Instruction& instruction : block.instructions()) {
      flow.OfferAgain(instruction.handler_id, unbound);
      unbound = Apply(graph, instruction, unbound);
    }
    return unbound;
  });
}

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
  if (unbound_on_entry != 0 || graph.Holds(kUnbindsLocal)) {
    CheckTrackedLocals(graph, unbound_on_entry);
  }
}

}  // namespace flowgraph::internal
