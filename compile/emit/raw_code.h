// Adds the boilerplate that a hand-written list of instructions may leave out.
#pragma once

#include <cstdint>
#include <vector>

#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph::internal {

// Puts TO_BOOL in front of each branch and `not` that needs a bool and may get another object. If
// the unit has no RESUME 0, also adds the start that its flags call for and, for a generator, a
// final `return None` and the handler for StopIteration.
//
// Returns the old index of each instruction of the result. An added TO_BOOL has the index of the
// instruction after it, and the other added instructions have -1.
std::vector<int32_t> CompleteRawCode(CodeUnit& unit);

}  // namespace flowgraph::internal
