// Memory that a pass borrows while it runs, and that the next pass and the next unit reuse.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <type_traits>

#include "flowgraph/compile/cfg/ranked_bits.h"

namespace flowgraph::internal {

class Scratch {
 public:
  // With whatever the last pass left in it.
  RankedBits& bits() { return bits_; }
  size_t BytesHeld() const { return wanted_ + bits_.BytesHeld(); }

 private:
  template <typename Item>
  friend class ScratchArray;

  // What is lent out cannot move, so until all is back a large request gets memory of its own.
  std::byte* MakeRoom(size_t size, std::unique_ptr<std::byte[]>& own) {
    wanted_ = std::max(wanted_, used_ + size);
    if (used_ != 0) return (own = std::make_unique_for_overwrite<std::byte[]>(size)).get();
    capacity_ = 0;
    memory_.reset();
    memory_ = std::make_unique_for_overwrite<std::byte[]>(wanted_);
    capacity_ = wanted_;
    used_ = size;
    return memory_.get();
  }

  std::unique_ptr<std::byte[]> memory_;
  size_t capacity_ = 0;
  size_t used_ = 0;
  size_t wanted_ = size_t{1} << 14;
  RankedBits bits_;
};

// Uninitialised. Arrays must end in the opposite order of their start, as locals and members do.
template <typename Item>
class ScratchArray {
  static_assert(std::is_trivially_copyable_v<Item>);

 public:
  ScratchArray(Scratch& scratch, size_t count) : scratch_(scratch), used_before_(scratch.used_) {
    const size_t size = (count * sizeof(Item) + 15) / 16 * 16;
    const bool fits = size <= scratch.capacity_ - used_before_;
    if (fits) scratch.used_ += size;
    items_ = reinterpret_cast<Item*>(fits ? scratch.memory_.get() + used_before_
                                          : scratch.MakeRoom(size, own_));
  }
  ScratchArray(const ScratchArray&) = delete;
  ScratchArray& operator=(const ScratchArray&) = delete;
  ~ScratchArray() { scratch_.used_ = used_before_; }

  Item* data() const { return items_; }
  Item& operator[](ptrdiff_t index) const { return items_[index]; }

 private:
  Scratch& scratch_;
  size_t used_before_;
  std::unique_ptr<std::byte[]> own_;
  Item* items_;
};

}  // namespace flowgraph::internal
