// Reads units from any of the kinds of file that the commands take.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/compile/optimize.h"
#include "flowgraph/compile/verify/verify.h"
#include "flowgraph/instrseq/text.h"
#include "flowgraph/tools/cli/arguments.h"

namespace flowgraph::cli {

struct Input {
  // For messages: the file's name, and for a .fg file the line of the unit or the instruction.
  std::string Place(size_t unit, std::optional<size_t> instruction = {}) const;
  // An error about a unit, with its place in front.
  absl::Status Located(size_t unit, const absl::Status& error) const;
  // A problem with its place, traced back to the text if the unit has been optimised since.
  std::string Describe(size_t unit, const Problem& problem) const;
  absl::Status CheckDecoded(size_t unit) const;
  absl::StatusOr<Info> Optimize(size_t unit, Optimizer& optimizer, const Options& options = {});

  std::string name;  // for messages
  std::vector<CodeUnit> units;
  std::vector<size_t> selected;  // by --function, or all
  std::optional<PycFile> pyc;    // if that is what it was
  std::vector<TextLines> lines;  // of a .fg file; those of instructions go when they are optimised
  std::string text;              // of that file
  // Code objects that could not be decoded. Their units have only a name.
  std::map<size_t, absl::Status> undecoded;
  PycSourceStamp stamp{};
};

// Errors start with the name of the file.
absl::StatusOr<Input> LoadInput(const std::string& path, const Arguments& arguments);

}  // namespace flowgraph::cli
