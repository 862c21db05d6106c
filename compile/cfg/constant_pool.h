#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include <absl/container/flat_hash_set.h>

#include "flowgraph/instrseq/constant.h"

namespace flowgraph::internal {

// The unit's constants and those that folding adds. The unit's own table stays as it is until
// Commit().
class ConstantPool {
 public:
  ConstantPool() = default;
  ConstantPool(const ConstantPool&) = delete;
  ConstantPool& operator=(const ConstantPool&) = delete;

  void Reset(std::span<const Constant> originals);

  int32_t size() const {
    return static_cast<int32_t>(trimmed_ ? kept_.size() : originals_.size() + added_.size());
  }
  const Constant& operator[](int32_t index) const {
    const auto stored = static_cast<size_t>(trimmed_ ? kept_[index] : index);
    return stored < originals_.size() ? originals_[stored] : added_[stored - originals_.size()];
  }

  // The index of the first constant equal to `constant`, which is added if there is none.
  int32_t Intern(Constant constant);

  // Drops the entries whose mark is negative, and replaces the other marks by the new indices.
  void Trim(std::span<int32_t> marks);

  // `table` is the vector that Reset() saw. Reserve() comes first, so that Commit() cannot fail.
  void Reserve(std::vector<Constant>& table);
  void Commit(std::vector<Constant>& table) const;

  std::span<const Constant> added() const { return added_; }

 private:
  // Hashes and compares an index as the constant that it stands for.
  struct ByValue {
    using is_transparent = void;

    size_t operator()(const Constant& constant) const { return absl::Hash<Constant>()(constant); }
    size_t operator()(int32_t index) const { return (*this)((*pool)[index]); }
    bool operator()(int32_t a, const Constant& b) const { return (*pool)[a] == b; }
    bool operator()(int32_t a, int32_t b) const { return (*this)(a, (*pool)[b]); }

    const ConstantPool* pool;
  };

  std::span<const Constant> originals_;
  std::vector<Constant> added_;
  bool trimmed_ = false;
  std::vector<int32_t> kept_;  // once trimmed: ascending indices into originals_, then added_
  // Built when scanning gets too costly.
  absl::flat_hash_set<int32_t, ByValue, ByValue> index_{0, ByValue{this}, ByValue{this}};
  int64_t scanned_ = 0;
};

}  // namespace flowgraph::internal
