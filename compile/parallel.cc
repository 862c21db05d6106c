#include "flowgraph/compile/parallel.h"

#include <algorithm>
#include <atomic>
#include <exception>
#include <thread>
#include <vector>

namespace flowgraph::internal {

void ForEachInParallel(size_t count, int32_t threads, const std::function<void(size_t)>& work) {
  std::atomic<size_t> taken = 0;
  std::atomic<bool> has_thrown = false;
  std::exception_ptr thrown;
  const auto take_turns = [&] {
    try {
      for (size_t index = 0; !has_thrown && (index = taken++) < count;) work(index);
    } catch (...) {
      if (!has_thrown.exchange(true)) thrown = std::current_exception();
    }
  };
  const size_t wanted =
      std::min<size_t>(threads > 0 ? threads : std::thread::hardware_concurrency(), count);
  std::vector<std::thread> helpers;
  while (helpers.size() + 1 < wanted) {
    try {
      helpers.emplace_back(take_turns);
    } catch (const std::exception&) {
      break;  // the system has no room for another thread, and the work gets done without it
    }
  }
  take_turns();
  for (std::thread& helper : helpers) helper.join();
  if (thrown) std::rethrow_exception(thrown);
}

}  // namespace flowgraph::internal
