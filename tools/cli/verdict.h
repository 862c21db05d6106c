// What `verify` finds in one file, and how it is printed.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "flowgraph/compile/verify/verify.h"
#include "flowgraph/tools/cli/arguments.h"

namespace flowgraph::cli {

struct Verdict {
  // Something kept the file from being verified. `message` starts with its name.
  void AddFailure(const std::string& file, std::string_view message, bool as_json);

  int64_t units = 0;
  int64_t problems = 0;  // under --strict, warnings count here
  int64_t warnings = 0;
  std::string report;  // lines, or JSON objects that each follow a comma
};

Verdict VerifyFile(const std::string& path, const Arguments& arguments);

}  // namespace flowgraph::cli
