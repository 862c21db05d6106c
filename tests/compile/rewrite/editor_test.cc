#include "flowgraph/compile/rewrite/editor.h"

#include "flowgraph/compile/optimize.h"
#include "flowgraph/compile/rewrite/probes.h"
#include "flowgraph/compile/verify/verify.h"
#include "flowgraph/tests/support/helpers.h"
#include "flowgraph/tests/support/random_unit.h"

namespace flowgraph::testing {
namespace {

using enum Opcode;

CodeUnit Compiled(const std::string& text) {
  return Unit(".lowered; .stack depth 9; .argcount 1; .varnames a b; .names g; .const None;" +
              text);
}

// Shows in a listing as DELETE_NAME 0.
Snippet Mark() { return Snippet().Add(kDeleteName, 0); }

template <typename Edit>
CodeUnit Edited(const std::string& text, Edit edit) {
  CodeUnit unit = Compiled(text);
  Editor editor = Must(Editor::Open(unit));
  EXPECT_EQ(MessageOf(edit(editor)), "");
  EXPECT_EQ(MessageOf(editor.Finish()), "");
  for (const Problem& problem : Verify(unit)) ADD_FAILURE() << problem.message;
  return unit;
}

// The index at which a mark put before `position` ends up.
size_t PlaceOfMark(const std::string& text, Position position) {
  const CodeUnit unit =
      Edited(text, [&](Editor& editor) { return editor.InsertBefore(position, Mark()); });
  const auto code = unit.sequence.instructions();
  return std::ranges::find(code, kDeleteName, &Instruction::opcode) - code.begin();
}

constexpr char kDiamond[] =
    "RESUME 0; LOAD_FAST a; POP_JUMP_IF_NONE x; NOT_TAKEN; NOP; x: RAISE_VARARGS 0";

// The editor has a fast path for laying code out, and one for checking a probe.

TEST(Editor, LaysCodeOutAlikeWithAndWithoutItsFastPath) {
  for (uint32_t seed = 0; seed < 200; ++seed) {
    CodeUnit unit = RandomUnit(seed);
    ASSERT_EQ(MessageOf(Optimize(unit).status()), "");
    Editor editor = Must(Editor::Open(unit));
    const auto probe = [](int32_t line) { return Snippet().Load(Constant::Int(line)).Drop(); };
    ASSERT_EQ(MessageOf(ProbeLines(editor, probe)), "");
    ASSERT_EQ(MessageOf(editor.InsertAtEntry(Snippet().Add(kNop).Add(kNop))), "");
    const Position spare = editor.added()[0];
    const std::string fast = Listing(Must(editor.Build()));
    // Once anything has been erased, each operand is looked up again.
    ASSERT_EQ(MessageOf(editor.InsertBefore(spare, Snippet().Add(kNop))), "");
    ASSERT_EQ(MessageOf(editor.Erase(spare)), "");
    EXPECT_EQ(Listing(Must(editor.Build())), fast) << seed;
  }
}

TEST(Editor, ChecksAProbeAlikeWithAndWithoutItsFastPath) {
  CodeUnit unit = Compiled(kDiamond);
  Editor editor = Must(Editor::Open(unit));
  for (size_t number = 0; number < kOpcodeCount; ++number) {
    const auto opcode = static_cast<Opcode>(number);
    for (const int32_t arg : {-1, 0, 1, 4, INT32_MAX}) {
      for (Snippet code : {Snippet().Add(opcode, arg), Snippet().Named(opcode, "g", arg),
                           Snippet().WithConstant(opcode, Constant::None())}) {
        const std::string alone = MessageOf(editor.InsertAtEntry(code));
        // No probe has a NOP.
        EXPECT_EQ(MessageOf(editor.InsertAtEntry(code.Add(kNop))), alone);
      }
    }
  }
}

TEST(Editor, TheCallerChoosesWhetherJumpsRunNewCode) {
  EXPECT_EQ(Edited(kDiamond, [](Editor& editor) { return editor.InsertBefore(5, Mark()); })
                .sequence.target(2),
            5);
  EXPECT_EQ(Edited(kDiamond,
                   [](Editor& editor) { return editor.InsertBefore(5, Mark(), Jumps::kSkipIt); })
                .sequence.target(2),
            6);
}

TEST(Editor, CodeOnTheWayOutOfAConstantReturnFindsTheResult) {
  EXPECT_EQ(Listing(Edited(".python 3.13; RESUME 0; RETURN_CONST 0",
                           [](Editor& editor) {
                             EXPECT_TRUE(editor.InsertOnEdge(1, EdgeKind::kReturn, Mark()).ok());
                             return editor.InsertOnEdge(1, EdgeKind::kReturn,
                                                        Snippet().Add(kGetAiter));
                           })),
            "RESUME 0; LOAD_CONST 0; DELETE_NAME 0; GET_AITER; RETURN_VALUE");
}

TEST(Editor, NothingPartsWhatAnExhaustedLoopSkips) {
  EXPECT_EQ(
      PlaceOfMark(".python 3.13; RESUME 0; LOAD_FAST a; GET_ITER; x: FOR_ITER y; POP_TOP; JUMP x;"
                  "y: END_FOR; POP_TOP; RETURN_CONST 0",
                  7),
      8);
}

TEST(Editor, CodeOnAnEdgeRunsOnThatEdgeAlone) {
  EXPECT_EQ(Listing(Edited(kDiamond,
                           [](Editor& editor) {
                             return editor.InsertOnEdge(2, EdgeKind::kBranchTaken, Mark());
                           })),
            "RESUME 0; LOAD_FAST 0; POP_JUMP_IF_NONE 6; NOT_TAKEN; NOP; JUMP_NO_INTERRUPT 7; "
            "DELETE_NAME 0; RAISE_VARARGS 0");
  EXPECT_EQ(
      Listing(Edited(kDiamond,
                     [](Editor& editor) {
                       return editor.InsertOnEdge(2, EdgeKind::kBranchNotTaken, Mark());
                     })),
      "RESUME 0; LOAD_FAST 0; POP_JUMP_IF_NONE 6; NOT_TAKEN; DELETE_NAME 0; NOP; RAISE_VARARGS 0");
}

TEST(Editor, CodeGoesBehindWhatMustAdjoin) {
  const std::string generator =
      ".flags GENERATOR; .cellvars c; MAKE_CELL c; RETURN_GENERATOR; POP_TOP; RESUME 0; LOAD_FAST "
      "a; GET_ITER;"
      "x: FOR_ITER y; YIELD_VALUE 0; RESUME 1; POP_TOP; JUMP x; y: END_FOR; POP_ITER; "
      "RAISE_VARARGS 0";
  for (const auto& [position, place] :
       {std::pair{0, 4}, {2, 4}, {3, 4}, {7, 7}, {8, 9}, {11, 13}, {12, 13}}) {
    EXPECT_EQ(PlaceOfMark(generator, position), place) << position;
  }
  EXPECT_EQ(PlaceOfMark(kDiamond, 3), 4);
}

TEST(Editor, CodeForOnePlaceKeepsTheOrderOfTheCalls) {
  const CodeUnit unit = Edited("RESUME 0; RAISE_VARARGS 0", [](Editor& editor) {
    absl::Status status;
    for (const Position position : {0, 0, 1, 1}) {
      status.Update(editor.InsertBefore(
          position, Snippet().Named(kDeleteName, std::to_string(editor.Positions().size()))));
    }
    return status;
  });
  EXPECT_EQ(
      Listing(unit),
      "RESUME 0; DELETE_NAME 1; DELETE_NAME 2; DELETE_NAME 3; DELETE_NAME 4; RAISE_VARARGS 0");
}

TEST(Editor, NewBranchesGoInEitherDirection) {
  const CodeUnit unit = Edited("RESUME 0; NOP; RAISE_VARARGS 0", [](Editor& editor) {
    return editor.InsertAfter(
        1, Snippet().Named(kLoadGlobal, "g").Jump(kPopJumpIfNone, Must(editor.LabelAt(1))));
  });
  EXPECT_EQ(
      Listing(unit),
      "RESUME 0; NOP; LOAD_GLOBAL 0; POP_JUMP_IF_NOT_NONE 6; NOT_TAKEN; JUMP 1; RAISE_VARARGS 0");
  EXPECT_EQ(unit.stack_depth, 1);
}

TEST(Editor, AnErasedBranchTakesItsMarkerAlong) {
  EXPECT_EQ(
      Listing(Edited(kDiamond,
                     [](Editor& editor) { return editor.Replace(2, Snippet().Add(kPopTop)); })),
      "RESUME 0; LOAD_FAST 0; POP_TOP; NOP; RAISE_VARARGS 0");
}

TEST(Editor, LoadsStaySafe) {
  const std::string text =
      "RESUME 0; LOAD_FAST_BORROW_LOAD_FAST_BORROW a, a; IS_OP 0; POP_TOP; LOAD_FAST_BORROW a; "
      "RETURN_VALUE";
  EXPECT_THAT(Listing(Edited(text,
                             [](Editor& editor) {
                               return editor.InsertBefore(
                                   2, Snippet().Load(Constant()).Named(kStoreFast, "a"));
                             })),
              ::testing::AllOf(HasSubstr("; LOAD_FAST_LOAD_FAST 0"),
                               HasSubstr("; LOAD_FAST_BORROW 0; RETURN")));
  EXPECT_THAT(Listing(Edited(text,
                             [](Editor& editor) {
                               return editor.InsertBefore(1, Snippet().Named(kDeleteFast, "a"));
                             })),
              HasSubstr("DELETE_FAST 0; LOAD_FAST_CHECK 0; LOAD_FAST_BORROW 0; IS_OP"));
}

TEST(Editor, NewVariablesMoveTheCells) {
  const CodeUnit unit = Edited(
      ".freevars f; COPY_FREE_VARS 1; RESUME 0; LOAD_FAST_LOAD_FAST a, a; LOAD_DEREF f; "
      "RAISE_VARARGS 0",
      [](Editor& editor) {
        absl::Status status = editor.AddCell("a");
        status.Update(editor.AddFreeVariable("outer"));
        status.Update(editor.InsertBefore(
            4, Snippet().Named(kStoreFast, "t").Named(kStoreDeref, "c").Named(kLoadClosure, "a")));
        return status;
      });
  EXPECT_EQ(Listing(unit),
            "MAKE_CELL 0; MAKE_CELL 3; COPY_FREE_VARS 2; RESUME 0; LOAD_DEREF 0; LOAD_DEREF 0; "
            "LOAD_DEREF 4; "
            "STORE_FAST 2; STORE_DEREF 3; LOAD_FAST 0; RAISE_VARARGS 0");
  EXPECT_THAT(unit.cellvars, ElementsAre("a", "c"));
}

constexpr char kTry[] =
    "RESUME 0; LOAD_NAME g; DELETE_NAME g; .handler h depth 1; DELETE_NAME g; DELETE_NAME g; "
    ".handler none; x: RETURN_VALUE;"
    "h: DELETE_NAME g; POP_TOP; DELETE_NAME g; JUMP x";

// Each instruction's handler as "index/depth".
std::string Handlers(const CodeUnit& unit) {
  std::string text;
  for (size_t i = 0; i < unit.sequence.size(); ++i) {
    const std::optional<Handler> handler = unit.sequence.handler(i);
    text += handler ? std::to_string(*unit.sequence.position(handler->target)) + "/" +
                          std::to_string(handler->depth) + " "
                    : "- ";
  }
  return text;
}

TEST(Editor, ANewHandlerNestsWithTheOldOnes) {
  const auto protect = [](Position first, Position last) {
    return Handlers(Edited(kTry, [=](Editor& editor) {
      return editor.Protect(first, last, Snippet().Add(kReraise, 0));
    }));
  };
  EXPECT_EQ(protect(2, 4), "- - 10/1 6/1 6/1 - 10/1 10/1 - - - ");
  EXPECT_EQ(protect(4, 4), "- - - 6/1 10/1 - - - - - 6/1 ");
}

TEST(Editor, AHandlerKeepsWhatEditsPutUnderItsRange) {
  const CodeUnit unit =
      Edited(kTry, [](Editor& editor) { return editor.InsertAtEntry(Snippet().Load(Constant())); });
  EXPECT_EQ(unit.sequence.handler(4)->depth, 2);
}

TEST(Editor, ACallThatStartsARangeGetsANopWithItsHandler) {
  CodeUnit unit = Edited("RESUME 0; LOAD_GLOBAL 1; CALL 0; RETURN_VALUE", [](Editor& editor) {
    return editor.Protect(2, 2, Snippet().Add(kReturnValue));
  });
  for (int round = 0; round < 2; ++round, Must(Optimize(unit))) {
    EXPECT_EQ(Listing(unit), "RESUME 0; LOAD_GLOBAL 1; NOP; CALL 0; RETURN_VALUE; RETURN_VALUE");
    EXPECT_EQ(Handlers(unit), "- - 5/0 5/0 - - ");
  }
}

TEST(Editor, CloseMustNotSkipANewHandler) {
  const std::string text =
      ".flags GENERATOR; RETURN_GENERATOR; POP_TOP; .handler h depth 0 lasti; RESUME 0; LOAD_FAST "
      "a; YIELD_VALUE 0;"
      "RESUME 5; RETURN_VALUE; .handler none; h: CALL_INTRINSIC_1 3; RERAISE 1";
  EXPECT_THAT(Listing(Edited(text, [](Editor& editor) { return editor.InsertAtEntry(Mark()); })),
              HasSubstr("RESUME 5"));
  EXPECT_THAT(Listing(Edited(
                  text, [](Editor& editor) { return WrapBody(editor, {.on_exception = Mark()}); })),
              HasSubstr("RESUME 1"));
}

TEST(Editor, AnErrorNamesItsPlaceAndChangesNothing) {
  CodeUnit unit = Compiled(kDiamond);
  Editor editor = Must(Editor::Open(unit));
  EXPECT_EQ(MessageOf(editor.Erase(6)), "unit 'f': it has no instruction 6");
  EXPECT_EQ(MessageOf(editor.InsertOnEdge(1, EdgeKind::kExhausted, Mark())),
            "unit 'f', instruction 1 (LOAD_FAST): it has no exhausted edge");
  EXPECT_EQ(MessageOf(editor.InsertAfter(1, Snippet().Named(kLoadName, "new").Add(kBinaryOp, 99))),
            "unit 'f': new instruction 1 (BINARY_OP): argument 99 is out of range: it must be from "
            "0 to 26");
  EXPECT_THAT(MessageOf(editor.InsertAfter(1, Snippet().Named(kLoadDeref, "a"))),
              HasSubstr("'a' is a plain local"));
  EXPECT_THAT(MessageOf(editor.ProtectBody(Mark())), HasSubstr("must end in"));
  EXPECT_FALSE(editor.is_edited());
  EXPECT_EQ(editor.NameAt(1), nullptr);
  ASSERT_TRUE(editor.InsertAfter(4, Snippet().Add(kLoadLocals)).ok());
  EXPECT_THAT(MessageOf(editor.Finish()),
              HasSubstr("instruction 5 (RAISE_VARARGS): unequal stack depths"));
  EXPECT_EQ(TextOf(unit), TextOf(Compiled(kDiamond)));
}

TEST(Editor, DeadCodeMayJumpToItsOwnEnd) {
  const CodeUnit unit = Edited("RESUME 0; RAISE_VARARGS 0", [](Editor& editor) {
    const Label end = editor.NewLabel();
    return editor.InsertAfter(1, Snippet().Jump(kJump, end).Bind(end));
  });
  EXPECT_TRUE(Assemble(unit).ok());
}

TEST(Editor, CodeWithoutAnEditKeepsEvenItsJunk) {
  CodeObject code = Must(Assemble(Compiled("RESUME 0; RAISE_VARARGS 0")));
  code.bytecode.code += "\xc8\x01";
  const Bytecode before = code.bytecode;
  EXPECT_TRUE(EditCode(code, [](Editor&) { return absl::OkStatus(); }).ok());
  EXPECT_EQ(code.bytecode, before);
  EXPECT_TRUE(EditCode(code, [](Editor& editor) { return editor.InsertAtEntry(Mark()); }).ok());
  EXPECT_EQ(Listing(Must(Decode(code))), "RESUME 0; DELETE_NAME 0; RAISE_VARARGS 0; NOP");
}

}  // namespace
}  // namespace flowgraph::testing
