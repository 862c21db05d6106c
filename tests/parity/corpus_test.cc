// Compares us with results recorded from CPython, so it needs no CPython.
#include "flowgraph/tests/support/helpers.h"
#include "flowgraph/tests/support/random_unit.h"
#include "flowgraph/tools/compare/audit.h"
#include "flowgraph/tools/compare/compare.h"

namespace flowgraph::testing {
namespace {

std::vector<CodeUnit> Recorded(PythonVersion version, const std::string& snippet,
                               const std::string& suffix) {
  const std::string stem = snippet.substr(0, snippet.size() - 3);
  return Must(ParseText(ReadWhole(TestData("parity_corpus/recorded") / PythonVersionName(version) /
                                  (stem + suffix))));
}

bool NeedsNewerPython(const std::string& snippet, PythonVersion version) {
  constexpr std::string_view kMark = "# Needs Python ";
  const std::string source = ReadWhole(TestData("parity_corpus") / snippet);
  const size_t at = source.rfind(kMark);
  return at != std::string::npos &&
         source.substr(at + kMark.size(), 4) > PythonVersionName(version);
}

TEST(Corpus, OurResultsAreCPythons) {
  const std::vector<std::string> snippets = FilesIn("parity_corpus", ".py");
  ASSERT_GE(snippets.size(), 120);
  for (const PythonVersion version : MatchedVersions()) {
    for (const std::string& snippet : snippets) {
      if (NeedsNewerPython(snippet, version)) continue;
      const std::vector<CodeUnit> inputs = Recorded(version, snippet, ".in.fg");
      const std::vector<CodeUnit> outputs = Recorded(version, snippet, ".out.fg");
      ASSERT_EQ(inputs.size(), outputs.size());
      for (size_t i = 0; i < inputs.size(); ++i) {
        int rounds = 0;
        EXPECT_EQ(tools::DiffUnits(outputs[i], Optimized(inputs[i])) +
                      tools::CheckVerifies(inputs[i]) + tools::CheckVerifies(outputs[i]) +
                      tools::CheckBytecodeRoundTrip(outputs[i]) +
                      tools::CheckFixpoint(inputs[i], rounds),
                  "")
            << snippet << " in " << PythonVersionName(version);
      }
    }
  }
}

TEST(Corpus, TheComparisonNoticesEveryKindOfDifference) {
  const std::string right =
      ".stack depth 2; .const (1, 0.0); .const (nan@1, nan@1); .handler b depth 0; a: LOAD_CONST 0 "
      "@1:2-1:3; JUMP a; b: RERAISE 0";
  EXPECT_EQ(tools::DiffUnits(Unit(right), Unit(right)), "");
  const std::pair<std::string, std::string> changes[] = {{"depth 2", "depth 3"},
                                                         {"(1,", "(True,"},
                                                         {"0.0", "-0.0"},
                                                         {"nan@1)", "nan)"},
                                                         {"depth 0", "depth 1"},
                                                         {"depth 0", "depth 0 lasti"},
                                                         {"handler b", "handler a"},
                                                         {"CONST 0", "CONST 1"},
                                                         {"1:3", "1:4"},
                                                         {"JUMP a", "JUMP b"},
                                                         {"JUMP", "JUMP_NO_INTERRUPT"},
                                                         {"RERAISE 0", "RERAISE 0; NOP"}};
  for (const auto& [from, to] : changes) {
    const std::string wrong = std::string(right).replace(right.find(from), from.size(), to);
    EXPECT_THAT(tools::DiffUnits(Unit(right), Unit(wrong)), HasSubstr("\n+ ")) << to;
  }
}

}  // namespace
}  // namespace flowgraph::testing
