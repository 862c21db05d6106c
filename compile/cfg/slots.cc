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

void Slots::Renew(int32_t count) {
  const int32_t capacity = count + count / 16 + kMinHeadroom;
  *this = Slots();
  code_ = std::make_unique_for_overwrite<Instruction[]>(capacity);
  tags_ = std::make_unique_for_overwrite<Tag[]>(capacity + kOverread);
  owners_ = std::make_unique_for_overwrite<BlockId[]>(capacity);
  capacity_ = capacity;
}

void Slots::Reset(int32_t count) {
  if (capacity_ <= count) Renew(count + 1);
  size_ = 1;
  code_[0] = kUnusedSlot;
  tags_[0] = Tag::kNone;
  owners_[0] = kNoBlock;
}

Slots Slots::Enlarged(int32_t count) const {
  Slots larger;
  larger.Renew(size_ + count + size_ / 4);
  std::copy_n(code(), size_, larger.Allocate(size_));
  std::copy_n(tags_.get(), size_, larger.tags_.get());
  std::copy_n(owners_.get(), size_, larger.owners_.get());
  return larger;
}

}  // namespace flowgraph::internal
