#include "flowgraph/compile/module.h"

#include "flowgraph/compile/parallel.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/tests/support/helpers.h"

namespace flowgraph::testing {
namespace {

// A module with that many functions, each with a name and constants that others have too.
std::vector<CodeUnit> ModuleOf(int functions, std::initializer_list<int> leaky = {}) {
  std::string top = ".unit top\n.names f\nRESUME 0 @1\n";
  std::string inner;
  for (int i = 1; i <= functions; ++i) {
    internal::Append(top, "LOAD_CONST code(", i, ")\nMAKE_FUNCTION\nSTORE_NAME f\n");
    internal::Append(inner, ".unit f", i, "\n.flags OPTIMIZED NEWLOCALS\n.names g\nRESUME 0 @1\n");
    for (int line = 0; line < 25; ++line) {
      internal::Append(inner, "LOAD_CONST 'a", i % 7, "'\nLOAD_CONST ", line,
                       ".5\nBUILD_TUPLE 2\nSTORE_GLOBAL g\n");
    }
    if (std::ranges::count(leaky, i) > 0) inner += "LOAD_CONST None\n";
    inner += "LOAD_CONST None\nRETURN_VALUE\n";
  }
  return Must(ParseText(top + "LOAD_CONST None\nRETURN_VALUE\n" + inner));
}

TEST(Threads, DoNotChangeTheBytesOfAModule) {
  const std::vector<CodeUnit> units = ModuleOf(150);
  const std::string alone = Must(CompileModule(units));
  EXPECT_EQ(Must(ReadPyc(alone)).module.size(), units.size());
  for (const int32_t threads : {0, 2, 5}) {
    EXPECT_EQ(Must(CompileModule(units, {.threads = threads})), alone);
  }
  EXPECT_THAT(MessageOf(CompileModule(units, {.threads = -1}).status()), HasSubstr("negative"));
}

TEST(Threads, GiveTheErrorOfTheFirstBadUnit) {
  std::vector<CodeUnit> units = ModuleOf(150, {75, 85, 149});
  EXPECT_THAT(MessageOf(CompileModule(units, {.threads = 4}).status()), HasSubstr("'f75'"));
  EXPECT_EQ(MessageOf(CompileModule(units, {.verify = false, .threads = 4}).status()), "");
  for (const size_t bad : {78, 82, 140}) units[bad].consts.clear();
  EXPECT_THAT(MessageOf(CompileModule(units, {.threads = 4}).status()), HasSubstr("'f78'"));
}

TEST(Threads, TakeWholeModulesAndKeepTheirOrder) {
  const std::vector<CodeUnit> units[] = {ModuleOf(1), ModuleOf(9, {4}), ModuleOf(20), {}};
  std::vector<ModuleInput> modules;
  for (const auto& each : units) modules.push_back({each, StampOfSource(std::ssize(modules), 0)});
  const auto files = CompileModules(modules, {.threads = 3});
  ASSERT_EQ(files.size(), modules.size());
  for (size_t i = 0; i < files.size(); ++i) {
    EXPECT_EQ(files[i].ok(), i % 2 == 0);
    EXPECT_EQ(files[i], CompileModule(units[i], {.stamp = modules[i].stamp}));
  }
}

TEST(Threads, HandOnWhatTheyThrow) {
  const auto work = [](size_t index) {
    if (index >= 50) throw std::bad_alloc();
  };
  EXPECT_THROW(internal::ForEachInParallel(100, 4, work), std::bad_alloc);
}

}  // namespace
}  // namespace flowgraph::testing
