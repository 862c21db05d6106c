// A set of positions that can also tell how many of its members lie below a position. That numbers
// the members, in a sixteenth of the memory that a table of numbers would take.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <vector>

#include "flowgraph/instrseq/portable.h"

namespace flowgraph::internal {

class RankedBits {
 public:
  // Empties the set, and allows the positions below `end`. The memory is kept.
  void Reset(size_t end) {
    // A fixed count takes no branch, and covers most units.
    std::fill_n(words_.data(), kFewWords, Word{});
    word_count_ = 0;
    Extend(end);
  }

  // Allows more positions.
  void Extend(size_t end) {
    const size_t clear = std::max(word_count_, kFewWords);
    word_count_ = end / 64 + 1;
    if (word_count_ > clear) ClearFrom(clear);
  }

  void Add(size_t position) { words_[position / 64].bits |= uint64_t{1} << (position % 64); }
  // Adds `first` + i for each bit i. `first` is a multiple of 32.
  void AddEach(size_t first, uint32_t bits) {
    words_[first / 64].bits |= uint64_t{bits} << (first % 64);
  }

  // Returns the number of members. Must come between a change and Below().
  int32_t Count() {
    int32_t count = 0;
    for (size_t i = 0; i < word_count_; ++i) {
      words_[i].below = count;
      count += CountBits(words_[i].bits);
    }
    return count;
  }

  int32_t Below(size_t position) const {
    const Word& word = words_[position / 64];
    return static_cast<int32_t>(word.below) +
           CountBits(word.bits & ((uint64_t{1} << (position % 64)) - 1));
  }

  // The lowest position that is no member.
  int32_t FirstGap() const {
    size_t i = 0;
    while (words_[i].bits == ~uint64_t{0}) ++i;
    return static_cast<int32_t>(64 * i + std::countr_one(words_[i].bits));
  }

  // In ascending order.
  template <typename Visitor>
  void ForEach(Visitor visit) const {
    for (size_t i = 0; i < word_count_; ++i) {
      for (uint64_t bits = words_[i].bits; bits != 0; bits &= bits - 1) {
        visit(static_cast<int32_t>(64 * i + std::countr_zero(bits)));
      }
    }
  }

  size_t BytesHeld() const { return words_.capacity() * sizeof(Word); }

 private:
  struct Word {
    uint64_t bits = 0;
    int64_t below = 0;
  };
  static constexpr size_t kFewWords = 8;

  void ClearFrom(size_t first_word) {
    if (words_.size() < word_count_) words_.resize(word_count_);
    std::fill(words_.data() + first_word, words_.data() + word_count_, Word{});
  }

  std::vector<Word> words_{kFewWords};
  size_t word_count_ = 0;
};

}  // namespace flowgraph::internal
