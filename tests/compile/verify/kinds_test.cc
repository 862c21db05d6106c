#include <set>

#include <absl/strings/str_join.h>
#include <absl/strings/str_replace.h>
#include <absl/strings/str_split.h>

#include "flowgraph/compile/verify/frame_kinds.h"
#include "flowgraph/compile/verify/verify.h"
#include "flowgraph/opmeta/optimizer_version.h"
#include "flowgraph/opmeta/rows.h"
#include "flowgraph/tests/support/helpers.h"

namespace flowgraph::testing {
namespace {

std::vector<Problem> FindingsOf(const std::string& text, bool strict = true) {
  const std::vector<CodeUnit> module = Must(ParseText(absl::StrReplaceAll(
      ".unit f; .lowered; .stack depth 9; .argcount 1; .varnames a b; .names g;" +
          (text[0] == '!' ? text.substr(1) : "RESUME 0;" + text) +
          "; .unit closed; .freevars f; .unit expression; .argcount 1; .varnames '.0'; x: FOR_ITER "
          "x",
      {{";", "\n"}})));
  return Verifier().VerifyUnit(module[0], {.strict = strict}, module);
}

TEST(Kinds, EachCaseGivesItsCodes) {
  int cases = 0;
  for (const auto line :
       absl::StrSplit(ReadWhole(TestData("verify/findings.txt")), '\n', absl::SkipEmpty())) {
    if (line[0] == '#') continue;
    const std::pair<std::string, std::string> sides = absl::StrSplit(line, " | ");
    std::set<std::string> codes;
    for (const Problem& problem : FindingsOf(sides.second)) codes.insert(problem.code);
    EXPECT_EQ(codes.empty() ? "none" : absl::StrJoin(codes, " "), sides.first) << sides.second;
    ++cases;
  }
  EXPECT_GT(cases, 50);
}

TEST(Kinds, AFindingSaysWhatWasFoundAndWhoMadeIt) {
  const std::vector<Problem> problems =
      FindingsOf("PUSH_NULL @3; LOAD_GLOBAL g; CALL 0 @4; RETURN_VALUE");
  ASSERT_EQ(problems.size(), 1);
  EXPECT_EQ(problems[0].message,
            "unit 'f', instruction 3 (CALL, line 4): the callable is NULL, pushed by PUSH_NULL on "
            "line 3; "
            "expected an object: the callable comes first");
}

TEST(Kinds, WarningsComeOnlyOnRequest) {
  const std::string text = "LOAD_FAST a; UNARY_NOT; RETURN_VALUE";
  EXPECT_THAT(FindingsOf(text, /*strict=*/false), IsEmpty());
  EXPECT_EQ(FindingsOf(text).at(0).severity, Severity::kWarning);
}

TEST(Kinds, TheBytesAreCheckedToo) {
  const CodeObject good =
      Must(Assemble(Unit(".lowered; .stack depth 0; RESUME 0; RAISE_VARARGS 0")));
  const auto code_of = [](const CodeObject& code) {
    return Verifier().VerifyCode(code, {.strict = true}).at(0).code;
  };
  EXPECT_THAT(Verifier().VerifyCode(good, {.strict = true}), IsEmpty());
  CodeObject bad = good;
  bad.bytecode.linetable.clear();
  EXPECT_EQ(code_of(bad), "line-table");
  for (const std::string tail : {"\xf8", "\xe8", "\x01"}) {
    bad.bytecode.linetable = good.bytecode.linetable + tail;
    EXPECT_EQ(code_of(bad), "line-table");
  }
  bad = good;
  bad.bytecode.localsplus_names = {"x"};
  bad.bytecode.localsplus_kinds = {static_cast<char>(kSlotFree | 1)};
  EXPECT_EQ(code_of(bad), "odd-flags");
  bad = good;
  bad.bytecode.exceptiontable = EncodeExceptionTable({{{20, 22, 500}}});
  EXPECT_EQ(code_of(bad), "dead-junk");
  bad.bytecode.code[0] = '\xc8';
  EXPECT_EQ(code_of(bad), "malformed");
}

TEST(Kinds, TheUnitsOfAModuleMustAgreeOnDefaults) {
  const std::vector<CodeUnit> module = Must(ParseText(absl::StrReplaceAll(
      ".unit with; .python 3.12; .lowered; .stack depth 2; RESUME 0; LOAD_CONST (1,); "
      "LOAD_CONST code(2); MAKE_FUNCTION 1; RETURN_VALUE;"
      ".unit without; .python 3.12; .lowered; .stack depth 1; RESUME 0; LOAD_CONST code(2); "
      "MAKE_FUNCTION 0; RETURN_VALUE;"
      ".unit f; .python 3.12; .lowered; .argcount 1; .varnames a; RESUME 0; RAISE_VARARGS 0",
      {{";", "\n"}})));
  Verifier verifier;
  const auto problems_in_both = [&] {
    return verifier.VerifyUnit(module[0], {.strict = true}, module).size() +
           verifier.VerifyUnit(module[1], {.strict = true}, module).size();
  };
  EXPECT_EQ(problems_in_both(), 0);
  verifier.BeginModule();
  EXPECT_EQ(problems_in_both(), 1);
  verifier.BeginModule();
  EXPECT_THAT(verifier.VerifyUnit(module[1], {.strict = true}, module), IsEmpty());
}

void ExpectRowFitsHeaders(const internal::Row& row, const internal::OpInfo& info, int32_t arg) {
  if (!row.falls_through) return;
  EXPECT_EQ(row.On(internal::Way::kFallThrough, arg).change(), info.Effect(arg)) << arg;
}

// The optimiser goes by CPython's headers, and everything else by the rows.
TEST(Kinds, EveryOpcodeHasARowThatAgreesWithTheHeaders) {
  for (const PythonVersion python : SupportedPythonVersions()) {
    const internal::Version& version = internal::OptimizerVersionOf(python);
    for (const internal::OpcodeFacts& facts : version.facts.opcodes) {
      if (version.ops[facts.opcode].operand == internal::Operand::kInvalid) continue;
      SCOPED_TRACE(OpcodeName(facts.opcode));
      EXPECT_TRUE(internal::RowsOf(python).Has(facts.opcode));
      const internal::OpInfo& info = version.ops[facts.opcode];
      for (int32_t arg = info.min_arg; arg <= std::min(info.max_arg, 15); ++arg) {
        ExpectRowFitsHeaders(internal::RowsOf(python).Of(facts.opcode, arg), info, arg);
      }
    }
  }
}

TEST(Kinds, ManyLocalsInALoopStayWithinTheLimitOfWork) {
  std::string text = ".lowered; .stack depth 1; .names g; RESUME 0; top:";
  for (int i = 0; i < 20000; ++i) {
    const std::string name = "v" + std::to_string(i);
    absl::StrAppend(&text, "; .varnames ", name, "; LOAD_NAME g; POP_JUMP_IF_NONE ", name,
                    "; LOAD_NAME g; STORE_FAST ", name, ";", name, ":");
  }
  const std::vector<Problem> problems =
      Verifier().VerifyUnit(Unit(text + "LOAD_FAST v19000; POP_TOP; JUMP top"), {.strict = true});
  ASSERT_EQ(problems.size(), 1);
  EXPECT_EQ(problems[0].code, "unbound-local");
}

TEST(Kinds, AreShownAtTheEntryOfABlock) {
  const CodeUnit unit = Unit(
      ".argcount 1; .varnames a b; LOAD_CONST (1, 2); LOAD_FAST a; POP_JUMP_IF_NONE x; "
      "LOAD_SMALL_INT 1; STORE_FAST b; x: RETURN_VALUE");
  const FlowGraph graph = Must(FlowGraph::Build(unit));
  const FrameKinds kinds = Must(FrameKinds::Compute(graph));
  EXPECT_THAT(kinds.Stack(*graph.BlockOf(5)), ElementsAre("tuple[2]"));
  EXPECT_THAT(kinds.Locals(*graph.BlockOf(5)), ElementsAre("object", "int|NULL"));
}

}  // namespace
}  // namespace flowgraph::testing
