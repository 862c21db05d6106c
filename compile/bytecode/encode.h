// The part of assembling that reads the instructions.
#pragma once

#include "flowgraph/compile/bytecode/assemble.h"
#include "flowgraph/compile/bytecode/layout.h"

namespace flowgraph::internal {

// Sets the code, the two tables and the stack size. The unit's operands must be in range. Of its
// fields it reads only the sequence, the version, the flags, the first line and the stack depth.
absl::Status EncodeInstructions(const CodeUnit& unit, CodeLayout& layout, Bytecode& out);

}  // namespace flowgraph::internal
