#pragma once

#include <type_traits>

#include "flowgraph/instrseq/portable.h"

namespace flowgraph::internal {

// `condition ? yes : no`, in a form that compilers do not turn into a branch. The kind of the next
// instruction or block is close to random, and a mispredicted branch costs more than most passes
// spend on an instruction.
template <typename Integer>
constexpr Integer Select(bool condition, Integer yes, std::type_identity_t<Integer> no) {
  if constexpr (std::is_enum_v<Integer>) {
    return static_cast<Integer>(Select(condition, static_cast<int>(yes), static_cast<int>(no)));
  } else if constexpr (std::is_pointer_v<Integer>) {
    Integer const both[] = {no, yes};
    return both[condition];
  } else {
    return no ^ ((yes ^ no) & -static_cast<Integer>(condition));
  }
}

// `&&` that evaluates all its operands, for the same reason.
template <typename... Bools>
constexpr bool All(Bools... conditions) {
  return (static_cast<int>(conditions) & ...) != 0;
}

template <typename... Bools>
constexpr bool Any(Bools... conditions) {
  return (static_cast<int>(conditions) | ...) != 0;
}

// Keeps the compiler from splitting one branch on All() or Any() into several.
inline bool AsOneTest(bool condition) { return HideFromOptimizer(condition); }

}  // namespace flowgraph::internal
