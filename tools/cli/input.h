// Reads units from any of the kinds of file that the commands take.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/instrseq/code_unit.h"
#include "flowgraph/tools/cli/arguments.h"

namespace flowgraph::cli {

struct Input {
  std::string name;  // for messages
  std::vector<CodeUnit> units;
  std::vector<size_t> selected;  // by --function, or all
  std::optional<PycFile> pyc;    // if that is what it was
};

// Errors start with the name of the file.
absl::StatusOr<Input> LoadInput(const std::string& path, const Arguments& arguments);

}  // namespace flowgraph::cli
