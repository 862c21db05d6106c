// The rules that need no frame, and so hold in dead code too.
#pragma once

#include "flowgraph/compile/flow/unit_code.h"
#include "flowgraph/compile/verify/findings.h"

namespace flowgraph::internal {

// Reports each argument and handler that is out of range, and marks those instructions in `code`.
void CheckEachOperand(UnitCode& code, Findings& findings);

}  // namespace flowgraph::internal
