// Files and other programs.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

namespace flowgraph::cli {

// "-" is standard input. Refuses more than kMaxFileBytes.
absl::StatusOr<std::string> ReadFile(const std::string& path);

// Without a path, or with "-", writes to standard output. A file is replaced whole or not at all.
absl::Status WriteOutput(const std::optional<std::string>& path, std::string_view bytes);

struct ProgramResult {
  bool succeeded;
  std::string output;
};

// The program shares our standard error. NotFound means that it could not be started.
absl::StatusOr<ProgramResult> RunProgram(std::vector<std::string> argv, std::string_view input);

}  // namespace flowgraph::cli
