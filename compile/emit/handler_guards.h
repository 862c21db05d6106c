#pragma once

#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph::internal {

// The interpreter sends some exceptions to the handler of the instruction in front of the one that
// raised; see UsesPreviousHandler(). In CPython's own code a load nearly always stands there. But a
// value that waits on the stack needs no load, so a call may come right after a `try`. This puts a
// NOP with the right handler in front of each such instruction of an optimised unit.
void GuardHandlerBoundaries(CodeUnit& unit);

}  // namespace flowgraph::internal
