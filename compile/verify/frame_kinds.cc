#include "flowgraph/compile/verify/frame_kinds.h"

#include "flowgraph/compile/verify/interpreter.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"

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

FrameKinds::FrameKinds() : interpreter_(std::make_unique<internal::FrameInterpreter>()) {}
FrameKinds::FrameKinds(FrameKinds&& other) noexcept = default;
FrameKinds& FrameKinds::operator=(FrameKinds&& other) noexcept = default;
FrameKinds::~FrameKinds() = default;

absl::StatusOr<FrameKinds> FrameKinds::Compute(const FlowGraph& graph) {
  FrameKinds kinds;
  for (NodeId node = 0; node < graph.size(); ++node) {
    kinds.starts_.push_back(graph[node].ranges.empty() ? -1 : graph[node].ranges[0].begin);
  }
  internal::Findings findings(graph.unit(), /*strict=*/false);
  if (kinds.interpreter_->Run(
          {.unit = graph.unit(), .findings = findings, .extra_joins = kinds.starts_})) {
    return kinds;
  }
  return internal::OverLimit(internal::DescribeUnit(graph.unit()),
                             ": following its values takes more than the limit of work");
}

std::vector<std::string> FrameKinds::Stack(NodeId node) const {
  return starts_[node] < 0 ? std::vector<std::string>()
                           : NamesOf(interpreter_->StackAt(starts_[node]));
}

std::vector<std::string> FrameKinds::Locals(NodeId node) const {
  return starts_[node] < 0 ? std::vector<std::string>()
                           : NamesOf(interpreter_->LocalsAt(starts_[node]));
}

}  // namespace flowgraph
