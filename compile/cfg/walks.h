// Ways to go over the blocks of a graph.
#pragma once

#include <algorithm>
#include <span>

#include "flowgraph/compile/cfg/graph.h"

namespace flowgraph::internal {

// A stack in the graph's scratch memory, with room for one entry for each block.
class Worklist {
 public:
  explicit Worklist(Graph& graph) {
    if (graph.worklist.size() <= graph.blocks.size()) {
      graph.worklist.resize(graph.blocks.size() + 1);
    }
    begin_ = end_ = graph.worklist.data();
  }

  bool empty() const { return begin_ == end_; }
  void Push(int32_t entry) { *end_++ = entry; }
  void PushIf(bool condition, int32_t entry) {
    *end_ = entry;
    end_ += static_cast<int>(condition);
  }
  int32_t Pop() { return *--end_; }
  std::span<const int32_t> items() const { return {begin_, end_}; }

 private:
  int32_t* begin_;
  int32_t* end_;
};

// Carries facts along the edges. One sweep in layout order settles all but what flows backward,
// which is rare; a block that learns something after its visit gets another. Clears the flags.
class Sweep {
 public:
  explicit Sweep(Graph& graph) : graph_(graph), late_(graph) { graph.ClearFlags(); }

  template <typename Visitor>
  void Run(Visitor visit) {
    BlockId next = graph_.entry;
    while (next != kNoBlock || !late_.empty()) {
      const bool is_late = next == kNoBlock;
      Block& block = graph_[is_late ? late_.Pop() : next];
      if (!is_late) next = block.next;
      graph_.Visit(block);
      visit(block);
    }
  }

  void Notify(Block& block, bool has_news) {
    if (Select(has_news, block.visit, 0) == graph_.current_flag()) [[unlikely]] {
      block.visit = 0;
      late_.Push(graph_.IdOf(block));
    }
  }

 private:
  Graph& graph_;
  Worklist late_;
};

// Calls `visit(id, exists)` for the block's jump and for its fall-through. For one that does not
// exist, `id` is that of any block, so `visit` can do without branches.
template <typename Visitor>
void ForEachWayOut(const Block& block, Visitor&& visit) {
  visit(block.target, block.EndsWith(kJumps));
  visit(std::max(block.next, 0), All(block.FallsThrough(), block.next != kNoBlock));
}

}  // namespace flowgraph::internal
