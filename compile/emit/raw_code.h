// Completes instructions that somebody wrote by hand.
#pragma once

#include <cstdint>
#include <vector>

#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph::internal {

// Puts TO_BOOL in front of each branch and `not` that needs a bool and may get another object. If
// there is no RESUME 0, adds the start that the unit's flags call for, and a generator's ending.
// Returns, for each instruction of the result, its old index. An added TO_BOOL has that of the
// instruction after it, and the start and the ending have -1.
std::vector<int32_t> CompleteRawCode(CodeUnit& unit);

}  // namespace flowgraph::internal
