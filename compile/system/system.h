// Files and other programs.
#pragma once

#include <chrono>
#include <cstdio>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

namespace flowgraph::os {

struct CloseFile {
  void operator()(FILE* file) const { (void)std::fclose(file); }
};
using File = std::unique_ptr<FILE, CloseFile>;

// Unlike std::rewind, this tells whether it has worked.
inline bool Rewind(FILE* file) { return std::fseek(file, 0, SEEK_SET) == 0; }

// "NAME: cannot ACTION: " and what errno says.
absl::Status SystemError(std::string_view name, std::string_view action);

// "-" is standard input. Refuses more than kMaxFileBytes.
absl::StatusOr<std::string> ReadFile(const std::string& path);

struct ProgramResult {
  bool succeeded;
  std::string output;
  std::string errors;
};

// NotFound means that it could not be started, and DeadlineExceeded that it was stopped.
absl::StatusOr<ProgramResult> RunProgram(std::vector<std::string> argv, std::string_view input,
                                         std::optional<std::chrono::seconds> limit = {});

}  // namespace flowgraph::os
