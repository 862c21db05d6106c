#include "flowgraph/tests/support/helpers.h"
#include "flowgraph/tools/compare/audit.h"

namespace flowgraph::testing {
namespace {

std::string Reprinted(std::string_view bytes) { return Must(PrintText(Must(ParseText(bytes)))); }

TEST(Text, FormatVersion1StaysReadable) {
  const std::string text = ReadWhole(TestData("formats/version1.fg"));
  EXPECT_EQ(Reprinted(text), text);
}

TEST(Text, AWordMayMixAsciiWithOtherLetters) {
  EXPECT_THAT(Unit(".names a1 café éa _\u00a0b; NOP").names,
              ElementsAre("a1", "café", "éa", "_", "b"));
  EXPECT_FALSE(ParseText(".unit f\n.names 1a").ok());
  EXPECT_FALSE(ParseText(".unit f\n.names 1é").ok());
}

TEST(Text, KeepsEveryBitOfAConstant) {
  const CodeUnit unit = Unit(
      ".const (nan@5, -nan, nan(0x1)); .const nan@5; .const complex(-0.0, inf); .const -1j; .const "
      "0x" +
      Repeat("f", 2000) + "; NOP");
  EXPECT_EQ(unit.consts[1], unit.consts[0].items()[0]);
  EXPECT_THAT(TextOf(unit),
              HasSubstr(".const (nan@1, -nan, nan(0x1))  # 0\n.const nan@1  # 1\n.const "
                        "complex(-0.0, inf)  # 2\n.const complex(-0.0, -1.0)"));
  EXPECT_EQ(tools::CheckTextRoundTrip(unit), "");
}

TEST(Text, ReadsPythonsNumbersAndEscapes) {
  EXPECT_EQ(
      Literal(R"((1_000, 0b101, 0o17, -0XfF, .5, 1e3, 2.j, 1e999, '\101\x41\u0041\a', b"\0"))")
          .Repr(),
      R"((1000, 5, 15, -255, 0.5, 1000.0, 2j, inf, 'AAA\x07', b'\x00'))");
}

TEST(Text, OperandsMayBeNames) {
  EXPECT_EQ(Listing(Unit("LOAD_GLOBAL b; LOAD_FAST y; LOAD_DEREF z; .names a, b; .varnames x y; "
                         ".cellvars y; .freevars z")),
            "LOAD_GLOBAL 2; LOAD_FAST 1; LOAD_DEREF 1");
}

TEST(Text, HowAFileIsSavedDoesNotMatter) {
  const std::string clean = ".unit f\n.const 'é😀'\nstart:\n  LOAD_CONST 0 @1\n  JUMP start\n";
  const std::u16string wide =
      u"\ufeff.unit f\r\n.const 'é😀'\r\nstart:\r\n  LOAD_CONST 0 @1\r\n  JUMP start";
  std::string little;
  std::string big;
  for (const char16_t c : wide) {
    little += {static_cast<char>(c), static_cast<char>(c >> 8)};
    big += {static_cast<char>(c >> 8), static_cast<char>(c)};
  }
  for (const std::string& variant :
       {"\xef\xbb\xbf" + clean, little, big, little.substr(2),
        std::string("\n# note\r.UNIT\tf\r\r.Const 'é😀' # x\rstart:\tload_const\t0\t@1  \r\n\njump "
                    "start")}) {
    EXPECT_EQ(Reprinted(variant), Reprinted(clean));
  }
}

TEST(Text, OperandsMayBeWrittenAsDisShowsThem) {
  EXPECT_EQ(Listing(Unit(
                "BINARY_OP + @1; BINARY_OP @ @2; BINARY_OP @=; BINARY_OP 10 (-); BINARY_OP [] # c;"
                "COMPARE_OP <; COMPARE_OP bool(>=) @next; IS_OP is not; CONTAINS_OP in;"
                "CALL_INTRINSIC_1 INTRINSIC_PRINT")),
            "BINARY_OP 0; BINARY_OP 4; BINARY_OP 17; BINARY_OP 10; BINARY_OP 26; COMPARE_OP 2; "
            "COMPARE_OP 188; IS_OP 1; CONTAINS_OP 0; CALL_INTRINSIC_1 1");
  EXPECT_EQ(
      Listing(Unit("LOAD_GLOBAL g + NULL; LOAD_ATTR 3 (g + NULL|self); LOAD_FAST_LOAD_FAST b, a;"
                   ".names f g; .varnames a b")),
      "LOAD_GLOBAL 3; LOAD_ATTR 3; LOAD_FAST_LOAD_FAST 16");
}

TEST(Text, AConstantMayBeGivenByValueButABareNumberIsAnIndex) {
  const CodeUnit unit = Unit(
      "LOAD_CONST 'a#' @1; LOAD_CONST None; LOAD_CONST 1; LOAD_CONST (1); LOAD_CONST 1.5 @2;"
      "LOAD_CONST (1, 2); LOAD_CONST 0 (None); LOAD_CONST 'a#'; .const None");
  EXPECT_EQ(Listing(unit),
            "LOAD_CONST 1; LOAD_CONST 0; LOAD_CONST 1; LOAD_CONST 2; LOAD_CONST 3; LOAD_CONST 4; "
            "LOAD_CONST 0; LOAD_CONST 1");
  EXPECT_EQ(Must(Constant::Tuple(unit.consts)).Repr(), "(None, 'a#', 1, 1.5, (1, 2))");
  EXPECT_EQ(unit.sequence.location(4).line, 2);
}

TEST(Text, HoldsEveryTypeOfMarshalAndWhichAreOneObject) {
  const CodeUnit unit = Unit(
      ".const [1, {2: {3}}, set(), {}, StopIteration, frozendict({1: 2})]@1; .const []; .const []");
  EXPECT_EQ(unit.consts[0].Repr(),
            "[1, {2: {3}}, set(), {}, <class 'StopIteration'>, frozendict({1: 2})]");
  CodeUnit sharing = unit;
  sharing.consts.push_back(unit.consts[1]);
  const std::vector<Constant> again = Must(ParseText(TextOf(sharing)))[0].consts;
  EXPECT_EQ(again[0].Repr(), unit.consts[0].Repr());
  EXPECT_EQ(again[1], again[3]);
  EXPECT_NE(again[1], again[2]);
}

TEST(Text, CommentsShowTheStartOfALargeInteger) {
  EXPECT_THAT(TextOf(Unit(".const 0x1" + Repeat("0", 128) + "; LOAD_CONST 0")),
              HasSubstr("# 13407807929942"));
  EXPECT_THAT(TextOf(Unit(".const -0xabc" + Repeat("0", 5000) + "; LOAD_CONST 0")),
              HasSubstr("# -0xabc000"));
}

TEST(Text, ErrorsNameThePlaceAndTheCause) {
  const std::pair<std::string, const char*> cases[] = {
      {"", "x.fg:1:1: the file has no .unit"},
      {"NOP", "x.fg:1:1: expected '.unit NAME', found 'NOP'"},
      {".flowgraph 2", "x.fg:1:1: the file has format version 2, and this release reads version 1"},
      {".unit f\n  LOAD_FASR 0", "x.fg:2:3: unknown opcode 'LOAD_FASR'; did you mean LOAD_FAST?"},
      {".unit f\nBINARY_OP plus",
       "x.fg:2:11: BINARY_OP has no 'plus'; it takes a number, or what dis shows, such as '&'"},
      {".unit f\nBINARY_OP 0 (-)", "x.fg:2:13: '-' is argument 10, not 0"},
      {".unit f\n.const 1\nLOAD_CONST 0 (2)", "x.fg:3:14: constant 0 is 1"},
      {".unit f\n.names a\nLOAD_NAME a + NULL", "x.fg:3:11: LOAD_NAME has no flag 'NULL'"},
      {".unit f\nLOAD_FAST",
       "x.fg:2:10: expected the argument of LOAD_FAST, found the end of the line"},
      {".unit f\nLOAD_FAST x", "x.fg:2:11: 'x' is not in .varnames"},
      {".unit f\nCALL 99999999999", "x.fg:2:6: the number does not fit in 32 bits"},
      {".unit f\nJUMP away\n.unit g", "x.fg:2:6: label 'away' is not defined in this unit"},
      {".unit f\na:\na:", "x.fg:3:1: label 'a' is already defined"},
      {".unit f\n.const 'é' x", "x.fg:2:12: expected the end of the line, found 'x'"},
      {".unit f\n.const 'abc", "x.fg:2:8: the string has no closing quote"},
      {".unit f\n.const '\\q'", R"(x.fg:2:9: unknown escape; write \\ for a backslash)"},
      {".unit f\n.const code(g)", "x.fg:2:13: no unit is named 'g'"},
      {".unit f\nEND_ASYNC_FOR\n.python 3.15",
       "x.fg:2:14: expected a label: that of the loop's SEND"},
      {".unit f\n.python 3.9",
       "x.fg:2:9: expected Python 3.11, 3.12, 3.13, 3.14 or 3.15, found '3.9'"},
      {".unit f\n.argcount 1\n.argcount 2", "x.fg:3:1: this unit already has a .argcount"},
      {".unit f\nNOP @1:2",
       "x.fg:2:9: expected a location such as @3:4-3:9, found the end of the line"},
      {".unit f\n# caf\xe9", "x.fg:2:6: this is not UTF-8 or UTF-16 text; save the file as UTF-8"},
      {".unit f\n.const " + Repeat("(", 100000),
       "x.fg:2:409: a constant is nested more than 400 deep"},
      {".unit f\n.const " + Repeat("9", 5000),
       "x.fg:2:8: a decimal integer has more than 4300 digits; write it in hex"},
  };
  for (const auto& [text, message] : cases) {
    EXPECT_EQ(MessageOf(ParseText(text, "x.fg").status()), message);
  }
}

}  // namespace
}  // namespace flowgraph::testing
