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

// How control passes along an edge.
enum class EdgeKind : uint8_t {
  kFallThrough,
  kJump,  // an unconditional jump
  kBranchTaken,
  kBranchNotTaken,
  kExhausted,  // the jump of FOR_ITER or SEND
  kException,  // to the block's handler, from before any instruction that can raise
  kReturn,     // to the virtual exit
  kRaise,      // to the virtual exit, from a raise that has no handler
};

// What is known, on an edge, about the value that its branch tested. kAlways is for other edges.
enum class Condition : uint8_t { kAlways, kTrue, kFalse, kNone, kNotNone };

// Returns a static string such as "fall-through". `kind` must be one of the enumerators.
std::string_view EdgeKindName(EdgeKind kind);
// Returns a static string such as "is None", or "" for kAlways. `condition` must be an enumerator.
std::string_view ConditionName(Condition condition);

// An edge of a FlowGraph.
struct Edge {
  NodeId from;
  NodeId to;
  EdgeKind kind;
  Condition condition = Condition::kAlways;
  bool is_back = false;  // it closes a cycle in the depth-first search from the entry
};

// The instructions from index `begin` up to, but not including, `end`, and their byte offsets in
// the assembled code. The offsets are -1 unless the unit is lowered.
struct InstructionRange {
  int32_t begin;
  int32_t end;
  int32_t begin_offset = -1;
  int32_t end_offset = -1;
};

// A node of a FlowGraph. A block has one exception handler, so it also ends where the handler or
// the handler's depth changes.
struct BasicBlock {
  // The instructions, in the order in which they run. There is one range unless chains are merged,
  // and none for the entry and the exit.
  absl::InlinedVector<InstructionRange, 1> ranges;
  int32_t entry_depth = -1;    // the stack depth at its start, or -1 if it is unreachable
  NodeId handler = kNoNode;    // the block that an exception here goes to, if any
  int32_t handler_depth = -1;  // how many values an exception here leaves on the stack
  bool is_handler = false;     // it is the start of an exception handler
  bool pushes_lasti = false;   // of a handler: it may get the raising offset below the exception
  bool is_cold = false;        // it is reachable, but only by way of an exception

  // Returns whether control can get here. It is always true for the entry and the exit.
  bool IsReachable() const { return entry_depth >= 0; }
  // For a reachable handler, returns how many values on the stack survive every exception that
  // comes here.
  int32_t KeptDepth() const { return entry_depth - (pushes_lasti ? 2 : 1); }

  // Calls `visit(index)` for each instruction, in the order in which they run.
  template <typename Visitor>
  void ForEachInstruction(Visitor&& visit) const {
    for (const InstructionRange& range : ranges) {
      for (int32_t index = range.begin; index < range.end; ++index) visit(index);
    }
  }
  // Like ForEachInstruction(), from the last instruction to the first.
  template <typename Visitor>
  void ForEachInstructionBackward(Visitor&& visit) const {
    for (size_t i = ranges.size(); i-- > 0;) {
      for (int32_t index = ranges[i].end; index-- > ranges[i].begin;) visit(index);
    }
  }
};

// The options of FlowGraph::Build().
struct FlowGraphOptions {
  // Merges a block with its only successor, if that has no other predecessor and has the same
  // exception handler.
  bool merge_chains = false;
  // Builds the graph even if stack depths or handlers are inconsistent, and lists the causes in
  // FlowGraph::faults(). The depths after a fault are guesses.
  bool allow_faults = false;
};

// An inconsistency of stack depths or handlers, and the index of the instruction that shows it.
struct FlowFault {
  int32_t instruction;
  std::string cause;
};

// Node 0 is a virtual entry and the last node a virtual exit. The blocks lie between, in the order
// of their first instructions.
//
// The graph keeps a reference to the unit, which must outlive it and stay unchanged and in place.
// The spans and references that it returns are valid until it is moved, assigned to or destroyed. A
// `node` argument is not checked. The graph is immutable, so several threads may read it.
class FlowGraph {
 public:
  // Builds the graph of `unit`. Fails on bad operands, and on inconsistent stack depths or handlers
  // unless `allow_faults` is set.
  static absl::StatusOr<FlowGraph> Build(const CodeUnit& unit,
                                         const FlowGraphOptions& options = {});
  static void Build(const CodeUnit&& unit, const FlowGraphOptions& options = {}) = delete;

  // Returns the unit that Build() was given.
  const CodeUnit& unit() const { return *unit_; }
  // Returns the number of nodes, the entry and the exit included.
  int32_t size() const { return static_cast<int32_t>(blocks_.size()); }
  // Return the virtual entry and the virtual exit, which hold no instructions.
  static NodeId entry() { return 0; }
  NodeId exit() const { return size() - 1; }
  // Returns the block of a node.
  const BasicBlock& operator[](NodeId node) const { return blocks_[node]; }
  // Returns "entry", "B1", "B2", …, or "exit".
  std::string Name(NodeId node) const;

  // Returns all edges, sorted by source. A block's exception edge comes before its others.
  std::span<const Edge> edges() const { return edges_; }
  // Returns the edges that leave `node`, in the order of edges().
  std::span<const Edge> OutEdges(NodeId node) const {
    return {edges_.data() + first_edge_[node], edges_.data() + first_edge_[node + 1]};
  }
  // Returns the edges that lead to `node`, in the order of edges().
  std::span<const Edge> InEdges(NodeId node) const {
    return {edges_by_target_.data() + first_in_edge_[node],
            edges_by_target_.data() + first_in_edge_[node + 1]};
  }
  // Returns the bare nodes and edges, exception edges included, for the algorithms of digraph.h.
  const Digraph& digraph() const { return digraph_; }

  // Return the block that holds an instruction, or the instruction that a label is bound to, or
  // nullopt if there is no such instruction.
  std::optional<NodeId> BlockOf(size_t instruction) const;
  std::optional<NodeId> BlockOf(Label label) const;
  // Returns the block that holds a byte of the assembled code, or nullopt if the offset is out of
  // range or the unit is not lowered.
  std::optional<NodeId> BlockAtOffset(int32_t byte_offset) const;

  // Returns the stack depth before an instruction, whose index is not checked. It is -1 in
  // unreachable code, except that the handler of a region in which nothing can raise may have one.
  int32_t DepthBefore(size_t instruction) const { return depths_[instruction]; }

  // Returns the faults that FlowGraphOptions::allow_faults has let through.
  std::span<const FlowFault> faults() const { return faults_; }

  // Computes the dominator tree, anew at each call.
  DominatorTree Dominators() const { return {digraph_, entry()}; }
  // Computes the post-dominator tree. Blocks that cannot reach the exit are not in it.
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
