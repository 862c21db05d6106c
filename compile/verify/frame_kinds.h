// What the verifier knows of the frame at the entry of each block or instruction.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/compile/analysis/flow_graph.h"

namespace flowgraph {

namespace internal {
struct KindsWalk;
}

// A kind reads like "int", "tuple[2]" or "object|NULL"; docs/verifier.md lists them. The lists are
// empty for a block that control does not reach. The graph must outlive this.
class FrameKinds {
 public:
  static absl::StatusOr<FrameKinds> Compute(const FlowGraph& graph);
  // The same, where the nodes below are the indices of the unit's instructions.
  static absl::StatusOr<FrameKinds> ComputeByInstruction(const FlowGraph& graph);
  FrameKinds(FrameKinds&& other) noexcept;
  FrameKinds& operator=(FrameKinds&& other) noexcept;
  ~FrameKinds();

  // Bottom first.
  std::vector<std::string> Stack(NodeId node) const;
  // By slot. An unbound local is NULL.
  std::vector<std::string> Locals(NodeId node) const;
  // Private to the library: a cheap number for each of those. Equal numbers have equal names.
  std::vector<uint64_t> LocalKeys(NodeId node) const;

 private:
  FrameKinds();
  static absl::StatusOr<FrameKinds> ComputeAt(const CodeUnit& unit, std::vector<int32_t> starts);

  std::vector<int32_t> starts_;  // by node; -1 for the entry and the exit
  std::unique_ptr<internal::KindsWalk> walk_;
};

}  // namespace flowgraph
