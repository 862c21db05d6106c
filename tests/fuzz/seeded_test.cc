// The fuzzers' properties on fixed inputs, so that they also run without libFuzzer.
#include "flowgraph/tests/fuzz/properties.h"
#include "flowgraph/tests/support/helpers.h"
#include "flowgraph/tests/support/random_unit.h"

namespace flowgraph::testing {
namespace {

TEST(Seeded, ValidSequences) {
  for (uint32_t seed = 0; seed < 3000; ++seed) {
    ASSERT_EQ(CheckValidSequence(SeededBytes(seed)), "") << "seed " << seed;
  }
}

TEST(Seeded, Edits) {
  for (uint32_t seed = 0; seed < 6000; ++seed) {
    ASSERT_EQ(CheckEdits(SeededBytes(seed)), "") << "seed " << seed;
  }
}

TEST(Seeded, Builder) {
  int built = 0;
  for (uint32_t seed = 0; seed < 3000; ++seed) {
    bool is_built = false;
    ASSERT_EQ(CheckBuilder(SeededBytes(seed, 3000), &is_built), "") << "seed " << seed;
    built += is_built ? 1 : 0;
  }
  EXPECT_GT(built, 2700);
  // A class on 3.11 with two slots named __class__, one of which only an idle handler loads.
  EXPECT_EQ(CheckBuilder(SeededBytes(114234, 3000)), "");
  // A loop that goes round through the handler of a block without lines.
  EXPECT_EQ(CheckBuilder(SeededBytes(172008, 3000)), "");
}

TEST(Seeded, DamagedSequences) {
  for (uint32_t seed = 0; seed < 3000; ++seed) {
    ASSERT_EQ(CheckDamagedSequence(SeededBytes(seed)), "") << "seed " << seed;
  }
}

}  // namespace
}  // namespace flowgraph::testing
