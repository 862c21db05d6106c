#include "flowgraph/instrseq/spare.h"

#include <thread>

#include "flowgraph/tests/support/helpers.h"

namespace flowgraph::testing {
namespace {

struct Counted {
  Counted() { ++alive; }
  ~Counted() { --alive; }
  size_t BytesHeld() const { return bytes; }

  size_t bytes = 0;
  static inline int alive = 0;
};
using Spares = internal::Spare<Counted>;

TEST(Spare, KeepsOneSmallStateUntilTheThreadEnds) {
  std::thread([] {
    struct LateUser {
      ~LateUser() { Spares::Give(Spares::Take()); }
    };
    thread_local const LateUser outlives_the_spare;
    auto first = Spares::Take();
    auto second = Spares::Take();
    second->bytes = internal::kMaxSpareBytes;
    Spares::Give(std::move(first));
    Spares::Give(std::move(second));
    EXPECT_EQ(Counted::alive, 1);
    auto again = Spares::Take();
    EXPECT_EQ(again->bytes++, internal::kMaxSpareBytes);
    Spares::Give(std::move(again));
    EXPECT_EQ(Counted::alive, 0);
    Spares::Give(Spares::Take());
  }).join();
  EXPECT_EQ(Counted::alive, 0);
}

}  // namespace
}  // namespace flowgraph::testing
