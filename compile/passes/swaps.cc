// Shortens runs of SWAPs, and replaces a SWAP by reordering the stores and pops that follow it.
#include <algorithm>
#include <numeric>

#include <absl/container/inlined_vector.h>

#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {
namespace {

// Rewrites a run of SWAPs and NOPs with as few SWAPs as give the same permutation.
//
// Every SWAP goes through the top slot. So a cycle of the permutation takes one SWAP per member,
// plus one to close it, minus two if the top slot is a member. They are found in the order that
// would undo the permutation, and so are written from the end of the run backwards.
// CPython: swaptimize
void MinimizeSwapRun(Graph& graph, const Block& block, std::span<const Instruction> run) {
  // Each `with` statement has such a pair.
  if (run.size() == 2 && run[0].arg != run[1].arg && std::min(run[0].arg, run[1].arg) > 1) return;
  // Only the slots that the run names can move, however deep they lie.
  absl::InlinedVector<int32_t, 16> slots = {1};
  for (const Instruction& instruction : run) {
    if (instruction.opcode == Opcode::kSwap) slots.push_back(instruction.arg);
  }
  std::ranges::sort(slots);
  slots.erase(std::unique(slots.begin(), slots.end()), slots.end());
  absl::InlinedVector<size_t, 16> source(slots.size());
  std::iota(source.begin(), source.end(), 0);
  for (const Instruction& instruction : run) {
    if (instruction.opcode != Opcode::kSwap) continue;
    std::swap(source[0], source[std::ranges::lower_bound(slots, instruction.arg) - slots.begin()]);
    graph.Absorb(instruction);
  }

  size_t free_end = run.size();
  const auto emit = [&](size_t slot) {
    if (slot != 0) graph.Rewrite(block, run[--free_end], Opcode::kSwap, slots[slot], Depths::kSame);
  };
  for (size_t first = 0; first < slots.size(); ++first) {
    if (source[first] == first) continue;
    size_t slot = first;
    do {
      emit(slot);
      slot = std::exchange(source[slot], slot);
    } while (slot != first);
    emit(first);
  }
}

// These take the top value and cannot raise, so their order is free.
bool IsReorderable(Opcode opcode) {
  return opcode == Opcode::kStoreFast || opcode == Opcode::kStoreFastMaybeNull ||
         opcode == Opcode::kPopTop;
}

bool StoreToSameLocal(const Instruction& a, const Instruction& b) {
  const auto stores = [](Opcode opcode) {
    return IsReorderable(opcode) && opcode != Opcode::kPopTop;
  };
  return stores(a.opcode) && stores(b.opcode) && a.arg == b.arg;
}

// The next instruction but for NOPs, if it is reorderable, or -1. With a `line`, all must be on it:
// a tracer would otherwise see the wrong names bound between two lines.
// CPython: next_swappable_instruction
int32_t NextReorderable(Graph& graph, const Block& block, int32_t index, int32_t line) {
  while (++index < block.size && graph.Spend(1)) {
    const Instruction& instruction = block.code[index];
    if (line >= 0 && graph.Line(instruction) != line) break;
    if (instruction.opcode != Opcode::kNop) return IsReorderable(instruction.opcode) ? index : -1;
  }
  return -1;
}

// `low, _, high = a, b, c` pushes the three values in order and turns them around. Taking them off
// the other way round does the same:
//
//   SWAP 3                   NOP
//   STORE_FAST low     =>    STORE_FAST high
//   STORE_FAST _             STORE_FAST _
//   STORE_FAST high          STORE_FAST low
bool ApplySwap(Graph& graph, const Block& block, int32_t index) {
  const int32_t top = NextReorderable(graph, block, index, -1);
  if (top < 0) return false;
  const int32_t line = graph.Line(block.code[top]);
  int32_t deep = top;
  for (int32_t distance = block.code[index].arg - 1; distance > 0 && deep >= 0; --distance) {
    deep = NextReorderable(graph, block, deep, line);
  }
  if (deep < 0 || StoreToSameLocal(block.code[top], block.code[deep]) ||
      graph.HandlersPart(block.code[top], block.code[deep])) {
    return false;
  }
  for (int32_t between = top + 1; between < deep; ++between) {
    if (StoreToSameLocal(block.code[between], block.code[top]) ||
        StoreToSameLocal(block.code[between], block.code[deep])) {
      return false;
    }
  }
  graph.Absorb(block.code[index]);
  graph.Exchange(block.code[top], block.code[deep]);
  return true;
}

// CPython: apply_static_swaps
void ApplySwapsBackFrom(Graph& graph, const Block& block, int32_t index) {
  for (; index >= 0 && graph.Spend(1); --index) {
    const Opcode opcode = block.code[index].opcode;
    const bool passed = opcode == Opcode::kSwap ? ApplySwap(graph, block, index)
                                                : opcode == Opcode::kNop || IsReorderable(opcode);
    if (!passed) return;
  }
}

}  // namespace

void OptimizeSwaps(Graph& graph, const Block& block) {
  int32_t i = -1;
  for (const Instruction& found : graph.Find<kMayRewrite>(block)) {
    if (found.opcode != Opcode::kSwap || &found <= block.code + i) continue;
    i = static_cast<int32_t>(&found - block.code);
    int32_t end = i + 1;
    bool has_more_swaps = false;
    for (; end < block.size && Is(block.code[end].opcode, kSwaps | kDoesNothing); ++end) {
      if (graph.HandlersPart(found, block.code[end])) break;
      has_more_swaps |= block.code[end].opcode == Opcode::kSwap;
    }
    if (has_more_swaps) {
      MinimizeSwapRun(graph, block, block.instructions().subspan(i, end - i));
      i = end - 1;
    }
    ApplySwapsBackFrom(graph, block, i);
  }
}

}  // namespace flowgraph::internal
