// Keeps an exception from going to the wrong handler at the edge of a `try` in built code.
#pragma once

#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph::internal {

// For some instructions, the interpreter looks up the exception handler of the instruction before;
// see UsesPreviousHandler(). CPython's own code nearly always has a load there, with the same
// handler. But the builder's values wait on the stack and need no load, so a call may be the first
// instruction in a `try`, or the first after one. This function puts a NOP with the right handler
// in front of each such instruction. The unit must be optimised already.
void GuardHandlerBoundaries(CodeUnit& unit);

}  // namespace flowgraph::internal
