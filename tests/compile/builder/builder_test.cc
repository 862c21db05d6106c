// What built code does when it runs is tested from Python: tests/python/test_builder.py.
#include "flowgraph/compile/builder/builder.h"

#include "flowgraph/instrseq/limits.h"
#include "flowgraph/tests/support/helpers.h"

namespace flowgraph::testing {
namespace {

std::string ListingOf(const Builder& builder) {
  return Listing(Must(Decode(Must(builder.ToCode())[0])));
}

TEST(Builder, SpellsACallAsEachVersionDoes) {
  const auto listing = [](PythonVersion python) {
    Builder f("f", {.python = python, .args = {"g"}});
    f.Return(f.Call({f.LoadLocal("g"), f.LoadConst(Constant::Int(300))}, {"key"}));
    return ListingOf(f);
  };
  EXPECT_EQ(listing(*PythonVersionFromName("3.11")),
            "RESUME 0; PUSH_NULL; LOAD_FAST 0; LOAD_CONST 1; KW_NAMES 2; PRECALL 1; CALL 1; "
            "RETURN_VALUE");
  EXPECT_EQ(listing(*PythonVersionFromName("3.14")),
            "RESUME 0; LOAD_FAST_BORROW 0; PUSH_NULL; LOAD_CONST 0; LOAD_CONST 1; CALL_KW 1; "
            "RETURN_VALUE");
}

TEST(Builder, KeepsTheFirstRefusalUntilItIsTaken) {
  Builder f("f", {.filename = "f.tiny"});
  f.At({3, 3, 4, 9}).Break();
  EXPECT_FALSE(f.At(Location::Line(4)).Unary("-", {}));
  const std::string first = "unit 'f' of f.tiny, line 3, column 5: `break` outside a loop";
  EXPECT_EQ(MessageOf(f.ToPyc().status()), first);
  EXPECT_EQ(MessageOf(f.TakeStatus()), first);
  EXPECT_EQ(ListingOf(f), "RESUME 0; LOAD_CONST 0; RETURN_VALUE");
}

TEST(Builder, ARefusalInNestedCodeIsReportedByTheOutermost) {
  Builder inner("inner");
  inner.Continue();
  Builder module("<module>", {.kind = CodeKind::kModule});
  module.StoreName("inner", module.MakeFunction(inner));
  EXPECT_EQ(MessageOf(module.ToPyc().status()), "unit 'inner', line 1: `continue` outside a loop");
}

TEST(Builder, NestedCodeOutlivesItsBuilder) {
  Builder outer("outer", {.args = {"x"}});
  {
    Builder inner("inner");
    inner.Return(inner.LoadLocal("x"));
    outer.Return(outer.MakeFunction(inner));
  }
  const PycFile file = Must(ReadPyc(Must(outer.ToPyc(StampOfSource(258, 3)))));
  EXPECT_EQ(file.stamp, (PycSourceStamp{0, 0, 0, 0, 2, 1, 0, 0, 3, 0, 0, 0}));
  EXPECT_THAT(Must(Decode(file.module[0])).cellvars, ElementsAre("x"));
  EXPECT_THAT(Must(Decode(file.module[1])).freevars, ElementsAre("x"));
}

TEST(Builder, RefusesToNestPastItsLimits) {
  Builder blocks("f");
  for (int i = 0; i < kMaxBlockDepth; ++i) blocks.Try();
  EXPECT_TRUE(blocks.status().ok());
  blocks.Try();
  EXPECT_TRUE(absl::IsResourceExhausted(blocks.status())) << blocks.status();

  Builder inner("f");
  for (int i = 0; i <= kMaxFunctionDepth; ++i) {
    Builder outer("f");
    outer.MakeFunction(inner);
    inner = std::move(outer);
  }
  EXPECT_TRUE(absl::IsResourceExhausted(inner.status())) << inner.status();
}

TEST(Builder, FinallyBlocksThatDoubleWithEachLevelEndAtALimit) {
  Builder f("f");
  for (int i = 0; i < 40; ++i) {
    f.Try();
    f.LoadGlobal("x");
    f.End();
    f.Finally();
  }
  for (int i = 0; i < 40; ++i) f.End();
  EXPECT_TRUE(absl::IsResourceExhausted(f.ToPyc().status()));
}

}  // namespace
}  // namespace flowgraph::testing
