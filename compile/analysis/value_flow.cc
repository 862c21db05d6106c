#include "flowgraph/compile/analysis/value_flow.h"

#include <algorithm>
#include <iterator>

#include "flowgraph/compile/analysis/dataflow.h"
#include "flowgraph/compile/analysis/local_access.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

class ValueProblem {
 public:
  static constexpr int32_t kMaybeUnbound = -1;

  // A stack slot that may hold the value that instruction `load` took from `local`.
  struct Value {
    int64_t slot;
    int32_t local;  // or kMaybeUnbound
    int32_t load;

    auto operator<=>(const Value&) const = default;
  };
  using State = std::vector<Value>;  // sorted

  explicit ValueProblem(const FlowGraph& graph)
      : graph_(graph),
        unit_(graph.unit()),
        accesses_(unit_),
        work_left_((int64_t{1} << 24) + 8 * static_cast<int64_t>(unit_.sequence.size())) {}

  static State Boundary() { return {}; }

  bool Join(State& into, const State& from) {
    if (!Spend(into) || std::ranges::includes(into, from)) return false;
    State both;
    std::ranges::set_union(into, from, std::back_inserter(both));
    into = std::move(both);
    return true;
  }

  bool Refine(State& state, const Edge& edge) {
    if (edge.kind == EdgeKind::kException) CutTo(state, graph_[edge.from].handler_depth);
    return Spend(state);
  }

  bool Step(State& state, int32_t index) {
    const auto [opcode, arg, location_id, handler_id] = unit_.sequence[index];
    const OpInfo& info = VersionOf(unit_.python).ops[opcode];
    int64_t depth = graph_.DepthBefore(index);
    const bool was_empty = state.empty();
    bool moves_locals = false;
    accesses_.ForEach(index, [&](Access access, int32_t local) {
      moves_locals = access != Access::kUseCell;
      if (moves_locals && Spend(state)) StepOverAccess(state, index, access, local, depth);
    });
    if (!moves_locals && !was_empty && Spend(state)) StepOverOther(state, info, arg, depth);
    return !was_empty || !state.empty();
  }

  // From now on, Step() also records what it finds.
  void Report(ValueFlow& findings) { findings_ = &findings; }
  bool ran_out() const { return work_left_ < 0; }

 private:
  bool Spend(const State& state) { return (work_left_ -= static_cast<int64_t>(state.size())) >= 0; }

  static void CutTo(State& state, int64_t depth) {
    while (!state.empty() && state.back().slot >= depth) state.pop_back();
  }

  void ReportBorrow(int32_t index, const Value& value, std::string_view what) {
    if (findings_ == nullptr) return;
    if (slot_names_.empty()) slot_names_ = SlotNames(unit_);
    work_left_ -= 64;
    findings_->unsafe_borrows.push_back(
        {index,
         Cat("a reference borrowed from ", Quote(slot_names_[value.local], unit_.python), " by ",
             DescribeInstruction(unit_, value.load), " may outlive its owner: ", what)});
  }

  void StepOverAccess(State& state, int32_t index, Access access, int32_t local, int64_t& depth) {
    if (access == Access::kStore) {
      for (--depth; !state.empty() && state.back().slot >= depth; state.pop_back()) {
        if (state.back().local != kMaybeUnbound) {
          ReportBorrow(index, state.back(), "this stores it in a local");
        } else if (findings_ != nullptr) {
          findings_->restoring_stores.push_back({index, local, state.back().load});
        }
      }
    }
    // A new cell takes over the local's reference, so that stays alive.
    if (Writes(access) && access != Access::kMakeCell) {
      std::erase_if(state, [&](const Value& value) {
        if (value.local == local) {
          ReportBorrow(index, value, "this changes the local while it is on the stack");
        }
        return value.local == local;
      });
    }
    if (access > Access::kLoadAndClear) return;
    CutTo(state, depth);
    if (access == Access::kBorrow) state.push_back({depth, local, index});
    if (access == Access::kLoadAndClear) state.push_back({depth, kMaybeUnbound, index});
    ++depth;
  }

  static void StepOverOther(State& state, const OpInfo& info, int32_t arg, int64_t depth) {
    State moved;
    const auto move = [&](int64_t from, int64_t to) {
      for (const Value& value : state) {
        if (value.slot == from) moved.push_back({to, value.local, value.load});
      }
    };
    if (info.opcode == Opcode::kCopy) {
      move(depth - arg, depth);
    } else if (info.opcode == Opcode::kSwap) {
      move(depth - arg, depth - 1);
      move(depth - 1, depth - arg);
      std::erase_if(state, [&](const Value& value) {
        return value.slot == depth - arg || value.slot == depth - 1;
      });
    } else {
      const StackUse use = info.Use(arg);
      if (use.top_moves) move(depth - 1, depth - use.consumed + use.produced - 1);
      CutTo(state, depth - use.consumed);
    }
    if (moved.empty()) return;
    state.insert(state.end(), moved.begin(), moved.end());
    std::ranges::sort(state);
    state.erase(std::unique(state.begin(), state.end()), state.end());
  }

  const FlowGraph& graph_;
  const CodeUnit& unit_;
  LocalAccesses accesses_;
  int64_t work_left_;
  ValueFlow* findings_ = nullptr;
  std::vector<std::string_view> slot_names_;
};

}  // namespace

bool MayRaiseByItself(const CodeUnit& unit, int32_t index) {
  const Opcode opcode = unit.sequence[index].opcode;
  // throw() raises at a yield.
  return opcode == Opcode::kYieldValue ||
         (VersionOf(unit.python).ops[opcode].may_raise && opcode != Opcode::kMakeCell);
}

std::span<const RestoringStore> StoresAt(std::span<const RestoringStore> stores, int32_t index,
                                         int32_t local) {
  return {std::ranges::lower_bound(stores, RestoringStore{index, local, 0}),
          std::ranges::lower_bound(stores, RestoringStore{index, local + 1, 0})};
}

absl::StatusOr<ValueFlow> FollowValues(const FlowGraph& graph) {
  ValueProblem problem(graph);
  Solution<ValueProblem> solution = SolveForward(graph, problem);
  ValueFlow findings;
  problem.Report(findings);
  for (NodeId node = 0; node < graph.size(); ++node) {
    if (solution[node]) {
      graph[node].ForEachInstruction([&](int32_t index) { problem.Step(*solution[node], index); });
    }
  }
  if (problem.ran_out()) {
    return OverLimit("following the values on its stack takes more than the limit of steps");
  }
  std::ranges::sort(findings.restoring_stores);
  return findings;
}

absl::StatusOr<std::vector<RestoringStore>> FindRestoringStores(const CodeUnit& unit) {
  absl::StatusOr<ValueFlow> flow = FollowValues(BuildFlowGraph(unit, FlowTrace(unit), {}));
  if (!flow.ok()) return At(DescribeUnit(unit), flow.status());
  return std::move(flow->restoring_stores);
}

}  // namespace flowgraph::internal
