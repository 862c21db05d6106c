// The command line, parsed and checked.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/opmeta/python_version.h"

namespace flowgraph::cli {

struct Arguments {
  std::string command;
  std::vector<std::string> files;
  std::optional<std::string> output;
  std::optional<std::string> function;
  std::optional<PythonVersion> python;
  std::optional<int32_t> jobs;  // 0 is one for each core
  std::optional<std::vector<std::string>> passes;
  std::vector<std::string> print_after;
  std::string format;  // if it is not given, ParseArguments() chooses one
  bool fixpoint = false;
  bool time_passes = false;
  bool before = false;
  bool merge_chains = false;
  bool strict = false;
  bool kinds = false;
  bool blocks = false;
  bool no_verify = false;
  bool list_passes = false;
  bool help = false;
  bool version = false;
};

// An error means bad usage.
absl::StatusOr<Arguments> ParseArguments(std::span<char*> argv);

std::string HelpText();

// Letter case does not matter: "X.PY" has the extension "py".
bool HasExtension(const std::string& path, std::string_view extension);

}  // namespace flowgraph::cli
