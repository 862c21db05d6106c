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

TEST(Seeded, DamagedSequences) {
  for (uint32_t seed = 0; seed < 3000; ++seed) {
    ASSERT_EQ(CheckDamagedSequence(SeededBytes(seed)), "") << "seed " << seed;
  }
}

}  // namespace
}  // namespace flowgraph::testing
