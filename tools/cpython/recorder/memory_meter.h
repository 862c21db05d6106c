#pragma once

#include <cstddef>

namespace flowgraph::cpython {

// Counts what is requested from operator new and from CPython's allocators while it exists. It is
// slow, and serves one thread.
class MemoryMeter {
 public:
  MemoryMeter();
  MemoryMeter(const MemoryMeter&) = delete;
  MemoryMeter& operator=(const MemoryMeter&) = delete;
  ~MemoryMeter();

  static size_t allocations();
  static size_t peak_bytes();
};

}  // namespace flowgraph::cpython
