// Tracks which LOAD_FAST_BORROW instructions a value on the stack may come from.
#pragma once

#include <algorithm>
#include <cstdint>
#include <iterator>
#include <map>
#include <vector>

#include "flowgraph/compile/flow/types.h"

namespace flowgraph::internal {

// Encodes a set of borrowing loads in one int32_t, for StackValue::borrows:
//
//   0 or more     one load: twice its index, plus 1 for the second half of a superinstruction
//   kOwned (-1)   none, so the value owns its reference
//   -2 or less    the number of a set of several loads, which arises where paths join
class BorrowSets {
 public:
  void Reset() {
    sets_.clear();
    numbers_.clear();
  }

  size_t BytesHeld() const {
    constexpr size_t kBytesPerSet = 96;
    size_t bytes = sets_.capacity() * kBytesPerSet;
    for (const std::vector<int32_t>* set : sets_) bytes += set->capacity() * sizeof(int32_t);
    return bytes;
  }

  size_t SizeOf(int32_t borrows) const {
    return borrows < kOwned ? sets_[kOwned - 1 - borrows]->size() : 1;
  }

  template <typename Visitor>
  void ForEach(int32_t borrows, Visitor visit) const {
    if (borrows > kOwned) visit(borrows);
    if (borrows < kOwned) std::ranges::for_each(*sets_[kOwned - 1 - borrows], visit);
  }

  int32_t Join(int32_t a, int32_t b) {
    if (a == b || b == kOwned) return a;
    if (a == kOwned) return b;
    std::vector<int32_t> both;
    for (const int32_t borrows : {a, b}) {
      ForEach(borrows, [&both](int32_t borrow) { both.push_back(borrow); });
    }
    std::ranges::sort(both);
    both.erase(std::unique(both.begin(), both.end()), both.end());
    const auto [entry, is_new] =
        numbers_.try_emplace(std::move(both), kOwned - 1 - std::ssize(sets_));
    if (is_new) sets_.push_back(&entry->first);
    return entry->second;
  }

 private:
  std::map<std::vector<int32_t>, int32_t> numbers_;
  std::vector<const std::vector<int32_t>*> sets_;
};

}  // namespace flowgraph::internal
