// Runs the cases in testdata/passes. A case is
//
//   === its name
//   passes: the passes to run
//   the unit, without its .unit line
//   --- 3.14
//   the dump of the graph afterwards
//
// followed by the dump for each other version that has its opcodes, if that differs. With
// FLOWGRAPH_UPDATE=1 the dumps are written anew, to be reviewed as a diff.
#include <cstdlib>

#include <absl/strings/str_split.h>

#include "flowgraph/instrseq/checks.h"
#include "flowgraph/tests/support/helpers.h"
#include "flowgraph/tests/support/random_unit.h"
#include "flowgraph/tools/compare/compare.h"

namespace flowgraph::testing {
namespace {

std::string DumpAfter(const std::string& passes, const std::string& text, PythonVersion version) {
  CodeUnit unit = Must(
      ParseText(".unit f\n.python " + std::string(PythonVersionName(version)) + "\n" + text))[0];
  std::string dump;
  const Info info = Must(Optimize(
      unit, {.passes = std::vector<std::string>(absl::StrSplit(passes, ' ', absl::SkipEmpty())),
             .after_pass = [&](std::string_view, const Optimizer& optimizer) {
               dump = optimizer.Dump();
             }}));
  return passes.ends_with("stack-depth")
             ? ".stack depth " + std::to_string(info.max_stack_depth) + "\n"
             : dump;
}

bool HasAllOpcodes(PythonVersion version, const std::string& text) {
  CodeUnit unit = Must(ParseText(".unit f\n" + text))[0];
  unit.python = version;
  const absl::Status status = internal::CheckOperands(unit);
  if (!status.ok()) {
    EXPECT_THAT(MessageOf(status), HasSubstr("has no such opcode"));
  }
  return status.ok();
}

std::string WithFreshDumps(const std::string& test_case) {
  const std::string head = test_case.substr(0, test_case.find("--- "));
  const std::vector<std::string> parts = absl::StrSplit(head, absl::MaxSplits('\n', 2));
  std::string result = head;
  std::vector versions = MatchedVersions();
  std::ranges::sort(versions);
  std::string usual;
  for (const PythonVersion version : versions) {
    if (version != kDefaultPythonVersion && !HasAllOpcodes(version, parts.at(2))) continue;
    const std::string dump =
        DumpAfter(parts.at(1).substr(sizeof "passes:" - 1), parts.at(2), version);
    if (dump != usual) result += "--- " + std::string(PythonVersionName(version)) + "\n" + dump;
    if (version == kDefaultPythonVersion) usual = dump;
  }
  return result;
}

class Passes : public ::testing::TestWithParam<std::string> {};

TEST_P(Passes, GiveTheExpectedDumps) {
  const std::filesystem::path path = TestData("passes") / GetParam();
  const std::string expected = ReadWhole(path);
  std::string actual;
  for (const std::string& test_case :
       std::vector<std::string>(absl::StrSplit(expected, "=== ", absl::SkipEmpty()))) {
    actual += (actual.empty() ? "=== " : "\n=== ") + WithFreshDumps(test_case);
  }
  if (std::getenv("FLOWGRAPH_UPDATE") != nullptr) std::ofstream(path) << actual;
  EXPECT_NE(actual, "");
  EXPECT_EQ(tools::DiffLines(expected, actual), "");
}

INSTANTIATE_TEST_SUITE_P(Files, Passes, ::testing::ValuesIn(FilesIn("passes", ".txt")),
                         [](const auto& file) {
                           return file.param.substr(0, file.param.find('.'));
                         });

}  // namespace
}  // namespace flowgraph::testing
