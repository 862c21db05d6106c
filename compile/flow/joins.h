// The frames that the engine has stored, one for each place where paths may meet, and its worklist.
// The frames are the result of a walk, and the next walk reuses their memory.
#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "flowgraph/compile/flow/frame.h"
#include "flowgraph/instrseq/spare.h"

namespace flowgraph::internal {

// The budget of a walk that follows values.
constexpr int64_t MaxFlowSteps(int64_t instructions, int64_t variables) {
  return (int64_t{1} << 22) + 64 * instructions + 16 * variables;
}

template <typename Domain>
class Joins {
 public:
  using Value = typename Domain::Value;

  struct Join {
    int32_t index;
    int32_t depth = -1;  // -1 until control gets here
    int32_t first_value = 0;
    int32_t region = -1;
    int32_t came_from = -1;  // the instruction that first led here
    // If the handler of a SETUP_* starts here: the values that it keeps, and whether it gets lasti.
    int32_t kept = -1;
    bool lasti = false;
    bool is_in_doubt = false;
    bool is_pending = false;
    bool is_marked = false;  // by the observer, in the latest run from here
    typename Domain::State state{};
  };

  // Forgets all frames. Only the first instruction is a join.
  void Reset(size_t instruction_count, int64_t steps) {
    join_at_.assign(instruction_count + 1, -1);
    joins_.clear();
    values_.clear();
    pending_.clear();
    budget.left = steps;
    sweep_ = max_depth = deepest_index = 0;
    Add(0);
  }

  // Makes the instruction at `index` a join. An index outside the code is ignored.
  void Add(int32_t index) {
    if (index < 0 || index + 1 >= std::ssize(join_at_) || join_at_[index] >= 0) return;
    join_at_[index] = static_cast<int32_t>(joins_.size());
    joins_.push_back({.index = index});
  }

  bool Has(int32_t index) const { return join_at_[index] >= 0; }
  const Join& At(int32_t index) const { return joins_[join_at_[index]]; }
  // Empty if control never gets there.
  std::span<const Value> StackAt(int32_t index) const {
    return std::span(values_).subspan(At(index).first_value, std::max(At(index).depth, 0));
  }

  size_t BytesHeld() const {
    return BytesHeldBy(join_at_, joins_, values_, pending_, frame_.values_, thrown_);
  }

  Budget budget;
  int32_t max_depth = 0;
  int32_t deepest_index = 0;

 private:
  template <typename, typename, typename>
  friend class Engine;

  Join& Open(int32_t index) { return joins_[join_at_[index]]; }

  // Joins are run in sweeps, each in the order of the instructions. One that a backward edge has
  // changed waits for the next sweep, so many backward edges cost only one more pass.
  void Schedule(Join& join, bool lies_behind) {
    if (std::exchange(join.is_pending, true)) return;
    pending_.push_back((sweep_ + (lies_behind ? 1 : 0)) << 32 | join.index);
    std::ranges::push_heap(pending_, std::greater());
  }

  Join* TakePending() {
    if (pending_.empty()) return nullptr;
    std::ranges::pop_heap(pending_, std::greater());
    sweep_ = pending_.back() >> 32;
    Join& join = Open(static_cast<int32_t>(pending_.back()));
    pending_.pop_back();
    join.is_pending = false;
    return &join;
  }

  std::vector<int32_t> join_at_;  // by instruction: an index into `joins_`, or -1
  std::vector<Join> joins_;
  std::vector<Value> values_;
  std::vector<int64_t> pending_;  // a heap, by sweep and then by index
  int64_t sweep_ = 0;
  // Scratch for the engine.
  Frame<Domain> frame_;
  std::vector<Value> thrown_;
};

}  // namespace flowgraph::internal
