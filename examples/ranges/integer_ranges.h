// An example of a dataflow problem that refines along branches and widens: the ranges of integer
// locals in optimised code. It knows constants, + and <, and takes any other value as unknown.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "flowgraph/compile/analysis/dataflow.h"

namespace flowgraph::example {

class IntegerRanges {
 public:
  static constexpr int64_t kInfinity = int64_t{1} << 61;

  // The whole line stands for a value that need not be an integer at all.
  struct Range {
    int64_t low = -kInfinity;
    int64_t high = kInfinity;

    bool IsInteger() const { return low != -kInfinity || high != kInfinity; }
    bool operator==(const Range&) const = default;
  };
  struct State {
    std::vector<Range> locals;
    std::vector<Range> stack;  // only its top is known; what lies below reads as unknown
  };

  explicit IntegerRanges(const FlowGraph& graph) : graph_(graph), unit_(graph.unit()) {}

  State Boundary() const { return {std::vector<Range>(unit_.varnames.size()), {}}; }

  bool Step(State& state, int32_t index) const {
    constexpr int32_t kAdd = 0;
    constexpr int32_t kInPlaceAdd = 13;
    const Opcode opcode = unit_.sequence[index].opcode;
    const int32_t arg = unit_.sequence[index].arg;
    if (const std::optional<int64_t> constant = ConstantAt(index)) {
      state.stack.push_back({*constant, *constant});
    } else if (const Range* local = LocalLoadedAt(state, index)) {
      state.stack.push_back(*local);
    } else if (opcode == Opcode::kStoreFast) {
      state.locals[arg] = Pop(state);
    } else if (opcode == Opcode::kBinaryOp && (arg == kAdd || arg == kInPlaceAdd)) {
      const Range right = Pop(state);
      state.stack.push_back(Sum(Pop(state), right));
    } else {
      state.stack.clear();
      if (opcode == Opcode::kStoreFastLoadFast || opcode == Opcode::kStoreFastStoreFast) {
        state = Boundary();
      }
    }
    return true;
  }

  // Understands a block that ends in: load a local, load a constant, compare by <, branch.
  bool Refine(State& state, const Edge& edge) const {
    constexpr int32_t kOperatorShift = 5;  // 0 is <
    state.stack.clear();
    if (edge.condition != Condition::kTrue && edge.condition != Condition::kFalse) return true;
    const InstructionRange& code = graph_[edge.from].ranges.back();
    if (code.end - code.begin < 4) return true;
    const Instruction& comparison = unit_.sequence[code.end - 2];
    const std::optional<int64_t> bound = ConstantAt(code.end - 3);
    Range* const local = LocalLoadedAt(state, code.end - 4);
    if (comparison.opcode != Opcode::kCompareOp || comparison.arg >> kOperatorShift != 0 ||
        !bound || local == nullptr || !local->IsInteger()) {
      return true;
    }
    if (edge.condition == Condition::kTrue) local->high = std::min(local->high, *bound - 1);
    if (edge.condition == Condition::kFalse) local->low = std::max(local->low, *bound);
    return local->low <= local->high;
  }

  static bool Join(State& into, const State& from) {
    const std::vector<Range> before = into.locals;
    for (size_t i = 0; i < before.size(); ++i) {
      into.locals[i] = {std::min(before[i].low, from.locals[i].low),
                        std::max(before[i].high, from.locals[i].high)};
    }
    return into.locals != before;
  }

  // A bound that has moved jumps to the next constant of the unit, or to infinity. So a loop takes
  // a few rounds however long it runs.
  void Widen(State& next, const State& previous) const {
    for (size_t i = 0; i < next.locals.size(); ++i) {
      Range& range = next.locals[i];
      if (range.low < previous.locals[i].low) range.low = -kInfinity;
      if (range.high > previous.locals[i].high) range.high = ThresholdAbove(range.high);
    }
  }

 private:
  static Range Pop(State& state) {
    if (state.stack.empty()) return {};
    const Range top = state.stack.back();
    state.stack.pop_back();
    return top;
  }

  static Range Sum(Range a, Range b) {
    if (!a.IsInteger() || !b.IsInteger()) return {};
    return {std::min(a.low, b.low) == -kInfinity
                ? -kInfinity
                : std::clamp(a.low + b.low, -kInfinity, kInfinity - 1),
            std::max(a.high, b.high) == kInfinity
                ? kInfinity
                : std::clamp(a.high + b.high, 1 - kInfinity, kInfinity)};
  }

  std::optional<int64_t> ConstantAt(size_t index) const {
    const Instruction& instruction = unit_.sequence[index];
    if (instruction.opcode == Opcode::kLoadSmallInt) return instruction.arg;
    if (instruction.opcode != Opcode::kLoadConst) return std::nullopt;
    const std::optional<int64_t> value = unit_.consts[instruction.arg].int_value();
    return value && *value > -kInfinity && *value < kInfinity ? value : std::nullopt;
  }

  Range* LocalLoadedAt(State& state, size_t index) const {
    const Instruction& instruction = unit_.sequence[index];
    const bool loads =
        instruction.opcode == Opcode::kLoadFast || instruction.opcode == Opcode::kLoadFastBorrow;
    return loads && static_cast<size_t>(instruction.arg) < state.locals.size()
               ? &state.locals[instruction.arg]
               : nullptr;
  }

  int64_t ThresholdAbove(int64_t value) const {
    int64_t threshold = kInfinity;
    for (size_t i = 0; i < unit_.sequence.size(); ++i) {
      if (const auto constant = ConstantAt(i); constant && *constant >= value) {
        threshold = std::min(threshold, *constant);
      }
    }
    return threshold;
  }

  const FlowGraph& graph_;
  const CodeUnit& unit_;
};

}  // namespace flowgraph::example
