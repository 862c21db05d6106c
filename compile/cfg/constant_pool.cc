#include "flowgraph/compile/cfg/constant_pool.h"

#include <utility>

#include "flowgraph/instrseq/constant_access.h"

namespace flowgraph::internal {

void ConstantPool::Reset(std::span<const Constant> originals) {
  originals_ = originals;
  added_.clear();
  trimmed_ = false;
  scanned_ = 0;
  if (!index_.empty()) index_.clear();
}

// CPython: add_const
int32_t ConstantPool::Intern(Constant constant) {
  // Comparing cached hashes is so much cheaper than indexing that a few scans come first.
  constexpr int64_t kScansPerIndexing = 16;
  const int32_t count = size();
  if (index_.empty() && scanned_ <= kScansPerIndexing * count) {
    scanned_ += count;
    for (int32_t i = 0; i < count; ++i) {
      if ((*this)[i] == constant) return i;
    }
  } else {
    if (index_.empty()) {
      index_.reserve(2 * static_cast<size_t>(count));
      added_.reserve(count);
      for (int32_t i = 0; i < count; ++i) index_.insert(i);
    }
    const int32_t index = *index_.lazy_emplace(constant, [count](const auto& add) { add(count); });
    if (index != count) return index;
  }
  if (trimmed_) kept_.push_back(static_cast<int32_t>(originals_.size() + added_.size()));
  added_.push_back(std::move(constant));
  return count;
}

void ConstantPool::Trim(std::span<int32_t> marks) {
  if (!index_.empty()) index_.clear();
  if (!trimmed_) kept_.resize(marks.size());
  int32_t count = 0;
  for (size_t i = 0; i < marks.size(); ++i) {
    const bool is_kept = marks[i] >= 0;
    kept_[count] = trimmed_ ? kept_[i] : static_cast<int32_t>(i);
    marks[i] = count;
    count += is_kept ? 1 : 0;
  }
  kept_.resize(count);
  trimmed_ = true;
}

void ConstantPool::Reserve(std::vector<Constant>& table) {
  table.reserve(size());
  originals_ = table;
}

void ConstantPool::Commit(std::vector<Constant>& table) const {
  if (!trimmed_) {
    table.insert(table.end(), added_.begin(), added_.end());
    return;
  }
  const size_t original_count = table.size();
  if (kept_.size() > original_count) table.resize(kept_.size());
  for (size_t i = 0; i < kept_.size(); ++i) {
    const auto stored = static_cast<size_t>(kept_[i]);
    if (stored >= original_count) {
      table[i] = added_[stored - original_count];
    } else {
      ConstantAccess::Swap(table[i], table[stored]);
    }
  }
  table.resize(kept_.size());
}

}  // namespace flowgraph::internal
