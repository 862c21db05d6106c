
#include <absl/strings/escaping.h>

#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/tests/fuzz/properties.h"
#include "flowgraph/tests/support/helpers.h"

namespace flowgraph::testing {
namespace {

// Abseil's function for this has another signature in each of the releases that we support.
std::string FromHex(const std::string& hex) {
  std::string bytes;
  for (size_t i = 0; i < hex.size(); i += 2) {
    bytes += static_cast<char>(std::stoi(hex.substr(i, 2), nullptr, 16));
  }
  return bytes;
}

CodeUnit Lowered(const std::string& text) { return Unit(".lowered; .stack depth 3;" + text); }

std::string HelloPyc() {
  std::vector<CodeUnit> module = Must(ParseText(ReadWhole(TestData("examples/hello.fg"))));
  for (CodeUnit& unit : module) Must(Optimize(unit));
  return Must(WritePyc(module));
}

TEST(Assemble, WritesCachesDirectionsAndPrefixes) {
  const Bytecode bytecode =
      Must(Assemble(Lowered("a: JUMP b; b: BUILD_TUPLE 66051; JUMP a; JUMP_NO_INTERRUPT a")))
          .bytecode;
  EXPECT_EQ(absl::BytesToHexString(bytecode.code),
            "4d00"
            "4501"
            "4502"
            "3303"
            "4b060000"
            "4c07");
}

TEST(Assemble, WideningOneJumpCanWidenAnother) {
  const CodeUnit unit =
      Lowered("JUMP a; JUMP b;" + Repeat("NOP;", 254) + "a: NOP; NOP; b: RAISE_VARARGS 0");
  EXPECT_EQ(absl::BytesToHexString(Must(Assemble(unit)).bytecode.code.substr(0, 8)),
            "45014d00"
            "45014d00");
}

TEST(Assemble, DescribesSlots) {
  const Bytecode bytecode =
      Must(Assemble(Lowered(".argcount 2; .posonlyargcount 1; .kwonlyargcount 1; .flags VARARGS "
                            "VARKEYWORDS; .varnames p a k rest more x;"
                            ".hidden x; .cellvars c a; .freevars z; RAISE_VARARGS 0")))
          .bytecode;
  EXPECT_THAT(bytecode.localsplus_names, ElementsAre("p", "a", "k", "rest", "more", "x", "c", "z"));
  EXPECT_EQ(absl::BytesToHexString(bytecode.localsplus_kinds), "2266242a2c304080");
}

TEST(Assemble, EveryFormOfLocationSurvives) {
  const CodeUnit unit = Lowered(
      ".firstline 5; NOP @5:1-5:3; NOP @6:100-6:127; NOP; NOP @2; NOP @900:200-903:1; NOP @next; "
      "NOP @7:?-9:?; RAISE_VARARGS 0 @next");
  const CodeUnit decoded = Must(Decode(Must(Assemble(unit))));
  for (const size_t i : {0, 1, 2, 3, 4, 6}) {
    EXPECT_EQ(decoded.sequence.location(i), unit.sequence.location(i)) << i;
  }
  EXPECT_EQ(decoded.sequence.location(5), unit.sequence.location(6));
  EXPECT_EQ(decoded.sequence.location(7), kNoLocation);
}

TEST(Assemble, YieldFromSaysWhetherItAllowsACoroutine) {
  EXPECT_EQ(Must(Assemble(Lowered(".python 3.15; .flags GENERATOR; GET_ITER 1"))).bytecode.code[1],
            3);
  EXPECT_EQ(Must(Assemble(Lowered(".python 3.15; .flags GENERATOR ITERABLE_COROUTINE; GET_ITER 1")))
                .bytecode.code[1],
            2);
}

TEST(Assemble, RefusesWhatItCannotEncode) {
  EXPECT_THAT(MessageOf(Assemble(Unit("NOP")).status()), HasSubstr("not lowered"));
  EXPECT_THAT(MessageOf(Assemble(Lowered("POP_BLOCK")).status()), HasSubstr("pseudo-op"));
  EXPECT_THAT(MessageOf(Assemble(Lowered("a: POP_JUMP_IF_TRUE a")).status()),
              HasSubstr("only jump forward"));
  EXPECT_THAT(MessageOf(Assemble(Lowered("LOAD_CONST 0")).status()), HasSubstr("out of range"));
  EXPECT_THAT(MessageOf(Assemble(Lowered("LOAD_SMALL_INT 256")).status()),
              HasSubstr("at most 255"));
}

TEST(ExceptionTable, RoundTrips) {
  const std::vector<ExceptionRange> ranges = {{4, 200, 1 << 20, 3, true}};
  EXPECT_EQ(absl::BytesToHexString(EncodeExceptionTable(ranges)),
            "82"
            "4122"
            "42404000"
            "07");
  EXPECT_EQ(Must(DecodeExceptionTable(EncodeExceptionTable(ranges))), ranges);
  EXPECT_FALSE(DecodeExceptionTable("\x82\x41").ok());
}

TEST(Decode, RefusesMalformedFields) {
  const CodeObject good = Must(Assemble(Lowered("a: TO_BOOL; JUMP a")));
  const auto error = [&good](std::string Bytecode::*field, const char* hex) {
    CodeObject code = good;
    code.bytecode.*field = FromHex(hex);
    return MessageOf(Decode(code).status());
  };
  EXPECT_EQ(error(&Bytecode::code, "c800"),
            "unit 'f': offset 0: opcode 200 is not one that Python 3.14 stores");
  EXPECT_THAT(error(&Bytecode::code, "4501"), HasSubstr("ends in the middle"));
  EXPECT_THAT(error(&Bytecode::code, "4d09"),
              HasSubstr("does not point at the start of an instruction"));
  EXPECT_THAT(error(&Bytecode::exceptiontable, "80040100"), HasSubstr("does not line up"));
  EXPECT_THAT(error(&Bytecode::linetable, "00"), HasSubstr("line table is malformed"));
}

TEST(Pyc, KeepsEveryKindOfConstantAndTheStamp) {
  const CodeUnit unit = Lowered(
      R"(.const (None, ..., True, -5, 2147483648, -0x1234567890abcdef01234, -0.0, 1+2j, 'é\ud800', b'\0', frozenset({1, 'a'}), slice(1, None, 2)); .const ')" +
      Repeat("x", 300) + "'; NOP");
  const PycFile file = Must(ReadPyc(Must(WritePyc({&unit, 1}, {1, 0, 0, 0, 2, 3}))));
  EXPECT_EQ(file.module[0].consts, unit.consts);
  EXPECT_EQ(file.stamp, (PycSourceStamp{1, 0, 0, 0, 2, 3}));
}

TEST(Pyc, RefusesWhatAFileCannotHold) {
  const auto error = [](const std::string& constant) {
    const CodeUnit unit = Lowered(".const " + constant + "; NOP");
    return MessageOf(WritePyc({&unit, 1}).status());
  };
  EXPECT_EQ(error("opaque(1)"), "unit 'f': the constant opaque(1) cannot be written to a file");
  EXPECT_EQ(error("code(0)"), "unit 'f': code(0) contains itself");
  EXPECT_EQ(error("(code(1),)"), "unit 'f': code(1) names no unit");
}

TEST(Pyc, NamesTheVersionOfAForeignFile) {
  const std::pair<const char*, const char*> cases[] = {{"6f0d0d0a", "from Python 3.10 "},
                                                       {"ca0d0d0a", "a pre-release of Python 3.12"},
                                                       {"550d0d0a", "from Python 3.8 "},
                                                       {"03f30d0a", "from Python 2.7 "},
                                                       {"100e0d0a", "a pre-release of Python 3.14"},
                                                       {"00000000", "not a .pyc file"}};
  for (const auto& [magic, message] : cases) {
    EXPECT_THAT(MessageOf(ReadPyc(FromHex(magic) + HelloPyc().substr(4)).status()),
                HasSubstr(message));
  }
}

TEST(Pyc, EveryCutAndEveryChangedByteIsHandled) {
  const std::string good = HelloPyc();
  for (size_t i = 0; i < good.size(); ++i) {
    EXPECT_FALSE(ReadPyc(good.substr(0, i)).ok()) << i;
    for (const int flip : {0x01, 0x80, 0xff}) {
      std::vector<uint8_t> damaged(good.begin(), good.end());
      damaged[i] ^= flip;
      EXPECT_EQ(CheckPyc(damaged), "") << i;
    }
  }
}

TEST(Pyc, HoldsASliceOnlyWhereCPythonCanLoadOne) {
  const CodeUnit unit = Lowered(".python 3.13; .const slice(1, 2, 3); RETURN_CONST 0");
  EXPECT_THAT(MessageOf(WritePyc({&unit, 1}).status()), HasSubstr("has no slice"));
  const CodeObject newer = Must(Assemble(Lowered(".const slice(1, 2, 3); NOP")));
  EXPECT_THAT(MessageOf(Unmarshal(Must(Marshal({&newer, 1})), PythonVersion::k3_13).status()),
              HasSubstr("has no slice"));
}

TEST(Pyc, SharedPartsCannotExpandWithoutEnd) {
  std::string doubling = Repeat("\xa9\x02", 60) + "NN";
  for (char number = 59; number > 0; --number) doubling += {'r', number, 0, 0, 0};
  EXPECT_THAT(MessageOf(Unmarshal(doubling, PythonVersion::k3_14).status()),
              HasSubstr("expands to more than"));
  EXPECT_THAT(MessageOf(Unmarshal(Repeat(")\x01", 100000), PythonVersion::k3_14).status()),
              HasSubstr("nested more than"));
}

TEST(Disassemble, PrintsLikeDis) {
  EXPECT_THAT(Must(Disassemble(Must(ReadPyc(HelloPyc())).module)),
              ::testing::EndsWith(
                  "\nDisassembly of <code object greet at 0x1, file \"hello.py\", line 1>:\n"
                  "  1           RESUME                   0\n\n"
                  "  2           LOAD_CONST               0 ('Hello, ')\n"
                  "              LOAD_FAST_BORROW         0 (name)\n"
                  "              BINARY_OP                0 (+)\n"
                  "              RETURN_VALUE\n"));
}

}  // namespace
}  // namespace flowgraph::testing
