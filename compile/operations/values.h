// Finds which value lies in each slot of the stack at each instruction. This is SSA form for the
// stack.
//
// Each output of an instruction is a new value. Where paths join, each slot gets a new value too,
// like a phi node. If all paths turn out to bring the same value, that value replaces the phi:
//
//   a + (b if c else d)     at the join the stack is [p, q]
//                           p is `a` on both paths, so it becomes `a`
//                           q stays, as a Parameter that is `b` or `d`
//
// A stack is a linked list of Cells. Stacks share their lower parts, so that keeping one for each
// instruction costs little.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include <absl/container/inlined_vector.h>
#include <absl/status/statusor.h>

#include "flowgraph/compile/operations/operations.h"
#include "flowgraph/opmeta/rows.h"

namespace flowgraph::internal {

// A relation between ids, sorted.
using Pairs = std::vector<std::pair<int32_t, int32_t>>;

// Not std::ranges::equal_range, whose result Clang 14 cannot compile.
inline std::span<const Pairs::value_type> PairsOf(const Pairs& pairs, int32_t key) {
  return {std::ranges::lower_bound(pairs, key, {}, &Pairs::value_type::first),
          std::ranges::upper_bound(pairs, key, {}, &Pairs::value_type::first)};
}

struct ValueFlow {
  // A stack, as the index in `cells` of its top Cell.
  enum Stack : int32_t { kEmpty = -1, kUnreached = -2 };
  // The value of a slot that no path fills, such as one that a handler keeps but the stack lacks.
  // TopOf() and Read() also return it for slots below the bottom of the stack.
  static constexpr ValueId kUndefined = 0;

  struct Cell {
    ValueId value;
    Stack below;
    int32_t depth;
    // The depth of the topmost slot, from here down, that holds a saved exception state or a
    // variable saved by a comprehension. 0 if there is none.
    int32_t last_saved = 0;
  };
  struct Value {
    ValueRole role;
    int32_t instruction = -1;  // the instruction that produces it; -1 for a join or an exception
    OperationId producer = -1;
  };
  struct Stacks {
    Stack before = kUnreached;
    Stack middle = kUnreached;  // between the halves of an instruction that has two
    Stack after = kUnreached;
    Stack jumped = kUnreached;
  };
  // A value at a join that differs between the incoming paths. `slot` counts from the bottom of the
  // stack.
  struct Parameter {
    int32_t instruction;
    int32_t slot;
    ValueId value;
  };
  using Values = absl::InlinedVector<ValueId, 6>;

  // The unit's operands are in range. Fails if its depths do not add up.
  static absl::StatusOr<ValueFlow> Follow(const CodeUnit& unit);

  int32_t DepthOf(Stack stack) const { return stack < 0 ? 0 : cells[stack].depth; }
  ValueId TopOf(Stack stack) const { return stack < 0 ? kUndefined : cells[stack].value; }
  // The top `count` values, bottom first.
  Values Read(Stack stack, int64_t count) const;
  Values ReadAll(Stack stack) const { return Read(stack, DepthOf(stack)); }
  ValueRole RoleOf(ValueId value) const { return values[value].role; }

  // The LOAD_FAST_AND_CLEAR of the innermost open comprehension that has this slot for a variable
  // of its own, or -1.
  int32_t ComprehensionOf(const CodeUnit& unit, Stack stack, int32_t slot) const;

  // The values of the Python cells that a closure tuple is built from; empty if they are not known.
  Values CellsOf(const CodeUnit& unit, ValueId closure) const;

  std::vector<Cell> cells;
  std::vector<Value> values;
  std::vector<Stacks> stacks;         // by instruction
  Pairs joined;                       // a join's value, and a value that some path brings to it
  std::vector<Parameter> parameters;  // by instruction, and then by slot
};

}  // namespace flowgraph::internal
