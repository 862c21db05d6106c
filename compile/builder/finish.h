// Turns a complete Program into code objects. It is the work behind Builder::ToCode().
#pragma once

#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/compile/builder/program.h"

namespace flowgraph::internal {

// Lowers, optimises, assembles and strictly verifies `root` and the code nested in it. The first
// code object is that of `root`.
absl::StatusOr<std::vector<CodeObject>> CompileProgram(const Program& root);

// Improves `cause`, an error from writing a .pyc file. If the program loads a constant that no file
// can hold, the result says where. Otherwise the result is `cause`.
absl::Status BlameConstant(const Program& root, const absl::Status& cause);

}  // namespace flowgraph::internal
