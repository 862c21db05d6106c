#pragma once

#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/compile/builder/program.h"

namespace flowgraph::internal {

// The code objects of a complete program and of the code in it, optimised and verified strictly.
absl::StatusOr<std::vector<CodeObject>> CompileProgram(const Program& root);

// Says where the program loads a constant that no file can hold, or else gives `cause`.
absl::Status BlameConstant(const Program& root, const absl::Status& cause);

}  // namespace flowgraph::internal
