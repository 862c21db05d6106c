// Ways to go over the blocks of a graph.
#pragma once

#include <algorithm>
#include <span>

#include "flowgraph/compile/cfg/graph.h"

namespace flowgraph::internal {

// A stack in the graph's scratch memory, with room for one entry for each block.
class Worklist {
 public:
  explicit Worklist(Graph& graph)
      : memory_(graph.scratch(), graph.blocks().size() + 1), begin_(memory_.data()), end_(begin_) {}

  bool empty() const { return begin_ == end_; }
  void Push(int32_t entry) { *end_++ = entry; }
  void PushIf(bool condition, int32_t entry) {
    *end_ = entry;
    end_ += static_cast<int>(condition);
  }
  int32_t Pop() { return *--end_; }
  std::span<const int32_t> items() const { return {begin_, end_}; }

 private:
  ScratchArray<int32_t> memory_;
  int32_t* begin_;
  int32_t* end_;
};

// Carries bits along the edges, and joins them by OR. One sweep in layout order settles all but
// what flows backward, which is rare; a block that gets a new bit after its visit gets another.
class BitFlow {
 public:
  BitFlow(Graph& graph, uint64_t on_entry)
      : graph_(graph), memory_(graph.scratch(), graph.blocks().size() + 1 + kAtOnce), late_(graph) {
    const size_t count = graph.blocks().size() + 1;
    Inflow* const inflows = memory_.data();
    for (size_t i = 0; i < count; i += kAtOnce) std::fill_n(inflows + i, kAtOnce, Inflow{});
    inflows_ = inflows + 1;
    inflows_[kNoBlock].bits = ~uint64_t{0};
    inflows_[graph.entry()].bits = on_entry;
  }

  // `transfer(block, bits)` gets the bits that have come in so far, and returns those that go out.
  template <typename Transfer>
  void Run(Transfer transfer) {
    const Block* const blocks = graph_.blocks().data();
    BlockId next = graph_.entry();
    while (next != kNoBlock || !late_.empty()) {
      const bool is_late = next == kNoBlock;
      const BlockId id = is_late ? late_.Pop() : next;
      const Block& block = blocks[id];
      if (!is_late) next = block.next;
      inflows_[id].missed = ~inflows_[id].bits;
      const uint64_t bits = transfer(block, inflows_[id].bits);
      Offer(block.target | -static_cast<BlockId>(!block.EndsWith(kJumps)), bits);
      Offer(block.next | -static_cast<BlockId>(!block.FallsThrough()), bits);
    }
  }

  // For edges other than jumps and fall-throughs. `id` may be kNoBlock.
  void Offer(BlockId id, uint64_t bits) {
    Inflow& inflow = inflows_[id];
    inflow.bits |= bits;
    if ((inflow.missed & bits) != 0) [[unlikely]] {
      inflow.missed = 0;
      late_.Push(id);
    }
  }

  // The same, but faster where the block has mostly had these bits already.
  void OfferAgain(BlockId id, uint64_t bits) {
    if ((bits & ~inflows_[id].bits) != 0) [[unlikely]] {
      Offer(id, bits);
    }
  }

 private:
  struct Inflow {
    uint64_t bits = 0;
    uint64_t missed = 0;  // the bits that its last visit lacked; none while it waits for a visit
  };
  static constexpr size_t kAtOnce = 8;

  Graph& graph_;
  ScratchArray<Inflow> memory_;
  Worklist late_;
  Inflow* inflows_;  // by block; the one in front is for kNoBlock
};

// Calls `visit(id, exists)` for the block's jump and for its fall-through. For one that does not
// exist, `id` is that of any block, so `visit` can do without branches.
template <typename Visitor>
void ForEachWayOut(const Block& block, Visitor&& visit) {
  visit(block.target, block.EndsWith(kJumps));
  visit(std::max(block.next, 0), All(block.FallsThrough(), block.next != kNoBlock));
}

}  // namespace flowgraph::internal
