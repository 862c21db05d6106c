#include "flowgraph/compile/verify/verify.h"
#include "flowgraph/tests/support/helpers.h"
#include "flowgraph/tests/support/random_unit.h"

namespace flowgraph::testing {
namespace {

TEST(Optimize, RunsThePassesInCPythonsOrder) {
  std::vector<std::string> seen;
  Optimized(
      Unit(".const None; LOAD_CONST 0; RETURN_VALUE"),
      {.after_pass = [&](std::string_view pass, const Optimizer&) { seen.emplace_back(pass); }});
  EXPECT_THAT(seen,
              ::testing::ElementsAreArray(
                  {"build",          "inline-blocks",    "unreachable",     "line-numbers",
                   "constant-loads", "peephole",         "nops-and-pairs",  "unreachable",
                   "nops-and-jumps", "unused-constants", "unbound-locals",  "superinstructions",
                   "cold-blocks",    "line-numbers",     "pseudo-branches", "stack-depth",
                   "locals-plus",    "pseudo-ops",       "normalize-jumps", "borrow"}));
}

TEST(Optimize, ReportsDepthCountsAndTheExceptionTable) {
  CodeUnit unit = Unit(
      ".varnames a b; .cellvars b c; .freevars d; .names g; SETUP_CLEANUP h; LOAD_GLOBAL 1; CALL "
      "0; RETURN_VALUE; h: RERAISE 1");
  const Info info = Must(Optimize(unit));
  EXPECT_EQ(std::tie(info.max_stack_depth, info.nlocalsplus, info.nlocals, info.ncellvars,
                     info.nfreevars),
            std::tuple(2, 4, 2, 2, 1));
  EXPECT_THAT(info.exception_table, ElementsAre(ExceptionRange{6, 26, 26, 0, true}));
  EXPECT_TRUE(unit.lowered);
  EXPECT_EQ(unit.stack_depth, 2);
}

TEST(Optimize, StagesAndAReusedOptimizerGiveTheSameResult) {
  Optimizer optimizer;
  for (uint32_t seed = 0; seed < 300; ++seed) {
    CodeUnit unit = RandomUnit(seed);
    const std::string expected = TextOf(Optimized(unit));
    const std::string before = TextOf(unit);
    ASSERT_TRUE(optimizer.FromSequence(unit).ok() && optimizer.OptimizeGraph().ok() &&
                optimizer.Lower().ok());
    ASSERT_EQ(TextOf(unit), before);
    Must(optimizer.ToSequence(unit));
    ASSERT_EQ(TextOf(unit), expected) << "seed " << seed;
  }
}

TEST(Optimize, StagesRefuseTheWrongOrder) {
  Optimizer optimizer;
  CodeUnit unit = Unit("RAISE_VARARGS 0");
  CodeUnit other = unit;
  EXPECT_TRUE(absl::IsFailedPrecondition(optimizer.Lower()));
  ASSERT_TRUE(optimizer.FromSequence(unit).ok() && optimizer.Lower().ok());
  EXPECT_THAT(MessageOf(optimizer.RunPass("peephole")), HasSubstr("cannot run here"));
  EXPECT_THAT(MessageOf(optimizer.Lower()), HasSubstr("cannot run here"));
  EXPECT_THAT(MessageOf(optimizer.RunPass("nothing")), HasSubstr("no pass named"));
  EXPECT_FALSE(optimizer.ToSequence(other).ok());
  EXPECT_TRUE(optimizer.ToSequence(unit).ok());
}

TEST(Optimize, BadInputIsNamedAndLeftAsItWas) {
  const std::pair<const char*, const char*> cases[] = {
      {"", ": it has no instructions"},
      {".argcount 1; NOP", ": it has 1 parameter but 0 varnames"},
      {"NOP; LOAD_CONST 0 @7",
       ", instruction 1 (LOAD_CONST, line 7): constant 0 is out of range: the unit has 0"},
      {".names a; LOAD_ATTR 3",
       ", instruction 0 (LOAD_ATTR): name 1 is out of range: the unit has 1"},
      {"LOAD_FAST 0", ", instruction 0 (LOAD_FAST): local 0 is out of range: the unit has 0"},
      {".varnames a; LOAD_FAST_LOAD_FAST 1; RETURN_VALUE",
       ", instruction 0 (LOAD_FAST_LOAD_FAST): local 1 is out of range: the unit has 1"},
      {".varnames a; LOAD_DEREF 0",
       ", instruction 0 (LOAD_DEREF): cell 0 is out of range: the unit has 0"},
      {"SWAP 0",
       ", instruction 0 (SWAP): argument 0 is out of range: it must be from 1 to 1073741823"},
      {"NOP 1", ", instruction 0 (NOP): it takes no argument, but has 1"},
      {"EXTENDED_ARG 1",
       ", instruction 0 (EXTENDED_ARG): this opcode may not appear in a sequence"},
      {"RETURN_CONST 0", ", instruction 0 (RETURN_CONST): Python 3.14 has no such opcode"},
      {".python 3.15; GET_YIELD_FROM_ITER",
       ", instruction 0 (GET_YIELD_FROM_ITER): Python 3.15 has no such opcode"},
      {"PUSH_NULL; SWAP 2 @3; SWAP 2; RETURN_VALUE",
       ", instruction 1 (SWAP, line 3): stack underflow: it needs 2 values, and the stack holds 1"},
      {"a: PUSH_NULL; JUMP a",
       ", instruction 0 (PUSH_NULL): unequal stack depths at a join: 1 coming from instruction 1 "
       "(JUMP), but 0 on another path"},
      {"POP_BLOCK; RAISE_VARARGS 0",
       ", instruction 0 (POP_BLOCK): no SETUP_* instruction matches it"},
      {"NOP; NOP @2", ", instruction 1 (NOP, line 2): control falls off the end of the unit"},
      {"JUMP end; end:", ", instruction 0 (JUMP): control falls off the end of the unit"},
      {"a: SETUP_FINALLY h; JUMP a; h: RERAISE 0",
       ", instruction 0 (SETUP_FINALLY): the open SETUP_* regions differ between the paths that "
       "meet here, one coming from instruction 1 (JUMP)"},
      {".handler h depth 0; POP_BLOCK; h: RERAISE 0",
       ", instruction 0 (POP_BLOCK): a unit that is lowered, or gives handlers per instruction, "
       "cannot use SETUP_* or POP_BLOCK"},
      {"PUSH_NULL; UNPACK_SEQUENCE 1000000000; RETURN_VALUE",
       ", instruction 1 (UNPACK_SEQUENCE): the stack grows past 16777216 values"},
  };
  for (const auto& [text, message] : cases) {
    CodeUnit unit = Unit(text);
    EXPECT_EQ(MessageOf(Optimize(unit).status()), std::string("unit 'f'") + message);
    EXPECT_EQ(TextOf(unit), TextOf(Unit(text)));
  }
}

TEST(Optimize, AnErrorInALatePassLeavesTheConstantsAlone) {
  const std::string text =
      ".const 300; LOAD_CONST 0; UNARY_NEGATIVE; PUSH_NULL; a: POP_TOP @1; FOR_ITER a @4; "
      "RETURN_VALUE";
  CodeUnit unit = Unit(text);
  EXPECT_THAT(MessageOf(Optimize(unit).status()),
              HasSubstr("the label of the FOR_ITER on line 4 must come after it"));
  EXPECT_EQ(TextOf(unit), TextOf(Unit(text)));
}

TEST(Optimize, NamesUnknownOpcodesAndUnboundLabels) {
  CodeUnit unit{.name = "f"};
  unit.sequence.Add(static_cast<Opcode>(250));
  EXPECT_EQ(MessageOf(Optimize(unit).status()),
            "unit 'f', instruction 0 (opcode 250): unknown opcode");
  unit.sequence.Replace(0, Opcode::kJump, unit.sequence.NewLabel().id);
  EXPECT_EQ(MessageOf(Optimize(unit).status()),
            "unit 'f', instruction 0 (JUMP): label 0 is not bound");
}

TEST(Optimize, OpaqueConstantsComeBack) {
  const CodeUnit unit =
      Optimized(Unit(".const 0.5; .const 1.5; .const opaque(9); LOAD_CONST 2; LOAD_CONST 2; "
                     "BUILD_TUPLE 1; BINARY_OP 0; RETURN_VALUE"));
  EXPECT_THAT(unit.consts, ElementsAre(Literal("0.5"), Constant::Opaque(9)));
}

TEST(Optimize, AConstantThatIsNoLiteralIsNeverFoldedOrTested) {
  for (const std::string constant : {"opaque(1)", "[]", "(1, opaque(1))", "{1: 2}"}) {
    for (const std::string use :
         {"TO_BOOL", "UNARY_NOT", "BUILD_TUPLE 1", "LOAD_SMALL_INT 0; BINARY_OP 26"}) {
      const std::string code = "LOAD_CONST 0; " + use + "; RETURN_VALUE";
      EXPECT_EQ(Listing(Optimized(Unit(absl::StrCat(".const ", constant, ";", code)))), code);
    }
    EXPECT_THAT(
        Listing(Optimized(Unit(".const " + constant +
                               "; LOAD_CONST 0; JUMP_IF_TRUE a; UNARY_INVERT; a: RETURN_VALUE"))),
        HasSubstr("POP_JUMP_IF_TRUE"));
  }
}

TEST(Optimize, APrefixOfAnotherFormStaysAsItIs) {
  const std::string code = "MAKE_CELL 0; COPY_FREE_VARS 1; RESUME 0; LOAD_DEREF 1; RETURN_VALUE";
  EXPECT_EQ(
      Listing(Optimized(Unit(".lowered; .cellvars c; .freevars f;" + code), {.fixpoint = true})),
      code);
}

TEST(Optimize, RingsOfJumpsEnd) {
  for (const char* text : {"a: JUMP a", "JUMP a; a: JUMP b; b: JUMP a",
                           "JUMP a @1; a: JUMP b @2; b: JUMP c @3; c: JUMP a @4",
                           "LOAD_LOCALS; JUMP_IF_TRUE a @1; RETURN_VALUE; a: JUMP_IF_TRUE b @2; "
                           "RETURN_VALUE; b: JUMP_IF_TRUE a @3; RETURN_VALUE"}) {
    for (const bool fixpoint : {false, true}) {
      EXPECT_THAT(Verify(Optimized(Unit(text), {.fixpoint = fixpoint})), IsEmpty()) << text;
    }
  }
}

TEST(Optimize, AJumpToTheStartSkipsThePrefix) {
  EXPECT_EQ(Listing(Optimized(Unit(".cellvars c; a: LOAD_DEREF 0 @1; POP_TOP; JUMP a"))),
            "MAKE_CELL 0; LOAD_DEREF 0; POP_TOP; JUMP 1");
}

TEST(Fixpoint, FoldsWhatOneRunLeaves) {
  const CodeUnit input = Must(ParseText(
      ReadWhole(TestData("parity_corpus/recorded/3.14/const_conditional_operand.in.fg"))))[0];
  EXPECT_THAT(Listing(Optimized(input)),
              HasSubstr("LOAD_SMALL_INT 1; LOAD_SMALL_INT 3; BINARY_OP 0"));
  EXPECT_THAT(Listing(Optimized(Optimized(input))), HasSubstr("LOAD_SMALL_INT 4; STORE_NAME"));
  CodeUnit unit = input;
  EXPECT_EQ(Must(Optimize(unit, {.fixpoint = true})).rounds, 3);
  EXPECT_EQ(Must(Optimize(unit, {.fixpoint = true})).rounds, 1);
}

TEST(Fixpoint, SettlesOnLoopsWithoutLines) {
  const std::string body =
      "again: PUSH_NULL @next; PUSH_NULL @next; CALL 0 @next; POP_TOP @next; JUMP again @next";
  for (const std::string before :
       {"", "PUSH_NULL @1; POP_JUMP_IF_TRUE again @1; NOP @2; JUMP again @next; "}) {
    CodeUnit unit = Unit(before + body);
    EXPECT_LE(Must(Optimize(unit, {.fixpoint = true})).rounds, 4) << before;
  }
}

// A second way in keeps the loop from ever taking the line of the jump to it.
TEST(Fixpoint, SettlesOnLoopsWithoutLinesThatHaveASecondWayIn) {
  const std::string call = "LOAD_NAME g; LOAD_NAME g; CALL 0; POP_TOP; ";
  const std::string by_branch = "LOAD_NAME g; POP_JUMP_IF_TRUE a; NOP @1; JUMP a @1; a: " + call;
  const std::string by_exception =
      "LOAD_NAME g @1; JUMP a @1; a: POP_TOP; .handler a depth 0; " + call + "PUSH_NULL; ";
  for (const std::string& text : {by_branch, by_exception}) {
    CodeUnit unit = Unit(".lowered; .names g; " + text + "JUMP a");
    EXPECT_LE(Must(Optimize(unit, {.fixpoint = true})).rounds, 4) << text;
  }
}

TEST(LoweredInput, ABorrowIsTakenBackWhenARewriterAddsAStore) {
  CodeUnit unit = Optimized(Unit(
      ".argcount 2; .varnames a b; LOAD_FAST a @1; LOAD_FAST b @1; BINARY_OP 0; RETURN_VALUE"));
  ASSERT_EQ(Listing(unit), "LOAD_FAST_BORROW_LOAD_FAST_BORROW 1; BINARY_OP 0; RETURN_VALUE");
  unit.sequence.Insert(1, Opcode::kDeleteFast, 0);
  EXPECT_EQ(Listing(Optimized(unit)),
            "LOAD_FAST_LOAD_FAST 1; DELETE_FAST 0; BINARY_OP 0; RETURN_VALUE");
}

TEST(LoweredInput, ARestoredLocalMayStillBeUnbound) {
  EXPECT_EQ(
      Listing(Optimized(Unit(
          ".lowered; .varnames a; LOAD_FAST_AND_CLEAR a; STORE_FAST_LOAD_FAST 0; RETURN_VALUE"))),
      "LOAD_FAST_AND_CLEAR 0; STORE_FAST 0; LOAD_FAST_CHECK 0; RETURN_VALUE");
}

TEST(LoweredInput, HandlersThatMetKeepTheirLastiSettings) {
  CodeUnit unit = Unit(
      ".names g; SETUP_CLEANUP a @1; LOAD_NAME g @1; POP_BLOCK @1; SETUP_FINALLY b @1; "
      "LOAD_NAME g @1; POP_BLOCK @1; RETURN_VALUE @1; a: NOP @1; b: RERAISE 0 @1");
  for (int round = 0; round < 3; ++round) {
    const std::vector<ExceptionRange> table = Must(Optimize(unit)).exception_table;
    EXPECT_THAT(table, ElementsAre(::testing::FieldsAre(0, 2, 6, 0, true),
                                   ::testing::FieldsAre(2, 4, 6, 1, false)));
    EXPECT_THAT(Verify(unit), IsEmpty());
  }
}

TEST(LoweredInput, NoRewriteCrossesAChangeOfHandler) {
  EXPECT_THAT(
      Listing(Optimized(Unit(".names a; LOAD_NAME a; COPY 1; .handler h depth 0; COMPARE_OP 2; "
                             ".handler none; TO_BOOL; RETURN_VALUE; h: RERAISE 0"))),
      HasSubstr("COMPARE_OP 2; TO_BOOL"));
}

TEST(LoweredInput, NoInstructionGetsAHandlerThatKeepsMoreThanTheStackHolds) {
  const std::string before =
      ".lowered; .stack depth 4; .names g; .varnames a b; LOAD_NAME g; LOAD_NAME g; LOAD_NAME g; ";
  const std::string guard = ".handler h depth 3; ";
  for (const std::string& body :
       {guard + "STORE_FAST_STORE_FAST 0; .handler none; ",
        "SWAP 2; " + guard + "POP_TOP; .handler none; STORE_FAST a; ",
        std::string("SWAP 2; SWAP 2; SWAP 3; .handler k depth 4; NOP; .handler none; ")}) {
    const CodeUnit unit = Unit(before + body + "RETURN_VALUE; h: RERAISE 0; k: RERAISE 0");
    EXPECT_THAT(Verify(Optimized(unit)), IsEmpty()) << body;
  }
}

TEST(LoweredInput, TheYieldFromOfALambdaKeepsItsOutermostFlag) {
  EXPECT_THAT(Listing(Optimized(
                  Unit("LOAD_LOCALS; LOAD_LOCALS; .handler h depth 2; YIELD_VALUE 1; .handler none;"
                       "RESUME 6; RAISE_VARARGS 0; h: CLEANUP_THROW; RAISE_VARARGS 0"))),
              HasSubstr("RESUME 6"));
}

TEST(LoweredInput, AYieldUnderANewHandlerLosesItsOutermostFlag) {
  EXPECT_THAT(Listing(Optimized(Unit("PUSH_NULL; .handler h depth 0; YIELD_VALUE 0; RESUME 5; "
                                     "RETURN_VALUE; .handler none; h: RERAISE 0"))),
              HasSubstr("RESUME 1"));
}

TEST(Optimize, ADeadJumpDoesNotConfuseAListOfPasses) {
  // Two paths with different lines meet at `a`, so it must get neither line.
  CodeUnit unit = Unit(
      ".names g; RESUME 0 @1; LOAD_NAME g @1; POP_JUMP_IF_NONE a @1; NOP @2; a: LOAD_NAME g; "
      "POP_TOP;"
      "LOAD_NAME g @3; RETURN_VALUE @3; JUMP a @4");
  Must(Optimize(unit, {.passes = {{"peephole", "line-numbers"}}}));
  EXPECT_EQ(unit.sequence.location(4), kNoLocation);
}

}  // namespace
}  // namespace flowgraph::testing
