#include "flowgraph/compile/verify/frame_kinds.h"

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

absl::StatusOr<FrameKinds> FrameKinds::Compute(const FlowGraph& graph) {
  FrameKinds kinds;
  for (NodeId node = 0; node < graph.size(); ++node) {
    kinds.starts_.push_back(graph[node].ranges.empty() ? -1 : graph[node].ranges[0].begin);
  }
  internal::Observer nobody;
  if (kinds.walk_->Run(internal::UnitCode(graph.unit()), {}, nobody, kinds.starts_)) return kinds;
  return internal::TooMuchToFollow(graph.unit());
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
