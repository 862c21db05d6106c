#pragma once

#include <string>

#include <absl/status/statusor.h>

#include "flowgraph/compile/system/output.h"
#include "flowgraph/tools/cli/arguments.h"
#include "flowgraph/tools/cli/input.h"

namespace flowgraph::cli {

// Errors start with their place.
absl::Status OptimizeCommand(const Arguments& arguments, Input& input, os::Output& out);
absl::Status RecordCommand(const Arguments& arguments, Input& input, os::Output& out);
absl::Status AssembleCommand(const Arguments& arguments, Input& input, os::Output& out);
absl::Status DisCommand(const Arguments& arguments, Input& input, os::Output& out);
// Writes a drawing of that many units, or says what to try instead.
absl::Status WriteSvg(const absl::StatusOr<std::string>& svg, size_t unit_count, os::Output& out);
absl::Status OperationsCommand(const Arguments& arguments, Input& input, os::Output& out);
absl::Status CfgCommand(const Arguments& arguments, Input& input, os::Output& out);

// Compiled code is left as it is, unless `fixpoint` asks for more.
absl::Status OptimizeIfNeeded(Input& input, size_t unit, Optimizer& optimizer, bool fixpoint);

// Prints as it goes. Returns whether all is well.
bool VerifyCommand(const Arguments& arguments);

}  // namespace flowgraph::cli
