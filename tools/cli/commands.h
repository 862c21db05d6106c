#pragma once

#include <string>

#include <absl/status/statusor.h>

#include "flowgraph/tools/cli/arguments.h"
#include "flowgraph/tools/cli/input.h"

namespace flowgraph::cli {

// Each of these gives the bytes to write.
absl::StatusOr<std::string> OptimizeCommand(const Arguments& arguments, Input& input);
absl::StatusOr<std::string> RecordCommand(const Arguments& arguments, Input& input);
absl::StatusOr<std::string> AssembleCommand(const Arguments& arguments, Input& input);
absl::StatusOr<std::string> DisCommand(const Arguments& arguments, Input& input);
absl::StatusOr<std::string> CfgCommand(const Arguments& arguments, Input& input);

// Prints as it goes. Returns whether all is well.
bool VerifyCommand(const Arguments& arguments);

}  // namespace flowgraph::cli
