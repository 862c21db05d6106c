// What one call leaves for the next.
#include <malloc.h>

#include "flowgraph/compile/bytecode/assemble.h"
#include "flowgraph/compile/verify/verify.h"
#include "flowgraph/tests/support/helpers.h"

namespace flowgraph::testing {
namespace {

constexpr char kFoldsToFive[] = "LOAD_CONST (2); LOAD_CONST (3); BINARY_OP 0; RETURN_VALUE";

TEST(Reuse, ANewOptimizerKnowsNothingOfTheLast) {
  CodeUnit unit = Unit("LOAD_CONST 'a'; LOAD_CONST 'b'; BINARY_OP 0; RETURN_VALUE");
  {
    Optimizer abandoned;
    ASSERT_TRUE(abandoned.FromSequence(unit).ok() && abandoned.OptimizeGraph().ok());
    EXPECT_EQ(abandoned.folded_constants().size(), 1);
  }
  Optimizer fresh;
  EXPECT_THAT(fresh.folded_constants(), IsEmpty());
  EXPECT_EQ(fresh.Dump(), "");
  EXPECT_TRUE(absl::IsFailedPrecondition(fresh.ToSequence(unit).status()));
}

TEST(Reuse, TheFreeOptimizeMayBeCalledFromWithinItself) {
  int calls = 0;
  const Options options = {.after_pass = [&calls](std::string_view, const Optimizer&) {
    ++calls;
    EXPECT_EQ(Listing(Optimized(Unit("NOP; RAISE_VARARGS 0"))), "RAISE_VARARGS 0");
  }};
  EXPECT_EQ(Listing(Optimized(Unit(kFoldsToFive), options)), "LOAD_SMALL_INT 5; RETURN_VALUE");
  EXPECT_GT(calls, 0);
}

#ifdef __GLIBC__
TEST(Reuse, TheMemoryOfALargeUnitIsGivenBack) {
  const auto in_use = [] { return mallinfo2().uordblks + mallinfo2().hblkhd; };
  const size_t before = in_use();
  {
    CodeUnit unit;
    for (int line = 1; line < 500'000; ++line) {
      unit.sequence.Add(Opcode::kNop, 0, Location::Line(line));
    }
    unit.sequence.Add(Opcode::kRaiseVarargs);
    Must(Optimize(unit));
    Must(Assemble(unit));
    EXPECT_THAT(Verify(unit), IsEmpty());
  }
  EXPECT_LT(in_use(), before + (1 << 20));
}
#endif

TEST(Reuse, AClearedUnitIsLikeANewOne) {
  CodeUnit unit = Optimized(
      Unit(std::string(".python 3.15; .argcount 1; .varnames x; .cellvars x; ") + kFoldsToFive));
  unit.Clear();
  EXPECT_EQ(TextOf(unit), TextOf({.python = PythonVersion::k3_15}));
}

}  // namespace
}  // namespace flowgraph::testing
