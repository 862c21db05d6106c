#include "flowgraph/compile/verify/frame_kinds.h"

#include <numeric>

#include "flowgraph/compile/flow/kinds_domain.h"

namespace flowgraph {
namespace {

template <typename Types>
std::vector<std::string> NamesOf(const Types& types) {
  std::vector<std::string> names;
  names.reserve(types.size());
  for (const internal::Type& type : types) names.push_back(NameType(type));
  return names;
}

}  // namespace

FrameKinds::FrameKinds() : walk_(std::make_unique<internal::KindsWalk>()) {}
FrameKinds::FrameKinds(FrameKinds&& other) noexcept = default;
FrameKinds& FrameKinds::operator=(FrameKinds&& other) noexcept = default;
FrameKinds::~FrameKinds() = default;

absl::StatusOr<FrameKinds> FrameKinds::ComputeAt(const CodeUnit& unit,
                                                 std::vector<int32_t> starts) {
  FrameKinds kinds;
  kinds.starts_ = std::move(starts);
  internal::Observer nobody;
  if (kinds.walk_->Run(internal::UnitCode(unit), {}, nobody, kinds.starts_)) return kinds;
  return internal::TooMuchToFollow(unit);
}

absl::StatusOr<FrameKinds> FrameKinds::Compute(const FlowGraph& graph) {
  std::vector<int32_t> starts(graph.size(), -1);
  for (NodeId node = 1; node < graph.exit(); ++node) starts[node] = graph[node].ranges[0].begin;
  return ComputeAt(graph.unit(), std::move(starts));
}

absl::StatusOr<FrameKinds> FrameKinds::ComputeByInstruction(const FlowGraph& graph) {
  std::vector<int32_t> starts(graph.unit().sequence.size());
  std::iota(starts.begin(), starts.end(), 0);
  return ComputeAt(graph.unit(), std::move(starts));
}

std::vector<uint64_t> FrameKinds::LocalKeys(NodeId node) const {
  if (starts_[node] < 0 || walk_->joins.At(starts_[node]).depth < 0) return {};
  std::vector<uint64_t> keys(walk_->domain.slot_count());
  for (int32_t slot = 0; slot < std::ssize(keys); ++slot) {
    const internal::Type type = walk_->domain.Local(walk_->joins.At(starts_[node]).state, slot);
    keys[slot] = uint64_t{type.kinds} << 32 | static_cast<uint32_t>(type.detail);
  }
  return keys;
}

std::vector<std::string> FrameKinds::Stack(NodeId node) const {
  return starts_[node] < 0 ? std::vector<std::string>()
                           : NamesOf(walk_->joins.StackAt(starts_[node]));
}

std::vector<std::string> FrameKinds::Locals(NodeId node) const {
  std::vector<std::string> names;
  if (starts_[node] < 0 || walk_->joins.At(starts_[node]).depth < 0) return names;
  for (int32_t slot = 0; slot < walk_->domain.slot_count(); ++slot) {
    names.push_back(NameType(walk_->domain.Local(walk_->joins.At(starts_[node]).state, slot)));
  }
  return names;
}

}  // namespace flowgraph
