#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include <absl/container/flat_hash_set.h>

#include "flowgraph/compile/cfg/ranked_bits.h"
#include "flowgraph/instrseq/constant.h"
#include "flowgraph/instrseq/spare.h"

namespace flowgraph::internal {

// The unit's constants and those that folding adds. The unit's own table stays as it is until
// Commit().
class ConstantPool {
 public:
  ConstantPool() = default;
  ConstantPool(const ConstantPool&) = delete;
  ConstantPool& operator=(const ConstantPool&) = delete;

  void Reset(std::span<const Constant> originals);

  int32_t size() const { return size_; }
  const Constant& operator[](int32_t index) const {
    if (index < in_place_) [[likely]] {
      return originals_[index];
    }
    const auto stored = static_cast<size_t>(trimmed_ ? kept_[index] : index);
    return stored < originals_.size() ? originals_[stored] : added_[stored - originals_.size()];
  }

  // The index of the first constant equal to `constant`, which is added if there is none.
  int32_t Intern(Constant constant);

  // Keeps only the entries in `used`, of which there are `count`.
  void Trim(const RankedBits& used, int32_t count);

  // `table` is the vector that Reset() saw. Reserve() comes first, so that Commit() cannot fail.
  void Reserve(std::vector<Constant>& table);
  void Commit(std::vector<Constant>& table) const;

  // Whether its entries are just the first of the unit's own.
  bool is_in_place() const { return in_place_ >= size_; }
  std::span<const Constant> added() const { return added_; }
  size_t BytesHeld() const { return BytesHeldBy(added_, kept_, index_); }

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

  int32_t FindByScanning(const Constant& constant);
  int32_t FindOrReserveInIndex(const Constant& constant);

  std::span<const Constant> originals_;
  std::vector<Constant> added_;
  int32_t size_ = 0;
  int32_t in_place_ = 0;  // the entries below this are those of originals_
  bool trimmed_ = false;
  std::vector<int32_t> kept_;  // once trimmed: ascending indices into originals_, then added_
  // Built when scanning gets too costly, and only for the kinds of constant that are looked up.
  absl::flat_hash_set<int32_t, ByValue, ByValue> index_{0, ByValue{this}, ByValue{this}};
  uint32_t indexed_kinds_ = 0;
  int64_t scanned_ = 0;
};

}  // namespace flowgraph::internal
