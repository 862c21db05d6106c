// The optimiser on 3.11 and 3.12, where no recording of CPython's own says what is right.
#include "flowgraph/compile/verify/verify.h"
#include "flowgraph/tests/support/helpers.h"

namespace flowgraph::testing {
namespace {

CodeUnit OptimizedFor(const std::string& python, const std::string& body) {
  CodeUnit unit = Optimized(Unit(".python " + python + "; .argcount 1; .varnames a b; " + body));
  EXPECT_THAT(Verify(unit), IsEmpty()) << TextOf(unit);
  return unit;
}

TEST(OlderVersions, HaveAnOptimiserThatIsNotCPythons) {
  EXPECT_TRUE(HasOptimizer(PythonVersion::k3_11));
  EXPECT_FALSE(MatchesCPython(PythonVersion::k3_12));
  EXPECT_TRUE(MatchesCPython(PythonVersion::k3_13));
}

TEST(OlderVersions, MakeOnlyTheirOwnOpcodes) {
  const std::string body =
      "LOAD_CONST 6.0; LOAD_CONST 7.0; BINARY_OP *; LOAD_FAST a; LOAD_FAST b; BUILD_TUPLE 3; "
      "POP_TOP; "
      "LOAD_CONST 6.0; RETURN_VALUE";
  EXPECT_EQ(Listing(OptimizedFor("3.11", body)),
            "LOAD_CONST 1; LOAD_FAST 0; LOAD_FAST 1; BUILD_TUPLE 3; POP_TOP; LOAD_CONST 0; "
            "RETURN_VALUE");
  EXPECT_EQ(Listing(OptimizedFor("3.12", body)),
            "LOAD_CONST 1; LOAD_FAST 0; LOAD_FAST_CHECK 1; BUILD_TUPLE 3; POP_TOP; RETURN_CONST 0");
}

TEST(OlderVersions, NotNotStillMakesABool) {
  EXPECT_EQ(Listing(OptimizedFor("3.12", "LOAD_FAST a; UNARY_NOT; UNARY_NOT; RETURN_VALUE")),
            "LOAD_FAST 0; UNARY_NOT; UNARY_NOT; RETURN_VALUE");
}

TEST(OlderVersions, ComplexArithmeticIsLeftToTheInterpreter) {
  EXPECT_THAT(
      Listing(OptimizedFor("3.12", "LOAD_CONST -0.0; LOAD_CONST 1j; BINARY_OP -; RETURN_VALUE")),
      HasSubstr("BINARY_OP"));
}

TEST(OlderVersions, OnlyANullInFrontJoinsLoadGlobal) {
  EXPECT_EQ(
      Listing(OptimizedFor("3.12", ".names f; PUSH_NULL; LOAD_GLOBAL 0; CALL 0; RETURN_VALUE")),
      "LOAD_GLOBAL 1; CALL 0; RETURN_VALUE");
  EXPECT_EQ(Listing(OptimizedFor(
                "3.12", ".names f; LOAD_GLOBAL 0; PUSH_NULL; SWAP 2; CALL 0; RETURN_VALUE")),
            "LOAD_GLOBAL 0; PUSH_NULL; SWAP 2; CALL 0; RETURN_VALUE");
}

TEST(OlderVersions, ABranchThatCanRaiseKeepsItsLine) {
  const CodeUnit unit = OptimizedFor(
      "3.11",
      "top: NOP @1; LOAD_FAST a @2; POP_JUMP_IF_TRUE hop @2; RAISE_VARARGS 0 @3; hop: JUMP top @4");
  EXPECT_EQ(Listing(unit), "NOP; LOAD_FAST 0; POP_JUMP_IF_TRUE 4; RAISE_VARARGS 0; JUMP 0");
  EXPECT_EQ(unit.sequence.location(2).line, 2);
}

TEST(OlderVersions, BranchesGoBackwardOnlyWhereTheyCan) {
  const std::string loop = "top: LOAD_FAST a; POP_JUMP_IF_TRUE top; RAISE_VARARGS 0";
  EXPECT_EQ(Listing(OptimizedFor("3.11", loop)),
            "LOAD_FAST 0; POP_JUMP_IF_TRUE 0; RAISE_VARARGS 0");
  EXPECT_EQ(Listing(OptimizedFor("3.12", loop)),
            "LOAD_FAST 0; POP_JUMP_IF_FALSE 3; JUMP 0; RAISE_VARARGS 0");
  const CodeUnit keeping =
      OptimizedFor("3.11", "LOAD_FAST a; top: UNARY_NOT; JUMP_IF_TRUE_OR_POP top; RAISE_VARARGS 0");
  EXPECT_EQ(Listing(keeping),
            "LOAD_FAST 0; UNARY_NOT; COPY 1; POP_JUMP_IF_TRUE 1; POP_TOP; RAISE_VARARGS 0");
  EXPECT_EQ(keeping.stack_depth, 2);
}

TEST(OlderVersions, FlagsInAnArgumentCountTowardsTheDepth) {
  EXPECT_EQ(
      OptimizedFor("3.11", "LOAD_FAST a; LOAD_FAST a; FORMAT_VALUE 4; RETURN_VALUE").stack_depth,
      2);
  CodeUnit lacking = Unit(".python 3.11; LOAD_CONST None; FORMAT_VALUE 4; RETURN_VALUE");
  EXPECT_THAT(MessageOf(Optimize(lacking).status()), HasSubstr("it needs 2 values"));
}

// With a count of 1, close() would skip the inner handler.
TEST(OlderVersions, AYieldCountsItsHandlers) {
  EXPECT_THAT(Listing(OptimizedFor("3.12",
                                   ".flags GENERATOR; SETUP_CLEANUP outer; RESUME 0; "
                                   "SETUP_FINALLY inner; LOAD_FAST a; YIELD_VALUE 0; RESUME 1; "
                                   "RETURN_VALUE; inner: RERAISE 0; "
                                   "outer: CALL_INTRINSIC_1 3; RERAISE 1")),
              HasSubstr("YIELD_VALUE 2"));
}

TEST(OlderVersions, AnEditedSendLoopOf311StaysAsItIs) {
  CodeUnit unit = Optimized(
      Unit(".python 3.11; .flags OPTIMIZED NEWLOCALS GENERATOR; RESUME 0 @1; LOAD_CONST (); "
           "GET_YIELD_FROM_ITER; LOAD_CONST None; send:; SEND done; YIELD_VALUE; RESUME 2; "
           "JUMP_NO_INTERRUPT send; done:; RETURN_VALUE"));
  const size_t resume = unit.sequence.size() - 3;
  ASSERT_EQ(unit.sequence[resume].opcode, Opcode::kResume);
  EXPECT_TRUE(Optimizer().FromSequence(unit).ok());
  unit.sequence.Insert(resume + 1, Opcode::kNop, 0, Location::Line(1));
  EXPECT_EQ(Listing(Optimized(unit)), Listing(unit));
  EXPECT_THAT(MessageOf(Optimizer().FromSequence(unit)), HasSubstr("new code in a SEND loop"));
}

}  // namespace
}  // namespace flowgraph::testing
