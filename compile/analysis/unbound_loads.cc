// Most loads follow a store or load of the same local in a straight line. Only the locals that
// have some other load are followed through the graph, 64 at a time.
#include "flowgraph/compile/analysis/unbound_loads.h"

#include <algorithm>

#include "flowgraph/compile/analysis/dataflow.h"
#include "flowgraph/compile/analysis/local_access.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

constexpr int32_t kBatchSize = 64;

bool TrustsSlot(Access access) {
  return access == Access::kLoad || access == Access::kBorrow || access == Access::kUseCell;
}

class UnboundProblem {
 public:
  using State = uint64_t;  // a bit for each local of the batch that may be unbound

  UnboundProblem(const FlowGraph& graph, std::span<const RestoringStore> restoring_stores)
      : graph_(graph),
        accesses_(graph.unit()),
        restoring_stores_(restoring_stores),
        numbers_(accesses_.slot_count(), -1),
        clears_unbound_(graph.unit().sequence.size()) {
    NumberExposedLocals();
  }

  int32_t batches() const {
    return (static_cast<int32_t>(exposed_.size()) + kBatchSize - 1) / kBatchSize;
  }
  void StartBatch(int32_t batch) { batch_ = batch; }

  State Boundary() const {
    State unbound = 0;
    for (const int32_t slot :
         std::span(exposed_).subspan(static_cast<size_t>(batch_) * kBatchSize)) {
      if (slot >= graph_.unit().ParameterCount()) unbound |= Bit(slot);
    }
    return unbound;
  }

  static bool Join(State& into, State from) {
    const bool grows = (from & ~into) != 0;
    into |= from;
    return grows;
  }

  bool MayRaise(int32_t index) const { return MayRaiseByItself(graph_.unit(), index); }

  // What one solution learns about a LOAD_FAST_AND_CLEAR can change a store that it has passed.
  bool TakeNeedToSolveAgain() { return std::exchange(learned_more_, false); }

  bool Step(State& unbound, int32_t index) {
    return Step(unbound, index, [](int32_t) {});
  }

  template <typename Reporter>
  bool Step(State& unbound, int32_t index, Reporter report) {
    const State before = unbound;
    accesses_.ForEach(index, [&](Access access, int32_t slot) {
      if (TrustsSlot(access) && (unbound & Bit(slot)) != 0) report(slot);
      if (access == Access::kLoadAndClear && (unbound & Bit(slot)) != 0 &&
          !clears_unbound_[index]) {
        clears_unbound_[index] = learned_more_ = true;
      }
      unbound = Unbinds(index, access, slot) ? unbound | Bit(slot) : unbound & ~Bit(slot);
    });
    return unbound != before;
  }

 private:
  State Bit(int32_t slot) const {
    const int32_t number = numbers_[slot];
    return number >= 0 && number / kBatchSize == batch_ ? State{1} << (number % kBatchSize) : 0;
  }

  bool MayUnbind(int32_t index, Access access, int32_t slot) const {
    return access == Access::kDelete || access == Access::kLoadAndClear ||
           (access == Access::kStore && !StoresAt(restoring_stores_, index, slot).empty());
  }

  // Putting a local's own value back leaves it as it was before.
  bool Unbinds(int32_t index, Access access, int32_t slot) const {
    if (access != Access::kStore) return MayUnbind(index, access, slot);
    return std::ranges::any_of(
        StoresAt(restoring_stores_, index, slot), [&](const RestoringStore& store) {
          return graph_.unit().sequence[store.load].arg != slot || clears_unbound_[store.load];
        });
  }

  void NumberExposedLocals() {
    std::vector<NodeId> bound_in(numbers_.size(), kNoNode);
    NodeId line_start = kNoNode;
    for (NodeId node = 0; node < graph_.size(); ++node) {
      const std::span<const Edge> in = graph_.InEdges(node);
      if (in.size() != 1 || in[0].from != node - 1 || in[0].kind == EdgeKind::kException) {
        line_start = node;
      }
      graph_[node].ForEachInstruction([&](int32_t index) {
        accesses_.ForEach(index, [&](Access access, int32_t slot) {
          if (TrustsSlot(access) && bound_in[slot] != line_start && numbers_[slot] < 0) {
            numbers_[slot] = static_cast<int32_t>(exposed_.size());
            exposed_.push_back(slot);
          }
          bound_in[slot] = MayUnbind(index, access, slot) ? kNoNode : line_start;
        });
      });
    }
  }

  const FlowGraph& graph_;
  LocalAccesses accesses_;
  std::span<const RestoringStore> restoring_stores_;
  std::vector<int32_t> numbers_;  // by slot: its place in exposed_, or -1
  std::vector<int32_t> exposed_;
  std::vector<bool> clears_unbound_;  // by instruction
  bool learned_more_ = false;
  int32_t batch_ = 0;
};

}  // namespace

absl::StatusOr<std::vector<FlowTrace::Fault>> FindUnboundLoads(
    const FlowGraph& graph, std::span<const RestoringStore> restoring_stores) {
  constexpr size_t kMaxSteps = size_t{1} << 27;
  const CodeUnit& unit = graph.unit();
  UnboundProblem problem(graph, restoring_stores);
  size_t steps = 0;
  const std::vector<std::string_view> names = SlotNames(unit);
  std::vector<FlowTrace::Fault> faults;
  for (int32_t batch = 0; batch < problem.batches(); ++batch) {
    problem.StartBatch(batch);
    Solution<UnboundProblem> solution;
    do {
      steps += unit.sequence.size();
      if (steps > kMaxSteps) {
        return OverLimit("following its locals takes more than the limit of steps");
      }
      solution = SolveForward(graph, problem);
    } while (problem.TakeNeedToSolveAgain());
    for (NodeId node = 0; node < graph.size(); ++node) {
      if (!solution[node]) continue;
      graph[node].ForEachInstruction([&](int32_t index) {
        const bool uses_cell =
            VersionOf(unit.python).ops[unit.sequence[index].opcode].operand == Operand::kCell;
        problem.Step(*solution[node], index, [&](int32_t slot) {
          faults.push_back(
              {index,
               Cat(Quote(names[slot], unit.python),
                   uses_cell ? " may have no cell yet: MAKE_CELL or COPY_FREE_VARS must come first"
                             : " may be unbound here, which needs LOAD_FAST_CHECK")});
        });
      });
    }
  }
  return faults;
}

}  // namespace flowgraph::internal
