// Shares out independent pieces of work among threads.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>

namespace flowgraph::internal {

// Calls `work` with each index below `count`, in no fixed order, on up to `threads` threads. That
// number includes the caller's, and 0 is one for each core. What `work` throws, such as
// std::bad_alloc, comes out here once all threads have stopped.
void ForEachInParallel(size_t count, int32_t threads, const std::function<void(size_t)>& work);

}  // namespace flowgraph::internal
