#include "flowgraph/compile/cfg/constant_pool.h"

#include <utility>

#include "flowgraph/instrseq/constant_access.h"

namespace flowgraph::internal {

void ConstantPool::Reset(std::span<const Constant> originals) {
  originals_ = originals;
  added_.clear();
  size_ = in_place_ = static_cast<int32_t>(originals.size());
  trimmed_ = false;
  scanned_ = 0;
  if (std::exchange(indexed_kinds_, 0) != 0) index_.clear();
}

// Both give size() for a new constant.

int32_t ConstantPool::FindByScanning(const Constant& constant) {
  scanned_ += size_;
  const std::span<const Constant> front = originals_.first(in_place_);
  auto index =
      static_cast<int32_t>(std::find(front.begin(), front.end(), constant) - front.begin());
  if (index < in_place_) return index;
  while (index < size_ && (*this)[index] != constant) ++index;
  return index;
}

int32_t ConstantPool::FindOrReserveInIndex(const Constant& constant) {
  const uint32_t kind = 1U << static_cast<int>(constant.kind());
  if ((indexed_kinds_ & kind) == 0) {
    indexed_kinds_ |= kind;
    const auto is_alike = [&](int32_t i) { return (*this)[i].kind() == constant.kind(); };
    size_t alike = 0;
    for (int32_t i = 0; i < size_; ++i) alike += is_alike(i) ? 1 : 0;
    index_.reserve(index_.size() + 2 * alike);
    for (int32_t i = 0; i < size_; ++i) {
      if (is_alike(i)) index_.insert(i);
    }
  }
  return *index_.lazy_emplace(constant, [this](const auto& add) { add(size_); });
}

// CPython: add_const
int32_t ConstantPool::Intern(Constant constant) {
  // Comparing cached hashes is so much cheaper than indexing that a few scans come first.
  constexpr int64_t kScansPerIndexing = 16;
  const bool scans = indexed_kinds_ == 0 && scanned_ <= kScansPerIndexing * size_;
  const int32_t index = scans ? FindByScanning(constant) : FindOrReserveInIndex(constant);
  if (index != size_) return index;
  if (trimmed_) {
    kept_.resize(size_);
    kept_.push_back(static_cast<int32_t>(originals_.size() + added_.size()));
  }
  added_.push_back(std::move(constant));
  return size_++;
}

void ConstantPool::Trim(const RankedBits& used, int32_t count) {
  if (std::exchange(indexed_kinds_, 0) != 0) index_.clear();
  if (kept_.size() < static_cast<size_t>(count)) kept_.resize(count);
  int32_t* out = kept_.data();
  used.ForEach([&](int32_t index) { *out++ = trimmed_ ? kept_[index] : index; });
  size_ = count;
  in_place_ = std::min(in_place_, used.FirstGap());
  trimmed_ = true;
}

void ConstantPool::Reserve(std::vector<Constant>& table) {
  table.reserve(size());
  originals_ = table;
}

void ConstantPool::Commit(std::vector<Constant>& table) const {
  const size_t original_count = table.size();
  const auto count = static_cast<size_t>(size_);
  if (count > original_count) table.resize(count);
  for (size_t i = in_place_; i < count; ++i) {
    const size_t stored = trimmed_ ? kept_[i] : i;
    if (stored >= original_count) {
      table[i] = added_[stored - original_count];
    } else {
      ConstantAccess::Swap(table[i], table[stored]);
    }
  }
  table.resize(count);
}

}  // namespace flowgraph::internal
