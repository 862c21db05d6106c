// A read-only control-flow graph of a unit, before or after optimisation.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <absl/container/inlined_vector.h>
#include <absl/status/statusor.h>

#include "flowgraph/compile/analysis/digraph.h"
#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph {

namespace internal {
class FlowGraphBuilder;
}

enum class EdgeKind : uint8_t {
  kFallThrough,
  kJump,
  kBranchTaken,
  kBranchNotTaken,
  kExhausted,  // the jump of FOR_ITER or SEND
  kException,  // may be taken before any instruction of the block for which CanReachHandler()
  kReturn,     // to the virtual exit
  kRaise,      // to the virtual exit, from a raise that has no handler
};

// What an edge says about the value that its branch tested.
enum class Condition : uint8_t { kAlways, kTrue, kFalse, kNone, kNotNone };

// "fall-through", "is None" and so on.
std::string_view EdgeKindName(EdgeKind kind);
std::string_view ConditionName(Condition condition);

struct Edge {
  NodeId from;
  NodeId to;
  EdgeKind kind;
  Condition condition = Condition::kAlways;
  bool is_back = false;  // it closes a cycle of the depth-first search from the entry
};

// Instructions `begin` up to `end`, and the bytes they take in the assembled code. The offsets
// are -1 unless the unit is lowered.
struct InstructionRange {
  int32_t begin;
  int32_t end;
  int32_t begin_offset = -1;
  int32_t end_offset = -1;
};

// A block has one handler, so it also ends where the handler or its depth changes.
struct BasicBlock {
  // In the order they run. One range, unless chains are merged; none for the entry and the exit.
  absl::InlinedVector<InstructionRange, 1> ranges;
  int32_t entry_depth = -1;  // -1 if control never gets here
  NodeId handler = kNoNode;
  int32_t handler_depth = -1;  // how much of the stack an exception here leaves for that handler
  bool is_handler = false;
  bool pushes_lasti = false;  // of a handler: an exception that comes here may do so
  bool is_cold = false;       // only an exception leads here

  bool IsReachable() const { return entry_depth >= 0; }
  // Of a handler: how much of the stack survives every exception that comes here.
  int32_t KeptDepth() const { return entry_depth - (pushes_lasti ? 2 : 1); }

  template <typename Visitor>
  void ForEachInstruction(Visitor&& visit) const {
    for (const InstructionRange& range : ranges) {
      for (int32_t index = range.begin; index < range.end; ++index) visit(index);
    }
  }
  template <typename Visitor>
  void ForEachInstructionBackward(Visitor&& visit) const {
    for (size_t i = ranges.size(); i-- > 0;) {
      for (int32_t index = ranges[i].end; index-- > ranges[i].begin;) visit(index);
    }
  }
};

struct FlowGraphOptions {
  // Joins a block to its only successor, if it is that one's only predecessor and has its handler.
  bool merge_chains = false;
  // Builds the graph even if stack depths or handlers do not add up, and lists why in faults(). The
  // depths after a fault are guesses.
  bool allow_faults = false;
};

struct FlowFault {
  int32_t instruction;
  std::string cause;
};

// Node 0 is a virtual entry and the last node a virtual exit. The blocks lie between, in the order
// of their first instructions. The graph refers to the unit, which must outlive it unchanged.
class FlowGraph {
 public:
  // Fails on bad operands, and on stack depths or handlers that do not add up.
  static absl::StatusOr<FlowGraph> Build(const CodeUnit& unit,
                                         const FlowGraphOptions& options = {});
  static void Build(const CodeUnit&& unit, const FlowGraphOptions& options = {}) = delete;

  const CodeUnit& unit() const { return *unit_; }
  int32_t size() const { return static_cast<int32_t>(blocks_.size()); }
  static NodeId entry() { return 0; }
  NodeId exit() const { return size() - 1; }
  const BasicBlock& operator[](NodeId node) const { return blocks_[node]; }
  // "entry", "B1", "B2", …, "exit".
  std::string Name(NodeId node) const;

  // Sorted by source. A block's exception edge comes before its others.
  std::span<const Edge> edges() const { return edges_; }
  std::span<const Edge> OutEdges(NodeId node) const {
    return {edges_.data() + first_edge_[node], edges_.data() + first_edge_[node + 1]};
  }
  std::span<const Edge> InEdges(NodeId node) const {
    return {edges_by_target_.data() + first_in_edge_[node],
            edges_by_target_.data() + first_in_edge_[node + 1]};
  }
  // Successors and predecessors alone, for the algorithms of digraph.h.
  const Digraph& digraph() const { return digraph_; }

  // The block that holds an instruction, a label's instruction, or a byte of the assembled code.
  std::optional<NodeId> BlockOf(size_t instruction) const;
  std::optional<NodeId> BlockOf(Label label) const;
  std::optional<NodeId> BlockAtOffset(int32_t byte_offset) const;

  // The depth of the stack before an instruction; -1 if control never gets there.
  int32_t DepthBefore(size_t instruction) const { return depths_[instruction]; }

  // Empty unless FlowGraphOptions::allow_faults was set.
  std::span<const FlowFault> faults() const { return faults_; }

  DominatorTree Dominators() const { return {digraph_, entry()}; }
  // Blocks that cannot reach the exit are not in this tree.
  DominatorTree PostDominators() const { return {digraph_.Reversed(), exit()}; }

 private:
  friend class internal::FlowGraphBuilder;
  FlowGraph() = default;

  const CodeUnit* unit_ = nullptr;
  std::vector<BasicBlock> blocks_;
  std::vector<Edge> edges_;
  std::vector<Edge> edges_by_target_;
  std::vector<int32_t> first_edge_;
  std::vector<int32_t> first_in_edge_;
  Digraph digraph_;
  std::vector<NodeId> block_of_;  // by instruction
  std::vector<int32_t> depths_;
  std::vector<int32_t> offsets_;
  std::vector<FlowFault> faults_;
};

}  // namespace flowgraph
