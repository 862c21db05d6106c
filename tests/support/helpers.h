#pragma once

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

#include <absl/strings/str_cat.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "flowgraph/compile/optimize.h"
#include "flowgraph/instrseq/text.h"
#include "flowgraph/opmeta/opmeta.h"

namespace flowgraph::testing {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::Not;

inline std::filesystem::path TestData(const std::string& path) {
  return std::filesystem::path(FLOWGRAPH_TESTDATA) / path;
}

inline std::string ReadWhole(const std::filesystem::path& path) {
  std::ifstream file(path, std::ios::binary);
  if (!file) throw std::runtime_error("cannot read " + path.string());
  return (std::ostringstream() << file.rdbuf()).str();
}

// Sorted file names.
inline std::vector<std::string> FilesIn(const std::string& folder, const std::string& suffix) {
  std::vector<std::string> names;
  for (const auto& entry : std::filesystem::directory_iterator(TestData(folder))) {
    const std::string name = entry.path().filename();
    if (name.ends_with(suffix)) names.push_back(name);
  }
  std::sort(names.begin(), names.end());
  return names;
}

// An error fails the test, by way of an exception.
template <typename T>
T Must(absl::StatusOr<T> result) {
  if (!result.ok()) throw std::runtime_error(std::string(result.status().message()));
  return *std::move(result);
}

inline std::string MessageOf(const absl::Status& status) { return std::string(status.message()); }

// One unit named f, with a semicolon in place of each line end.
inline CodeUnit Unit(std::string lines) {
  std::replace(lines.begin(), lines.end(), ';', '\n');
  return Must(ParseText(".unit f\n" + lines))[0];
}

inline CodeUnit Optimized(CodeUnit unit, const Options& options = {}) {
  Must(Optimize(unit, options));
  return unit;
}

inline Constant Literal(const std::string& text) {
  return Must(ParseText(".unit f\n.const " + text))[0].consts[0];
}

inline std::string TextOf(const CodeUnit& unit) { return Must(PrintText({&unit, 1})); }

// Such as "LOAD_FAST 0; RETURN_VALUE". A jump shows the index of its target.
inline std::string Listing(const CodeUnit& unit) {
  std::string text;
  for (size_t i = 0; i < unit.sequence.size(); ++i) {
    const Instruction& instruction = unit.sequence[i];
    text += (i == 0 ? "" : "; ") + std::string(OpcodeName(instruction.opcode));
    if (HasArgument(instruction.opcode, unit.python)) {
      text += " " + std::to_string(unit.sequence.target(i).value_or(instruction.arg));
    }
  }
  return text;
}

inline std::string Repeat(const std::string& text, size_t count) {
  std::string repeated;
  for (size_t i = 0; i < count; ++i) repeated += text;
  return repeated;
}

}  // namespace flowgraph::testing
