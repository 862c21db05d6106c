// The one array that holds the instructions of all blocks.
//
// Beside each slot lies a byte of its traits. A pass searches those bytes 64 at a time, and so goes
// straight to the instructions that it can change.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <iterator>
#include <memory>
#include <utility>
#include <vector>

#include "flowgraph/compile/cfg/ranked_bits.h"
#include "flowgraph/instrseq/portable.h"
#include "flowgraph/instrseq/sequence.h"
#include "flowgraph/instrseq/sequence_access.h"
#include "flowgraph/instrseq/spare.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {

using BlockId = int32_t;
inline constexpr BlockId kNoBlock = -1;

inline constexpr Instruction kUnusedSlot = {Opcode::kNop, 0, kNoLocationId, kNoBlock};

// The searchable traits of the instruction in a slot. A slot that no block uses has none.
enum class Tag : uint8_t { kNone = 0 };

inline constexpr Traits kSearchable = 0xff;

// With kLacksLine, which is the sign of the location's id.
constexpr Traits TraitsOf(const Instruction& instruction) {
  return TraitsOf(instruction.opcode) | static_cast<uint32_t>(instruction.location_id) >> 31;
}

constexpr Tag TagOf(Traits traits) { return static_cast<Tag>(traits & kSearchable); }

inline constexpr int32_t kSearchWidth = 64;

// Bit i tells whether tags[i] has the trait.
template <Trait kWanted>
uint64_t SearchTags(const Tag* tags) {
  static_assert((kWanted & kSearchable) != 0);
  return GatherBits<std::countr_zero(Traits{kWanted})>(reinterpret_cast<const uint8_t*>(tags));
}

// The instructions of a range that have the first trait, and are followed by slots with the
// others. A change during the search may or may not be seen, so check what is found.
// `kToTheEnd` says that the range ends where all tags do, which saves masking them.
template <bool kToTheEnd, Trait... kWanted>
class Search {
 public:
  Search(const Instruction* code, const Tag* tags, int32_t size)
      : code_(code), tags_(tags), left_(size) {
    Load();
    SkipMisses();
  }

  Search begin() const { return *this; }
  static std::default_sentinel_t end() { return {}; }
  bool empty() const { return found_ == 0; }
  bool operator==(std::default_sentinel_t /*end*/) const { return empty(); }
  const Instruction& operator*() const { return code_[std::countr_zero(found_)]; }
  void operator++() {
    found_ &= found_ - 1;
    SkipMisses();
  }
  // Goes on from `slot`, which lies after the current instruction and at most at the end.
  void SkipTo(const Instruction* slot) {
    const auto count = static_cast<int32_t>(slot - code_);
    if (count < kSearchWidth) {
      found_ &= ~uint64_t{0} << count;
    } else {
      Advance(count);
    }
    SkipMisses();
  }

 private:
  void Load() {
    const int32_t count = std::min(left_, kSearchWidth);
    found_ =
        kToTheEnd ? ~uint64_t{0} : (uint64_t{count < kSearchWidth} << (count % kSearchWidth)) - 1;
    const Tag* tags = tags_;
    ((found_ &= SearchTags<kWanted>(tags++)), ...);
  }

  void Advance(int32_t count) {
    code_ += count;
    tags_ += count;
    left_ -= count;
    Load();
  }

  void SkipMisses() {
    while (found_ == 0 && left_ > kSearchWidth) Advance(kSearchWidth);
  }

  const Instruction* code_;
  const Tag* tags_;
  int32_t left_;
  uint64_t found_ = 0;
};

// Slots are handed out in ranges, each to one block. The memory is kept for the next unit.
class Slots {
 public:
  static constexpr int32_t kUsablePastEnd = 8;

  // Starts again with `count` slots, for the caller to fill and to cut into the ranges of blocks 0
  // to `block_count` - 1. One unused slot precedes them, so there is one in front of every block.
  Instruction* Reset(int32_t count, int32_t block_count);
  void StartRange(const Instruction* slot) { starts_.Add(slot - code()); }

  // Marks slots as holding no instruction.
  void Vacate(Instruction* first, int32_t count) const {
    for (int32_t i = 0; i < count; ++i) std::memcpy(first + i, &kUnusedSlot, sizeof kUnusedSlot);
    std::fill_n(TagAt(first), count, Tag::kNone);
  }

  bool HasRoom(int32_t count) const { return capacity_ - size_ >= count; }
  // Moves the slots to make room for `count` more, and returns the memory that they have left.
  std::unique_ptr<Instruction[]> Enlarge(int32_t count);
  // There must be room. The caller fills the slots.
  Instruction* AddRange(int32_t count, BlockId owner);

  int32_t size() const { return size_; }
  size_t BytesHeld() const { return capacity_ * (sizeof(Instruction) + sizeof(Tag)); }
  Instruction* code() const { return code_.get(); }
  Tag* TagAt(const Instruction* slot) const { return tags_.get() + (slot - code()); }

  BlockId OwnerOf(const Instruction* slot) {
    if (!std::exchange(starts_are_counted_, true)) starts_.Count();
    const int32_t range = starts_.Below(slot - code() + 1) - 1;
    return range < first_range_count_ ? range : later_owners_[range - first_range_count_];
  }

 private:
  // How far a search reads past the last slot.
  static constexpr int32_t kOverread = kSearchWidth + 16;

  void Allocate(int32_t count);
  void SetSize(int32_t size);

  std::unique_ptr<Instruction[]> code_;
  std::unique_ptr<Tag[]> tags_;
  int32_t size_ = 0;
  int32_t capacity_ = 0;
  RankedBits starts_;
  bool starts_are_counted_ = false;
  int32_t first_range_count_ = 0;  // these are numbered like their blocks
  std::vector<BlockId> later_owners_;
};

}  // namespace flowgraph::internal
