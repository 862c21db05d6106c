#include "flowgraph/instrseq/limits.h"

#include <pthread.h>

#include <functional>

#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/compile/verify/verify.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/tests/support/helpers.h"
#include "flowgraph/tools/compare/audit.h"

namespace flowgraph::testing {
namespace {

void OnSmallStack(std::function<void()> work) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  ASSERT_EQ(pthread_attr_setstacksize(&attributes, size_t{512} << 10), 0);
  pthread_t thread;
  const auto run = [](void* function) -> void* {
    (*static_cast<std::function<void()>*>(function))();
    return nullptr;
  };
  ASSERT_EQ(pthread_create(&thread, &attributes, run, &work), 0);
  pthread_join(thread, nullptr);
}

// `count` blocks, each of which `write` fills, given the label of the next.
CodeUnit Chain(int count, const std::function<void(Sequence&, int, Label)>& write) {
  CodeUnit unit = Unit(".argcount 1; .varnames a; RESUME 0 @1");
  for (int i = 0; i < count; ++i) {
    const Label next = unit.sequence.NewLabel();
    write(unit.sequence, i, next);
    unit.sequence.Bind(next);
  }
  unit.sequence.Add(Opcode::kRaiseVarargs);
  return unit;
}

TEST(Limits, AMillionBlocksFitASmallStack) {
  OnSmallStack([] {
    const CodeUnit unit = Optimized(Chain(1'000'000, [](Sequence& sequence, int i, Label next) {
      sequence.Add(Opcode::kLoadFast, 0, Location::Line(i + 1));
      sequence.AddJump(Opcode::kPopJumpIfNone, i % 1000 == 999 ? Label{i - 500} : next);
    }));
    EXPECT_EQ(tools::CheckVerifies(unit) + tools::CheckAnalyses(unit) +
                  tools::CheckBytecodeRoundTrip(unit),
              "");
  });
}

TEST(Limits, TheDeepestConstantFitsASmallStack) {
  OnSmallStack([] {
    const std::string deep =
        Repeat("(frozenset({", kMaxConstantDepth / 2) + "1" + Repeat("}),)", kMaxConstantDepth / 2);
    const CodeUnit unit =
        Optimized(Unit(".const " + deep + "; LOAD_CONST 0; BUILD_TUPLE 1; RETURN_VALUE"));
    EXPECT_EQ(Listing(unit), "LOAD_CONST 0; BUILD_TUPLE 1; RETURN_VALUE");
    EXPECT_EQ(tools::CheckTextRoundTrip(unit), "");
    EXPECT_EQ(Must(ReadPyc(Must(WritePyc({&unit, 1})))).module[0].consts, unit.consts);
  });
}

TEST(Limits, LongChainsOfJumpsAreAccepted) {
  for (const bool has_lines : {false, true}) {
    const CodeUnit unit =
        Optimized(Chain(200'000, [has_lines](Sequence& sequence, int i, Label next) {
          sequence.AddJump(Opcode::kJump, next, has_lines ? Location::Line(i + 1) : kNoLocation);
        }));
    EXPECT_LE(unit.sequence.size(), has_lines ? 200'002 : 2);
  }
}

TEST(Limits, QuadraticWorkIsRefused) {
  CodeUnit unit =
      Unit(Repeat("LOAD_SMALL_INT 1;", 30'000) + Repeat("POP_TOP;", 30'000) + "RAISE_VARARGS 0");
  EXPECT_THAT(MessageOf(Optimize(unit).status()), HasSubstr("more than the limit of steps"));
  unit = Unit(".const 'ab'; LOAD_CONST 0;" + Repeat("LOAD_CONST 0; BINARY_OP 0;", 30'000) +
              "RETURN_VALUE");
  EXPECT_THAT(MessageOf(Optimize(unit).status()), HasSubstr("more than the limit of folded bytes"));
}

// `(1 if (1 if … else 0) else 0)` takes a round for each level.
TEST(Limits, TooManyRoundsAreRefused) {
  const auto nested = [](int levels) {
    std::string text = "LOAD_SMALL_INT 1 @1;";
    for (int i = 0; i < levels; ++i) {
      internal::Append(text, "POP_JUMP_IF_FALSE no", i, " @1; LOAD_SMALL_INT 1 @1; JUMP end", i,
                       " @1; no", i, ": LOAD_SMALL_INT 0 @1; end", i, ": UNARY_NEGATIVE @1;");
    }
    return Unit(text + "RETURN_VALUE @1");
  };
  CodeUnit unit = nested(200);
  EXPECT_GE(Must(Optimize(unit, {.fixpoint = true})).rounds, 200);
  unit = nested(2'000);
  EXPECT_THAT(MessageOf(Optimize(unit, {.fixpoint = true}).status()),
              HasSubstr("does not settle within the limit of rounds"));
  EXPECT_FALSE(unit.lowered);
}

TEST(Limits, TooManyInstructionsAreRefused) {
  CodeUnit unit;
  for (size_t i = 0; i <= kMaxInstructions; ++i) unit.sequence.Add(Opcode::kNop);
  EXPECT_TRUE(absl::IsResourceExhausted(Optimize(unit).status()));
  EXPECT_EQ(Verify(unit).at(0).cause, "it has more than 8388608 instructions");
}

}  // namespace
}  // namespace flowgraph::testing
