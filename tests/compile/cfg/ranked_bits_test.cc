#include "flowgraph/compile/cfg/ranked_bits.h"

#include <random>
#include <set>

#include "flowgraph/tests/support/helpers.h"

namespace flowgraph::internal {
namespace {

TEST(RankedBits, AgreeWithASetWhenReusedAndExtended) {
  std::mt19937 random(1);
  RankedBits bits;
  for (const int32_t end : {2000, 2, 64, 65, 512, 513, 1500, 128}) {
    std::set<int32_t> members;
    bits.Reset(end / 2);
    bits.Extend(end);
    for (int32_t i = 0; i < end / 2; ++i) {
      bits.Add(*members.insert(static_cast<int32_t>(random() % end)).first);
    }
    ASSERT_EQ(bits.Count(), members.size());
    for (int32_t i = 0; i <= end; ++i) {
      ASSERT_EQ(bits.Below(i), std::distance(members.begin(), members.lower_bound(i)));
    }
    std::vector<int32_t> visited;
    bits.ForEach([&](int32_t member) { visited.push_back(member); });
    EXPECT_EQ(visited, std::vector(members.begin(), members.end()));
  }
}

}  // namespace
}  // namespace flowgraph::internal
