// Tracks what lies on the stack at the place where code is being written. It also writes the COPY,
// SWAP and POP_TOP instructions that bring the stack into the order that the next instruction
// needs.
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
      kPartner,  // the other of a callable's two entries: its NULL, or its `self`
      kNull,     // a new NULL; only in a list of wanted entries
      kHeld,     // belongs to a block, or is on its way to a label
      kSpent,    // is of no further use, and is to be popped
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
  // Returns kNoId if the entry is not on the stack.
  int32_t HeightOf(const Entry& entry) const;
  // The argument with which COPY reaches the value, which must be on the stack or in a slot.
  int32_t DistanceOf(ResultId value) const;
  // How many entries it has visited so far. Lowering limits that work.
  int64_t work() const { return work_; }

  // These methods change only the model, to match instructions that the caller has written.
  void Push(const Entry& entry);
  void PushHeld(int32_t count) { entries_.insert(entries_.end(), count, {Entry::Role::kHeld}); }
  void Pop(int32_t count) { entries_.resize(size() - count); }
  // The clean-up for a jump changes the stack, but the code after the jump needs the model as it
  // was before. These two methods bracket the clean-up.
  std::vector<Entry> Save();
  void Restore(const std::vector<Entry>& saved);

  // The methods below change the model and write the instructions for the change.

  // Removes the entries from height `low` up for which `leaving` is true, keeps the order of the
  // others, and puts `wanted` on top. A wanted entry is moved if it is leaving, and copied if not.
  //
  // For example, the stack is `a b c`, `a` and `c` are leaving, and `c a` is wanted. Each entry
  // gets its final height as a goal, and each SWAP sends the top entry to its goal: SWAP 2 makes `a
  // c b`, and SWAP 3 makes `b c a`.
  void Reshape(int32_t low, Test leaving, std::span<const Entry> wanted = {});
  // Swaps the value at `height` into its slot. The slot's old content takes its place, as kSpent.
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
