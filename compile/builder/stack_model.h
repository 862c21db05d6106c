// What lies on the stack at the place where code is being written, and the COPY, SWAP and POP_TOP
// instructions that bring it into the order that the next instruction needs.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include <absl/functional/function_ref.h>

#include "flowgraph/compile/builder/placement.h"

namespace flowgraph::internal {

class StackModel {
 public:
  struct Entry {
    enum class Role : uint8_t {
      kValue,
      kPartner,  // shares the two slots of a call with the value: its NULL, or its `self`
      kNull,     // a new NULL; only in a list of wanted entries
      kHeld,     // belongs to a block, or is on its way to a label
      kSpent,    // is to be dropped
    };

    bool HasValue() const { return role == Role::kValue || role == Role::kPartner; }

    Role role;
    ResultId value = kNoId;
  };
  using Entries = absl::InlinedVector<Entry, 8>;
  using Test = absl::FunctionRef<bool(int32_t height, const Entry& entry)>;

  StackModel(const Program& program, const Placement& plan, Emitter& emit)
      : program_(program), plan_(plan), emit_(emit), heights_(2 * plan.values.size(), kNoId) {}

  // Heights count from 0, and leave out the reserved slots that lie under everything.
  int32_t size() const { return static_cast<int32_t>(entries_.size()); }
  const Entry& operator[](int32_t height) const { return entries_[height]; }
  // kNoId unless it is on the stack.
  int32_t HeightOf(const Entry& entry) const;
  // As COPY would count it. The value is on the stack or in a slot.
  int32_t DistanceOf(ResultId value) const;
  // The steps that it has taken, for the limit on work.
  int64_t work() const { return work_; }

  // These only note what instructions have done.
  void Push(const Entry& entry);
  void PushHeld(int32_t count) { entries_.insert(entries_.end(), count, {Entry::Role::kHeld}); }
  void Pop(int32_t count) { entries_.resize(size() - count); }
  // A jump works on the stack, and the code behind it goes on with the stack as it was.
  std::vector<Entry> Save();
  void Restore(const std::vector<Entry>& saved);

  // These write instructions too.

  // The entries from `low` up that are `leaving` go, and the others close up in their order. Then
  // `wanted` lies on top. A leaving entry that is wanted is moved there, and any other wanted one
  // is copied.
  void Reshape(int32_t low, Test leaving, std::span<const Entry> wanted = {});
  // Puts the value at `height` into its slot. The slot's old content takes its place, as spent.
  void MoveToSlot(int32_t height);
  void ClearSlot(ResultId value);
  bool HasAny(int32_t low, Test test);

 private:
  static size_t KeyOf(const Entry& entry) {
    return 2 * static_cast<size_t>(entry.value) + (entry.role == Entry::Role::kPartner ? 1 : 0);
  }
  void Set(int32_t height, const Entry& entry);
  void PushCopy(const Entry& entry);
  void SwapWithTop(int32_t height);
  void Permute(int32_t low);

  const Program& program_;
  const Placement& plan_;
  Emitter& emit_;
  std::vector<Entry> entries_;
  std::vector<int32_t> heights_;  // by KeyOf(); stale once the entry has gone
  std::vector<int32_t> goals_;  // in Reshape(): the height that each entry from `low` up is to get
  int64_t work_ = 0;
};

}  // namespace flowgraph::internal
