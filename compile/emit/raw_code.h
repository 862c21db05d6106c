// Completes instructions that somebody wrote by hand.
#pragma once

#include <cstdint>
#include <vector>

#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph::internal {

// Puts TO_BOOL in front of each branch and `not` that needs a bool and may get another object. If
// there is no RESUME 0, adds the start that the unit's flags call for, and a generator's ending.
// Returns, for each instruction of the result, the old index of the one that it is or serves, or -1
// for the start and the ending.
std::vector<int32_t> CompleteRawCode(CodeUnit& unit);

}  // namespace flowgraph::internal
