#include "flowgraph/compile/cfg/slots.h"

#include <random>

#include "flowgraph/tests/support/helpers.h"

namespace flowgraph::internal {
namespace {

template <Trait kFirst, Trait kSecond>
void ExpectSameAsAPlainLoop(const std::vector<Tag>& tags, int32_t size) {
  const auto has = [&](int32_t i, Trait trait) {
    return (static_cast<Traits>(tags[i]) & trait) != 0;
  };
  std::vector<int32_t> expected;
  for (int32_t i = 0; i < size; ++i) {
    if (has(i, kFirst) && has(i + 1, kSecond)) expected.push_back(i);
  }
  std::vector<Instruction> code(size);
  std::vector<int32_t> found;
  for (const Instruction& instruction : Search<kFirst, kSecond>(code.data(), tags.data(), size)) {
    found.push_back(static_cast<int32_t>(&instruction - code.data()));
  }
  EXPECT_EQ(found, expected) << "size " << size;
  EXPECT_EQ(SearchTagsPortably<kFirst>(&tags[size]), SearchTags<kFirst>(&tags[size]));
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

}  // namespace
}  // namespace flowgraph::internal
