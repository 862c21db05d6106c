// Is this unit safe to run? docs/verifier.md says what is checked and what is not.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph {

struct Problem {
  std::optional<size_t> instruction;  // none if it concerns the unit as a whole
  int32_t line = -1;
  std::string cause;
  // The unit, the instruction, its line and the cause, in one line.
  std::string message;
};

// Takes a unit before or after optimisation. Returns its problems in the order of their
// instructions. After kMaxProblems, a last one says how many more there are.
std::vector<Problem> Verify(const CodeUnit& unit);

inline constexpr size_t kMaxProblems = 10000;

}  // namespace flowgraph
