#include "flowgraph/compile/cfg/slots.h"

namespace flowgraph::internal {

namespace {

// Without NDEBUG the array moves early, which shows a sanitizer any pointer that outlives a move.
#ifdef NDEBUG
constexpr int32_t kMinHeadroom = 512;
#else
constexpr int32_t kMinHeadroom = 0;
#endif

}  // namespace

void Slots::Allocate(int32_t count) {
  const int32_t capacity = count + count / 32 + kMinHeadroom;
  // The old memory goes first, and running out must leave nothing dangling.
  capacity_ = 0;
  code_.reset();
  tags_.reset();
  code_ = std::make_unique_for_overwrite<Instruction[]>(capacity + kUsablePastEnd);
  tags_ = std::make_unique_for_overwrite<Tag[]>(capacity + kOverread);
  capacity_ = capacity;
}

void Slots::SetSize(int32_t size) {
  size_ = size;
  std::fill_n(&tags_[size], kOverread, Tag::kNone);
  starts_are_counted_ = false;
}

Instruction* Slots::Reset(int32_t count, int32_t block_count) {
  if (capacity_ <= count) Allocate(count + 1);
  SetSize(count + 1);
  code_[0] = kUnusedSlot;
  tags_[0] = Tag::kNone;
  starts_.Reset(size_);
  first_range_count_ = block_count;
  later_owners_.clear();
  return code() + 1;
}

std::unique_ptr<Instruction[]> Slots::Enlarge(int32_t count) {
  std::unique_ptr<Instruction[]> old_code = std::move(code_);
  const std::unique_ptr<Tag[]> old_tags = std::move(tags_);
  Allocate(size_ + count + size_ / 4);
  std::copy_n(old_code.get(), size_, code());
  std::copy_n(old_tags.get(), size_ + kOverread, tags_.get());
  return old_code;
}

Instruction* Slots::AddRange(int32_t count, BlockId owner) {
  Instruction* const first = code() + size_;
  SetSize(size_ + count);
  starts_.Extend(size_);
  StartRange(first);
  later_owners_.push_back(owner);
  return first;
}

}  // namespace flowgraph::internal
