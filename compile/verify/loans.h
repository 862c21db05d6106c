// Which loads a borrowed value on the stack may come from.
#pragma once

#include <algorithm>
#include <cstdint>
#include <iterator>
#include <map>
#include <vector>

#include "flowgraph/compile/verify/kinds.h"

namespace flowgraph::internal {

// A loan is twice the index of its load, plus one for the second half of a pair. Where paths join,
// a value can stand for several; such sets are numbered downward from -2.
class Loans {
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

  size_t SizeOf(int32_t loans) const {
    return loans < kNoLoan ? sets_[kNoLoan - 1 - loans]->size() : 1;
  }

  template <typename Visitor>
  void ForEach(int32_t loans, Visitor visit) const {
    if (loans > kNoLoan) visit(loans);
    if (loans < kNoLoan) std::ranges::for_each(*sets_[kNoLoan - 1 - loans], visit);
  }

  int32_t Join(int32_t a, int32_t b) {
    if (a == b || b == kNoLoan) return a;
    if (a == kNoLoan) return b;
    std::vector<int32_t> both;
    for (const int32_t loans : {a, b}) {
      ForEach(loans, [&both](int32_t loan) { both.push_back(loan); });
    }
    std::ranges::sort(both);
    both.erase(std::unique(both.begin(), both.end()), both.end());
    const auto [entry, is_new] =
        numbers_.try_emplace(std::move(both), kNoLoan - 1 - std::ssize(sets_));
    if (is_new) sets_.push_back(&entry->first);
    return entry->second;
  }

 private:
  std::map<std::vector<int32_t>, int32_t> numbers_;
  std::vector<const std::vector<int32_t>*> sets_;
};

}  // namespace flowgraph::internal
