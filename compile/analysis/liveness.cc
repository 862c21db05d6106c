#include <algorithm>
#include <bit>

#include <absl/container/inlined_vector.h>

#include "flowgraph/compile/analysis/dataflow.h"
#include "flowgraph/compile/analysis/local_access.h"
#include "flowgraph/compile/analysis/variables.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph {
namespace {

std::vector<int32_t> SetBits(std::span<const uint64_t> words) {
  std::vector<int32_t> members;
  for (size_t word = 0; word < words.size(); ++word) {
    for (uint64_t rest = words[word]; rest != 0; rest &= rest - 1) {
      members.push_back(static_cast<int32_t>(64 * word) + std::countr_zero(rest));
    }
  }
  return members;
}

}  // namespace

class Liveness::Problem {
 public:
  using State = Bits;

  explicit Problem(const CodeUnit& unit) : accesses_(unit) {}

  size_t words() const { return (static_cast<size_t>(accesses_.slot_count()) + 63) / 64; }
  State Bottom() const { return State(words()); }
  State Boundary() const { return Bottom(); }

  bool Step(State& live, int32_t index) const {
    absl::InlinedVector<std::pair<internal::Access, int32_t>, 2> steps;
    accesses_.ForEach(index, [&steps](internal::Access access, int32_t slot) {
      steps.emplace_back(access, slot);
    });
    for (size_t i = steps.size(); i-- > 0;) {
      const auto [access, slot] = steps[i];
      const uint64_t bit = uint64_t{1} << (slot % 64);
      live[slot / 64] = internal::Reads(access) ? live[slot / 64] | bit : live[slot / 64] & ~bit;
    }
    return !steps.empty();
  }

  static bool Join(State& into, const State& from) {
    uint64_t added = 0;
    for (size_t i = 0; i < into.size(); ++i) {
      added |= from[i] & ~into[i];
      into[i] |= from[i];
    }
    return added != 0;
  }

 private:
  internal::LocalAccesses accesses_;
};

absl::StatusOr<Liveness> Liveness::Compute(const FlowGraph& graph) {
  constexpr size_t kMaxWords = size_t{1} << 25;
  Problem problem(graph.unit());
  if (problem.words() * graph.size() > kMaxWords) {
    return internal::OverLimit(internal::DescribeUnit(graph.unit()),
                               ": liveness would take more than 2^31 bits");
  }
  Liveness liveness(graph);
  liveness.live_in_ = SolveBackward(graph, problem);
  return liveness;
}

bool Liveness::IsLiveIn(NodeId node, int32_t local) const {
  const auto word = static_cast<size_t>(local) / 64;
  return live_in_[node] && word < live_in_[node]->size() &&
         (((*live_in_[node])[word] >> (local % 64)) & 1) != 0;
}

std::vector<int32_t> Liveness::LiveIn(NodeId node) const {
  return live_in_[node] ? SetBits(*live_in_[node]) : std::vector<int32_t>();
}

std::vector<int32_t> Liveness::LiveBefore(size_t instruction) const {
  std::vector<int32_t> live;
  const std::optional<NodeId> node = graph_->BlockOf(instruction);
  if (!node || !live_in_[*node]) return live;
  Problem problem(graph_->unit());
  WalkBackward(*graph_, problem, live_in_, *node, [&](int32_t index, const Bits& state) {
    if (static_cast<size_t>(index) == instruction) live = SetBits(state);
  });
  return live;
}

std::vector<Liveness::Suspension> Liveness::Suspensions() const {
  const Sequence& sequence = graph_->unit().sequence;
  // The RESUME that follows tells the kinds apart, by 1, 2 and 3.
  const auto kind_of = [&sequence](size_t yield) {
    const bool resumes =
        yield + 1 < sequence.size() && sequence[yield + 1].opcode == Opcode::kResume;
    return static_cast<Suspension::Kind>(
        std::max(resumes ? sequence[yield + 1].arg & internal::kResumeAfterMask : 0, 1) - 1);
  };
  std::vector<Suspension> suspensions;
  Problem problem(graph_->unit());
  for (NodeId node = 0; node < graph_->size(); ++node) {
    if (!live_in_[node]) continue;
    WalkBackward(*graph_, problem, live_in_, node, [&](int32_t index, const Bits& state) {
      if (sequence[index].opcode != Opcode::kYieldValue) return;
      suspensions.push_back(
          {index, kind_of(index), graph_->DepthBefore(index) - 1, SetBits(state)});
    });
  }
  std::ranges::sort(suspensions, {}, &Suspension::instruction);
  return suspensions;
}

}  // namespace flowgraph
