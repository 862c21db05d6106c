#pragma once

namespace flowgraph::internal {

// `&&` and `||` that evaluate all their operands. The kind of the next instruction or block is
// close to random, and a mispredicted branch costs more than most passes spend on an instruction.
template <typename... Bools>
constexpr bool All(Bools... conditions) {
  return (static_cast<int>(conditions) & ...) != 0;
}

template <typename... Bools>
constexpr bool Any(Bools... conditions) {
  return (static_cast<int>(conditions) | ...) != 0;
}

}  // namespace flowgraph::internal
