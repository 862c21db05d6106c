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

TEST(Sequence, AddingInBulkGivesTheSame) {
  const Location places[] = {{1, 1, 0, 4},  {1, 1, 0, 4},      {1, 3, 0, 4},
                             {1, 1, 0, 4},  {1, 3, 0, 4},      kNoLocation,
                             kNextLocation, Location::Line(2), {2, 2, 9, 900}};
  const auto instruction_at = [&places](size_t i) {
    return NewInstruction{Opcode::kJump, static_cast<int32_t>(i % 2),
                          places[i % std::size(places)]};
  };
  Sequence single;
  for (size_t i = 0; i < 200; ++i) {
    single.Add(Opcode::kJump, instruction_at(i).arg, instruction_at(i).location);
  }
  single.BindAt(single.NewLabel(), 200);
  single.NewLabel();

  Sequence bulk;
  bulk.AddEach(70, instruction_at);
  const auto failing = [&](size_t i) {
    return i < 99 ? instruction_at(i) : throw std::bad_alloc();
  };
  EXPECT_THROW(bulk.AddEach(100, failing), std::bad_alloc);
  bulk.AddEach(130, [&](size_t i) { return instruction_at(70 + i); });
  EXPECT_EQ(bulk.AddLabels(std::array{200, -111}), Label{0});
  EXPECT_TRUE(bulk == single && bulk.status().ok());
  EXPECT_EQ(bulk.position(bulk.AddLabels(std::array{201})), std::nullopt);
  EXPECT_EQ(MessageOf(bulk.status()),
            "cannot bind a label at instruction 201: the sequence has 200");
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
