#include "flowgraph/tests/support/helpers.h"

namespace flowgraph::testing {
namespace {

TEST(Sequence, AnInsertedInstructionTakesOnLabelsAndHandler) {
  CodeUnit unit = Unit("JUMP a; .handler b depth 0; a: NOP; .handler none; b: RERAISE 0");
  unit.sequence.Insert(1, Opcode::kPushNull, 0, Location::Line(9));
  EXPECT_EQ(Listing(unit), "JUMP 1; PUSH_NULL; NOP; RERAISE 0");
  EXPECT_EQ(unit.sequence.position(unit.sequence.handler(1)->target), 3);
  EXPECT_EQ(unit.sequence.location(1), Location::Line(9));
}

TEST(Sequence, MisuseIsKeptAndReported) {
  CodeUnit unit = Unit("a: JUMP a");
  unit.sequence.Bind(Label{1 << 30});
  EXPECT_EQ(unit.sequence.label_count(), 1);
  EXPECT_EQ(MessageOf(Optimize(unit).status()),
            "unit 'f': label 1073741824, bound at instruction 1, was not made by this sequence");

  unit = Unit("a: JUMP a");
  unit.sequence.Bind(Label{0});
  EXPECT_THAT(MessageOf(unit.sequence.status()), HasSubstr("bound twice"));
  unit.sequence.Clear();
  EXPECT_TRUE(unit.sequence.status().ok());
  unit.sequence.Replace(0, Opcode::kNop);
  EXPECT_FALSE(unit.sequence.status().ok());
}

TEST(Sequence, KeepsAnyLocationExactly) {
  const int32_t edges[] = {INT32_MIN, -2, -1, 0, 255, 256, (1 << 23) - 1, 1 << 23, INT32_MAX};
  Sequence sequence;
  for (const int32_t line : {7, -2, INT32_MAX}) {
    std::vector<Location> added;
    for (const int32_t column : edges) {
      for (const int32_t end_column : edges) {
        for (const int32_t end_line : {line, -1, -1, line}) {
          sequence.Add(Opcode::kNop, 0,
                       added.emplace_back(Location{line, end_line, column, end_column}));
        }
      }
    }
    for (size_t i = 0; i < added.size(); ++i) ASSERT_EQ(sequence.location(i), added[i]) << i;
    sequence.Clear();
  }
}

TEST(Sequence, EqualityIgnoresOnlyTheNumbersOfLabels) {
  EXPECT_TRUE(Unit("x: a: NOP; JUMP a").sequence == Unit("b: NOP; JUMP b").sequence);
  EXPECT_FALSE(Unit("a: NOP; JUMP a").sequence == Unit("NOP; a: JUMP a").sequence);
  EXPECT_FALSE(Unit("NOP @1").sequence == Unit("NOP @1:0-1:0").sequence);
}

}  // namespace
}  // namespace flowgraph::testing
