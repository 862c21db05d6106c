#include "flowgraph/compile/module.h"

#include "flowgraph/tests/support/helpers.h"

namespace flowgraph::testing {
namespace {

// A module that makes a function with a free variable. `closure` stands after MAKE_FUNCTION.
std::vector<CodeUnit> ModuleWithClosure(const std::string& closure) {
  return Must(
      ParseText(".unit top\n.cellvars x\n.const code(1)\nRESUME 0 @1\n" +
                std::string(closure.empty() ? "" : "LOAD_CLOSURE x\nBUILD_TUPLE 1\n") +
                "NOP\nNOP\nLOAD_CONST 0\nMAKE_FUNCTION\n" + closure +
                "RETURN_VALUE\n.unit inner\n.flags OPTIMIZED NEWLOCALS\n.freevars x\nRESUME 0 @1\n"
                "LOAD_DEREF x\nRETURN_VALUE\n"));
}

TEST(CompileModule, OptimisesCopiesAndStampsTheFile) {
  const std::vector<CodeUnit> units = ModuleWithClosure("SET_FUNCTION_ATTRIBUTE 8\n");
  const PycFile file = Must(ReadPyc(Must(CompileModule(units, {.stamp = StampOfSource(1, 2)}))));
  EXPECT_EQ(file.stamp, StampOfSource(1, 2));
  EXPECT_EQ(Listing(Must(Decode(file.module[1]))),
            "COPY_FREE_VARS 1; RESUME 0; LOAD_DEREF 0; RETURN_VALUE");
  EXPECT_FALSE(units[1].lowered);
}

TEST(CompileModule, FindsAMissingClosureAtTheCallersInstruction) {
  for (const bool strict : {true, false}) {
    const std::string message =
        MessageOf(CompileModule(ModuleWithClosure(""), {.strict = strict}).status());
    EXPECT_THAT(message, HasSubstr("closure"));
    EXPECT_THAT(message, HasSubstr("instruction 5 (RETURN_VALUE"));
  }
}

TEST(CompileModule, RefusesUnitsThatDoNotBelongTogether) {
  std::vector<CodeUnit> units = ModuleWithClosure("SET_FUNCTION_ATTRIBUTE 8\n");
  EXPECT_FALSE(CompileModule({}).ok());
  EXPECT_THAT(MessageOf(CompileModule({units.data(), 1}).status()), HasSubstr("code(1)"));
  units[1].python = *PythonVersionFromName("3.12");
  EXPECT_THAT(MessageOf(CompileModule(units).status()), HasSubstr("it is for Python 3.12"));
}

TEST(CompileModule, LetsAHarmlessWarningThroughOnlyIfAsked) {
  const CodeUnit leaky = Unit("RESUME 0 @1; LOAD_CONST None; LOAD_CONST None; RETURN_VALUE");
  EXPECT_THAT(MessageOf(CompileModule({&leaky, 1}).status()), HasSubstr("[leftovers]"));
  EXPECT_EQ(MessageOf(CompileModule({&leaky, 1}, {.strict = false}).status()), "");
}

}  // namespace
}  // namespace flowgraph::testing
