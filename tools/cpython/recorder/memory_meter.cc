#include "flowgraph/tools/cpython/recorder/memory_meter.h"

#include <algorithm>
#include <cstdlib>
#include <new>

#include <absl/container/flat_hash_map.h>

#include "flowgraph/tools/cpython/python.h"

namespace flowgraph::cpython {
namespace {

// CPython's "raw" domain is left out: the other two get their large blocks from it.
constexpr PyMemAllocatorDomain kDomains[] = {PYMEM_DOMAIN_MEM, PYMEM_DOMAIN_OBJ};

bool counting = false;
size_t allocation_count = 0;
size_t live_bytes = 0;
size_t most_live_bytes = 0;
absl::flat_hash_map<void*, size_t> block_sizes;
PyMemAllocatorEx stock_allocators[std::size(kDomains)];

void Count(void* freed, void* allocated, size_t size) {
  // The map allocates too, which must not count.
  if (!counting) return;
  counting = false;
  if (const auto old = block_sizes.extract(freed)) live_bytes -= old.mapped();
  if (allocated != nullptr) {
    block_sizes[allocated] = size;
    ++allocation_count;
    live_bytes += size;
    most_live_bytes = std::max(most_live_bytes, live_bytes);
  }
  counting = true;
}

PyMemAllocatorEx& Stock(void* context) { return *static_cast<PyMemAllocatorEx*>(context); }

void* CountedCalloc(void* context, size_t count, size_t size) {
  void* const block = Stock(context).calloc(Stock(context).ctx, count, size);
  Count(nullptr, block, count * size);
  return block;
}

void* CountedRealloc(void* context, void* old, size_t size) {
  void* const block = Stock(context).realloc(Stock(context).ctx, old, size);
  Count(old, block, size);
  return block;
}

void* CountedMalloc(void* context, size_t size) { return CountedRealloc(context, nullptr, size); }

void CountedFree(void* context, void* block) {
  Count(block, nullptr, 0);
  Stock(context).free(Stock(context).ctx, block);
}

}  // namespace

MemoryMeter::MemoryMeter() {
  block_sizes.clear();
  allocation_count = live_bytes = most_live_bytes = 0;
  for (size_t i = 0; i < std::size(kDomains); ++i) {
    PyMem_GetAllocator(kDomains[i], &stock_allocators[i]);
    PyMemAllocatorEx counted = {&stock_allocators[i], CountedMalloc, CountedCalloc, CountedRealloc,
                                CountedFree};
    PyMem_SetAllocator(kDomains[i], &counted);
  }
  counting = true;
}

MemoryMeter::~MemoryMeter() {
  counting = false;
  for (size_t i = 0; i < std::size(kDomains); ++i) {
    PyMem_SetAllocator(kDomains[i], &stock_allocators[i]);
  }
}

size_t MemoryMeter::allocations() { return allocation_count; }
size_t MemoryMeter::peak_bytes() { return most_live_bytes; }

}  // namespace flowgraph::cpython

[[gnu::noinline]] void* operator new(size_t size) {
  void* const block = std::malloc(std::max<size_t>(size, 1));
  if (block == nullptr) throw std::bad_alloc();
  if (flowgraph::cpython::counting) flowgraph::cpython::Count(nullptr, block, size);
  return block;
}

[[gnu::noinline]] void operator delete(void* block) noexcept {
  if (flowgraph::cpython::counting) flowgraph::cpython::Count(block, nullptr, 0);
  std::free(block);
}

void operator delete(void* block, size_t /*size*/) noexcept { operator delete(block); }
