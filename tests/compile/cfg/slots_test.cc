#include "flowgraph/compile/cfg/slots.h"

#include <random>

#include "flowgraph/tests/support/helpers.h"

namespace flowgraph::internal {
namespace {

template <Trait kFirst, Trait kSecond>
void ExpectSameAsAPlainLoop(std::vector<Tag> tags, int32_t size) {
  const auto has = [&](int32_t i, Trait trait) {
    return (static_cast<Traits>(tags[i]) & trait) != 0;
  };
  std::vector<int32_t> expected;
  for (int32_t i = 0; i < size; ++i) {
    if (has(i, kFirst) && has(i + 1, kSecond)) expected.push_back(i);
  }
  std::vector<Instruction> code(size);
  const auto indices = [&code](auto search) {
    std::vector<int32_t> found;
    for (const Instruction& instruction : search) {
      found.push_back(static_cast<int32_t>(&instruction - code.data()));
    }
    return found;
  };
  Search<false, kFirst, kSecond> search(code.data(), tags.data(), size);
  EXPECT_EQ(indices(search), expected) << "size " << size;
  for (int32_t to = size; !expected.empty() && to > expected[0]; to -= 7) {
    auto skipping = search;
    skipping.SkipTo(code.data() + to);
    EXPECT_EQ(indices(skipping),
              std::vector(std::ranges::lower_bound(expected, to), expected.end()));
  }
  EXPECT_EQ(GatherBitsPlainly<std::countr_zero(Traits{kFirst})>(
                reinterpret_cast<const uint8_t*>(&tags[size])),
            SearchTags<kFirst>(&tags[size]));
  std::fill(tags.begin() + size + 1, tags.end(), Tag::kNone);
  EXPECT_EQ(indices(Search<true, kFirst, kSecond>(code.data(), tags.data(), size)), expected);
}

TEST(Search, FindsWhatAPlainLoopFinds) {
  std::mt19937 random(1);
  std::vector<Tag> tags(300);
  for (int32_t size = 0; size < 200; ++size) {
    for (Tag& tag : tags) tag = TagOf(size % 2 == 0 || random() % 64 == 0 ? random() : 0);
    ExpectSameAsAPlainLoop<kMayPushLiteral, kTouchesLocal>(tags, size);
    ExpectSameAsAPlainLoop<kLacksLine, kLacksLine>(tags, size);
  }
}

TEST(Slots, KnowTheirOwnersAfterMoving) {
  Slots slots;
  const Instruction* const first = slots.Reset(100, 2);
  slots.StartRange(first);
  slots.StartRange(first + 63);
  EXPECT_EQ(slots.OwnerOf(first + 62), 0);
  slots.Enlarge(1000);
  const Instruction* const added = slots.AddRange(1000, 7);
  EXPECT_EQ(slots.OwnerOf(slots.code() + 64), 1);
  EXPECT_EQ(slots.OwnerOf(added - 1), 1);
  EXPECT_EQ(slots.OwnerOf(added), 7);
  EXPECT_EQ(slots.OwnerOf(added + 999), 7);
}

}  // namespace
}  // namespace flowgraph::internal
