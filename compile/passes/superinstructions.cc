// Fuses two accesses to low-numbered locals on one line.
//
//   LOAD_FAST a; LOAD_FAST b    =>    LOAD_FAST_LOAD_FAST a, b
#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {
namespace {

// By whether the first and the second store. NOP stands for a pair that stays.
constexpr Opcode kFused[2][2] = {{Opcode::kLoadFastLoadFast, Opcode::kNop},
                                 {Opcode::kStoreFastLoadFast, Opcode::kStoreFastStoreFast}};

bool IsFusable(const Instruction& access) {
  return All(Any(access.opcode == Opcode::kLoadFast, access.opcode == Opcode::kStoreFast),
             access.arg < kPairedLocalLimit);
}

// CPython: make_super_instruction
void TryFuse(Graph& graph, const Instruction& first, const Instruction& second) {
  const Opcode fused =
      kFused[first.opcode == Opcode::kStoreFast][second.opcode == Opcode::kStoreFast];
  if (!All(IsFusable(first), IsFusable(second), fused != Opcode::kNop)) return;
  if ((first.location_id | second.location_id) >= 0 && graph.Line(first) != graph.Line(second)) {
    return;
  }
  graph.Respell(first, fused, PackLocals(first.arg, second.arg));
  // Without a line, the NOP is quick to drop.
  if (first.location_id >= 0) graph.SetLocation(second, kNoLocationId);
  graph.Absorb(second);
}

}  // namespace

// CPython: insert_superinstructions
void InsertSuperinstructions(Graph& graph) {
  for (const Instruction& first : graph.Find<kTouchesLocal, kTouchesLocal>()) {
    TryFuse(graph, first, (&first)[1]);
  }
  RemoveRedundantNops(graph);
}

}  // namespace flowgraph::internal
