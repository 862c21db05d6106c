// The types that the verifier infers for the stack and the variables, at the start of each block or
// instruction.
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

// A kind is a string such as "int", "tuple[2]" or "object|NULL"; docs/verifier.md lists them.
//
// The graph and its unit must outlive this object. A `node` argument is not checked. The lists are
// empty for unreachable code, and for the virtual entry and exit. Use an object from one thread at
// a time.
class FrameKinds {
 public:
  // Computes the kinds at the start of each block. Fails with ResourceExhausted past the verifier's
  // limit of work.
  static absl::StatusOr<FrameKinds> Compute(const FlowGraph& graph);
  // Like Compute(), but before each instruction. A `node` is then the index of an instruction.
  static absl::StatusOr<FrameKinds> ComputeByInstruction(const FlowGraph& graph);
  // An object that has been moved from can only be assigned to or destroyed.
  FrameKinds(FrameKinds&& other) noexcept;
  FrameKinds& operator=(FrameKinds&& other) noexcept;
  ~FrameKinds();

  // Returns the kind of each value on the stack, bottom first.
  std::vector<std::string> Stack(NodeId node) const;
  // Returns the kind of each variable, by its slot in the frame. An unbound local is "NULL".
  std::vector<std::string> Locals(NodeId node) const;
  // Private to the library: like Locals(), but cheaper. Equal numbers stand for equal kinds.
  std::vector<uint64_t> LocalKeys(NodeId node) const;

 private:
  FrameKinds();
  static absl::StatusOr<FrameKinds> ComputeAt(const CodeUnit& unit, std::vector<int32_t> starts);

  std::vector<int32_t> starts_;  // by node; -1 for the entry and the exit
  std::unique_ptr<internal::KindsWalk> walk_;
};

}  // namespace flowgraph
