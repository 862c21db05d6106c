// A frame as the engine follows it: a stack of a domain's values, and that domain's other state.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <type_traits>
#include <vector>

#include "flowgraph/opmeta/rows.h"

namespace flowgraph::internal {

// One instruction, or one half of a superinstruction.
struct Step {
  int32_t index;
  Opcode opcode;
  int32_t arg;
  const Row& row;
  bool is_bad = false;  // its argument is out of range, so only its stack effect is used
  int8_t half = 0;      // 1 for the second half
};

// An exception handler. The stack is cut to `kept` values, lasti is pushed if asked for, then the
// exception, and control goes to the instruction at `target`.
struct Catcher {
  int32_t target;
  int32_t kept;
  bool lasti;

  int32_t depth() const { return kept + (lasti ? 2 : 1); }
};

// The steps that a walk may still take. It gives up once there are none.
struct Budget {
  bool Spend(int64_t steps) { return (left -= steps) >= 0; }
  bool IsSpent() const { return left < 0; }

  int64_t left = 0;
};

// Every change goes through a method, which notes the lowest stack slot that has changed. If the
// slots that a handler keeps and the state are unchanged, the engine need not merge the frame into
// that handler again.
template <typename Domain>
class Frame {
 public:
  using Value = typename Domain::Value;
  using State = typename Domain::State;
  // A domain whose values are empty follows only depths, and no stack is stored for it.
  static constexpr bool kHasValues = !std::is_empty_v<Value>;

  int32_t depth() const { return depth_; }
  // A `distance` of 0 is the top of the stack.
  const Value& Peek(int64_t distance) const { return values_[depth_ - 1 - distance]; }
  std::span<const Value> stack() const {
    return {values_.data(), kHasValues ? static_cast<size_t>(depth_) : 0};
  }
  const State& state() const { return state_; }
  // After an underflow the depth is a guess, and a mismatch that follows from it is no new fault.
  bool is_in_doubt() const { return is_in_doubt_; }
  // The first instruction of the handler of the innermost open SETUP_*, or -1.
  int32_t region() const { return region_; }

  // The engine has made room for all that the current instruction gives.
  void Push(const Value& value) {
    NoteChangeAt(depth_);
    values_[depth_++] = value;
  }
  void Pop(int64_t count) { Resize(depth_ - count); }
  void Set(int64_t distance, const Value& value) {
    NoteChangeAt(static_cast<int32_t>(depth_ - 1 - distance));
    values_[depth_ - 1 - distance] = value;
  }
  void SetState(const State& state) {
    state_ = state;
    NoteChangeAt(-1);
  }
  // Only a domain without values may grow the stack with this method.
  void Resize(int64_t depth) {
    depth_ = static_cast<int32_t>(depth);
    NoteChangeAt(depth_);
  }

 private:
  template <typename, typename, typename>
  friend class Engine;
  template <typename>
  friend class Joins;

  void NoteChangeAt(int32_t slot) { lowest_change_ = std::min(lowest_change_, slot); }

  std::vector<Value> values_;
  int32_t depth_ = 0;
  int32_t lowest_change_ = -1;  // since the last merge into a handler; -1 if the state has changed
  int32_t region_ = -1;
  bool is_in_doubt_ = false;
  State state_{};
};

}  // namespace flowgraph::internal
