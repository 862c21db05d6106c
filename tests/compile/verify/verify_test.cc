#include "flowgraph/compile/verify/verify.h"

#include "flowgraph/tests/support/helpers.h"

namespace flowgraph::testing {
namespace {

constexpr char kLowered[] =
    ".lowered; .stack depth 5; .argcount 1; .varnames a b; .names g; .const None;";

// Each as "index: cause".
std::vector<std::string> ProblemsOf(const std::string& text) {
  std::vector<std::string> found;
  for (const Problem& problem : Verify(Unit(text))) {
    found.push_back(std::to_string(problem.instruction.value_or(-1)) + ": " + problem.cause);
  }
  return found;
}

std::vector<std::string> LoweredProblems(const std::string& text) {
  return ProblemsOf(kLowered + text);
}

TEST(Verify, ReportsEveryProblemWithItsLine) {
  const std::vector<Problem> problems = Verify(Unit("LOAD_CONST 3 @1; COPY 2 @2; LOAD_NAME 0 @3"));
  ASSERT_EQ(problems.size(), 4);
  EXPECT_EQ(
      problems[0].message,
      "unit 'f', instruction 0 (LOAD_CONST, line 1): constant 3 is out of range: the unit has 0");
  EXPECT_EQ(problems[1].cause, "stack underflow: it needs 2 values, and the stack holds 1");
  EXPECT_EQ(problems[1].line, 2);
  EXPECT_EQ(problems[3].cause, "control falls off the end of the unit");
}

TEST(Verify, NamesBothPathsOfAJoin) {
  EXPECT_THAT(
      ProblemsOf("LOAD_LOCALS; POP_JUMP_IF_NONE j @1; LOAD_LOCALS @2; j: RAISE_VARARGS 0"),
      ElementsAre(
          "3: unequal stack depths at a join: 0 coming from instruction 1 (POP_JUMP_IF_NONE, line "
          "1), but 1 coming from instruction 2 (LOAD_LOCALS, line 2)"));
}

TEST(Verify, ChecksHandlerDepthsThroughoutTheirRange) {
  EXPECT_THAT(LoweredProblems("LOAD_LOCALS; .handler h depth 1; LOAD_NAME g; POP_TOP; POP_TOP; "
                              "LOAD_NAME g; .handler none; RETURN_VALUE; h: RERAISE 0"),
              ElementsAre("4: its handler keeps 1 value, but the stack holds only 0"));
  EXPECT_THAT(
      ProblemsOf(".names g; LOAD_NAME g; SETUP_FINALLY h; LOAD_ATTR g; RETURN_VALUE; h: RERAISE 0"),
      ElementsAre("2: its handler keeps 1 value, but the stack holds only 0 under its inputs"));
}

TEST(Verify, TheHandlerAroundAGeneratorMayKeepMoreThanThereIs) {
  const std::string body =
      ".handler h depth 1 lasti; LOAD_NAME g; .handler none; RETURN_VALUE; h: CALL_INTRINSIC_1 3; ";
  EXPECT_THAT(LoweredProblems(body + "RERAISE 1"), IsEmpty());
  EXPECT_THAT(LoweredProblems(body + "RERAISE 2"), ElementsAre(HasSubstr("its handler keeps 1")));
}

TEST(Verify, SetupsOfOneHandlerAgreeOnLasti) {
  const std::string text =
      "SETUP_CLEANUP h; LOAD_LOCALS; POP_BLOCK; SETUP_FINALLY h; RETURN_VALUE; h: RERAISE 0";
  const std::string cause = "its handler is also used with the opposite lasti setting";
  EXPECT_THAT(ProblemsOf(text), ElementsAre("3: " + cause));
  CodeUnit unit = Unit(text);
  EXPECT_THAT(MessageOf(Optimize(unit).status()), HasSubstr(cause));
}

TEST(Verify, ChecksTheDeclaredDepth) {
  EXPECT_THAT(ProblemsOf(".lowered; .stack depth 1; LOAD_LOCALS; LOAD_LOCALS; RETURN_VALUE"),
              ElementsAre("1: the stack reaches 2 values here, but the declared stack depth is 1"));
  EXPECT_THAT(ProblemsOf(".lowered; .stack depth 1; .handler h depth 0 lasti; RAISE_VARARGS 0; "
                         ".handler none; h: RERAISE 1"),
              ElementsAre(HasSubstr("reaches 2 values")));
}

TEST(Verify, ChecksTargets) {
  EXPECT_THAT(LoweredProblems("x: LOAD_NAME g; POP_JUMP_IF_TRUE x; RAISE_VARARGS 0"),
              ElementsAre("1: it can only jump forward"));
  EXPECT_THAT(LoweredProblems("LOAD_NAME g; FOR_ITER x; x: RETURN_VALUE"),
              ElementsAre("1: its label must mark an END_FOR"));
  EXPECT_THAT(LoweredProblems("JUMP x; x:"),
              ElementsAre("0: control falls off the end of the unit"));
}

TEST(Verify, FindsLoadsOfUnboundLocals) {
  const auto unbound = ElementsAre(HasSubstr("may be unbound here"));
  EXPECT_THAT(LoweredProblems("LOAD_FAST b; RETURN_VALUE"), unbound);
  EXPECT_THAT(LoweredProblems("x: LOAD_FAST_BORROW a; POP_TOP; DELETE_FAST a; JUMP x"), unbound);
  EXPECT_THAT(LoweredProblems(".handler h depth 0; LOAD_NAME g; STORE_FAST b; .handler none; "
                              "RAISE_VARARGS 0; h: LOAD_FAST b; RETURN_VALUE"),
              unbound);
  EXPECT_THAT(LoweredProblems("LOAD_FAST_AND_CLEAR b; STORE_FAST b; LOAD_FAST b; RETURN_VALUE"),
              unbound);
  EXPECT_THAT(LoweredProblems("LOAD_FAST_AND_CLEAR a; STORE_FAST a; LOAD_FAST a; RETURN_VALUE"),
              IsEmpty());
  EXPECT_THAT(LoweredProblems("LOAD_FAST_CHECK b; LOAD_FAST b; RETURN_VALUE"), IsEmpty());
  EXPECT_THAT(LoweredProblems(".cellvars c; LOAD_DEREF c; RETURN_VALUE"),
              ElementsAre(HasSubstr("'c' may have no cell yet")));
  // Before lowering, the optimiser is still to add the check.
  EXPECT_THAT(ProblemsOf(".varnames b; LOAD_FAST b; RETURN_VALUE"), IsEmpty());
}

TEST(Verify, FollowsMoreThan64Locals) {
  std::string text = ".lowered; .stack depth 1;";
  std::string loads;
  for (int i = 0; i < 200; ++i) {
    const std::string name = "v" + std::to_string(i);
    text += ".varnames " + name + (i == 150 ? ";" : "; LOAD_SMALL_INT 0; STORE_FAST " + name + ";");
    loads += "LOAD_FAST " + name + "; POP_TOP;";
  }
  EXPECT_THAT(ProblemsOf(text + "x:" + loads + "JUMP x"),
              ElementsAre(HasSubstr("'v150' may be unbound")));
}

TEST(Verify, FindsBorrowsThatOutliveTheirOwner) {
  EXPECT_THAT(LoweredProblems("LOAD_FAST_BORROW a; STORE_FAST b; RAISE_VARARGS 0"),
              ElementsAre(HasSubstr("stores it in a local")));
  EXPECT_THAT(
      LoweredProblems(
          "LOAD_FAST_BORROW a; COPY 1; SWAP 2; POP_TOP; JUMP x; x: DELETE_FAST a; RETURN_VALUE"),
      ElementsAre("5: a reference borrowed from 'a' by instruction 0 (LOAD_FAST_BORROW) may "
                  "outlive its owner: this changes the local while it is on the stack"));
  EXPECT_THAT(
      LoweredProblems("LOAD_FAST_BORROW a; LOAD_ATTR 1; DELETE_FAST a; CALL 0; RETURN_VALUE"),
      ElementsAre(HasSubstr("changes the local")));
  EXPECT_THAT(LoweredProblems("LOAD_FAST_BORROW a; LOAD_ATTR 0; DELETE_FAST a; RETURN_VALUE"),
              IsEmpty());
}

TEST(Verify, FindsTheBorrowThatCPythonLeavesUnderAHandler) {
  const CodeUnit unit = Unit(
      ".argcount 1; .varnames a; .names g; LOAD_FAST a; SETUP_FINALLY h; LOAD_NAME g; POP_TOP; "
      "POP_BLOCK; RETURN_VALUE;"
      "h: POP_TOP; DELETE_FAST a; RETURN_VALUE");
  EXPECT_EQ(Verify(Optimized(unit)).size(), 1);
  EXPECT_THAT(Verify(Optimized(unit, {.fixpoint = true})), IsEmpty());
}

TEST(Verify, StopsListingAtItsLimit) {
  const std::vector<Problem> problems =
      Verify(Unit(Repeat("DELETE_FAST 0;", kMaxProblems + 5) + "RAISE_VARARGS 0"));
  EXPECT_EQ(problems.size(), kMaxProblems + 1);
  EXPECT_EQ(problems.back().cause, "it has 5 more problems");
}

}  // namespace
}  // namespace flowgraph::testing
