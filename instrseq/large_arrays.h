// Room for arrays that can take many megabytes. Such memory comes fresh from the system each time,
// and in small pages its first use costs more than the work that is done in it.
#pragma once

#include <cstddef>
#include <vector>

namespace flowgraph::internal {

// Only a hint, which systems other than Linux do not get.
void PreferLargePages(void* start, size_t bytes);

template <typename Item>
void ReserveLarge(std::vector<Item>& items, size_t count) {
  constexpr size_t kLargeBytes = size_t{4} << 20;
  if (count * sizeof(Item) < kLargeBytes || count <= items.capacity()) return items.reserve(count);
  std::vector<Item> larger;
  larger.reserve(count);
  PreferLargePages(larger.data(), count * sizeof(Item));
  larger.insert(larger.end(), items.begin(), items.end());
  items.swap(larger);
}

}  // namespace flowgraph::internal
