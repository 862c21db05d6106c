// The graph without its guards, for the code that builds it, flattens it and checks it. No pass may
// include this; tools/lint sees to that.
#pragma once

#include <span>
#include <vector>

#include "flowgraph/compile/cfg/graph.h"

namespace flowgraph::internal {

class GraphInternals {
 public:
  explicit GraphInternals(Graph& graph) : graph_(graph) {}

  Graph& graph() const { return graph_; }
  const CodeUnit& unit() const { return graph_.unit(); }
  const Version& version() const { return graph_.version(); }
  InputFacts& input() const { return graph_.input_; }
  Graph::Summary& summary() const { return graph_.summary_; }
  std::vector<Block>& blocks() const { return graph_.blocks_; }
  Block& operator[](BlockId id) const { return graph_.blocks_[id]; }
  Slots& slots() const { return graph_.slots_; }
  ConstantPool& consts() const { return graph_.consts_; }

  static Instruction& Open(const Instruction& slot) { return Graph::Open(slot); }
  static std::span<Instruction> CodeOf(const Block& block) {
    return {const_cast<Instruction*>(block.code), static_cast<size_t>(block.size)};
  }

  // Forgets the last unit but keeps its memory. `unit` must outlive the work on the graph.
  void Reset(const CodeUnit& unit, const Version& version) const { graph_.Reset(unit, version); }
  void Note(Block& block, Traits added) const { graph_.Note(block, added); }
  void CountPredecessors() const { graph_.CountPredecessors(); }
  // For other code with the same edges.
  void Refill(Block& block, std::span<const Instruction> code) const {
    graph_.Truncate(block, 0);
    block.traits &= kIsProtected;
    graph_.Note(block, kReshaped);
    graph_.InsertSlots(block, 0, code);
    block.ReadEnding();
  }

 private:
  Graph& graph_;
};

}  // namespace flowgraph::internal
