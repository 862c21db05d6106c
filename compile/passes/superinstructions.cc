// Fuses two accesses to low-numbered locals on one line.
//
//   LOAD_FAST a; LOAD_FAST b    =>    LOAD_FAST_LOAD_FAST a, b
#include <optional>

#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {
namespace {

std::optional<Opcode> FusedOpcode(Opcode first, Opcode second) {
  using enum Opcode;
  if (first == kLoadFast && second == kLoadFast) return kLoadFastLoadFast;
  if (first == kStoreFast && second == kLoadFast) return kStoreFastLoadFast;
  if (first == kStoreFast && second == kStoreFast) return kStoreFastStoreFast;
  return std::nullopt;
}

// CPython: make_super_instruction
void TryFuse(Graph& graph, Instruction& first, Instruction& second) {
  const std::optional<Opcode> fused = FusedOpcode(first.opcode, second.opcode);
  if (!fused || first.arg >= kPairedLocalLimit || second.arg >= kPairedLocalLimit) return;
  if (first.location_id >= 0 && second.location_id >= 0 &&
      graph.Line(first) != graph.Line(second)) {
    return;
  }
  Block& block = graph.BlockOf(first);
  if (&graph.BlockOf(second) != &block) return;
  graph.Rewrite(block, first, *fused, PackLocals(first.arg, second.arg));
  graph.MakeNop(block, second);
}

}  // namespace

// CPython: insert_superinstructions
void InsertSuperinstructions(Graph& graph) {
  for (Instruction& first : graph.Find<kTouchesLocal, kTouchesLocal>()) {
    TryFuse(graph, first, (&first)[1]);
  }
  RemoveRedundantNops(graph);
}

}  // namespace flowgraph::internal
