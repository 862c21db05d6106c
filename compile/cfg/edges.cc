// The graph's changes to edges and to the layout. The counts of predecessors follow CPython's,
// which decide where lines go, and so are exact only after EmptyUnreachable().
#include "flowgraph/compile/cfg/graph.h"
#include "flowgraph/compile/cfg/walks.h"

namespace flowgraph::internal {

void Graph::NoteNewEnding(Block& block) {
  const bool branched = block.EndsWith(kBranches | kIsPseudoBranch);
  const BlockId old_target = block.EndsWith(kJumps) ? block.target : kNoBlock;
  const BlockId old_next = block.FallsThrough() ? block.next : kNoBlock;
  block.ReadEnding();
  const auto lead_to = [&](BlockId id) {
    if (id == kNoBlock || id == old_target || id == old_next) return;
    blocks_[id].is_entered = summary_.has_uncounted_edges = true;
  };
  if (block.EndsWith(kJumps)) {
    blocks_[block.target].is_target = true;
    lead_to(block.target);
  }
  if (block.FallsThrough()) lead_to(block.next);
  if (branched && !block.EndsWith(kBranches | kIsPseudoBranch)) Note(block, kLostItsBranch);
  NoteNewEdges();
}

BlockId Graph::AddBlock(BlockId after, int32_t start_depth) {
  const auto id = static_cast<BlockId>(blocks_.size());
  Block& block = blocks_.emplace_back();
  block.next = std::exchange(after == kNoBlock ? entry_ : blocks_[after].next, id);
  block.code = slots_.code() + 1;
  block.predecessors = 1;
  block.is_entered = true;
  block.is_cold = after != kNoBlock && blocks_[after].is_cold;
  block.start_depth = start_depth;
  // A shortcut over empty blocks must not pass the new one.
  if (after != kNoBlock && blocks_[after].empty() && std::exchange(summary_.has_skips, false)) {
    for (Block& other : blocks_) other.skip = kNoBlock;
  }
  summary_.jumps_are_reviewed = false;
  return id;
}

void Graph::Retarget(const Block& block, BlockId target) {
  --blocks_[block.target].predecessors;
  ++blocks_[target].predecessors;
  blocks_[target].is_target = blocks_[target].is_entered = true;
  Open(block).target = Open(block.last()).arg = target;
  NoteNewEdges();
}

void Graph::DiscountJump(const Block& block) {
  --blocks_[block.target].predecessors;
  NoteNewEdges();
}

void Graph::AppendCopy(Block& block, const Block& source) {
  if (block.size + source.size >= block.capacity) Grow(block, source.size);
  InsertSlots(block, block.size, source.instructions());
  block.ReadEnding();
  Note(block, source.traits & (kIsProtected | kReshaped | kIsShallower));
  if (block.Holds(kReshaped)) return;
  block.lowest = std::min(block.lowest, block.net_effect + source.lowest);
  block.highest = std::max(block.highest, block.net_effect + source.highest);
  block.net_effect += source.net_effect;
}

void Graph::InlineTarget(const Block& block) {
  Block& target = blocks_[block.target];
  Absorb(block.last());
  AppendCopy(Open(block), target);
  if (target.EndsWith(kExits) && !target.Holds(kSetsUp) && block.predecessors > 0 &&
      !input_.handlers_are_given) {
    // The copy has no edges, so only the jump's is lost.
    summary_.may_have_dead_code |= --target.predecessors == 0;
    summary_.jumps_are_reviewed = false;
    return;
  }
  NoteNewEdges();
  NoteUncountedEdges();
}

BlockId Graph::CopyForJump(BlockId from, BlockId target) {
  const BlockId id = AddBlock(target, blocks_[target].start_depth);
  Block& copy = blocks_[id];
  AppendCopy(copy, blocks_[target]);
  copy.is_target = true;
  // Like CPython, this leaves the copy's own edges out of the counts.
  if (blocks_[from].target != target || copy.Holds(kHasTarget) || input_.handlers_are_given) {
    NoteUncountedEdges();
  }
  blocks_[from].target = Open(blocks_[from].last()).arg = id;
  --blocks_[target].predecessors;
  return id;
}

bool Graph::MoveToEnd(uint8_t cold) {
  BlockId last_other = entry_;
  BlockId first_cold = kNoBlock;
  BlockId last_cold = kNoBlock;
  blocks_[entry_].skip = kNoBlock;
  for (BlockId id = blocks_[entry_].next; id != kNoBlock; id = blocks_[id].next) {
    blocks_[id].skip = kNoBlock;
    if (blocks_[id].state != cold) {
      last_other = blocks_[last_other].next = id;
      continue;
    }
    blocks_[id].is_cold = true;
    last_cold = (last_cold == kNoBlock ? first_cold : blocks_[last_cold].next) = id;
  }
  if (first_cold == kNoBlock) return false;
  blocks_[last_other].next = first_cold;
  blocks_[last_cold].next = kNoBlock;
  summary_.jumps_are_reviewed = false;
  return true;
}

void Graph::CountPredecessors() {
  for (Block& block : blocks_) block.predecessors = 0;
  summary_.has_uncounted_edges = false;
  blocks_[entry_].predecessors = 1;
  BitFlow flow(*this, 1);
  const auto reach = [&](BlockId id) {
    ++blocks_[id].predecessors;
    flow.Offer(id, 1);
  };
  flow.Run([&](const Block& block, uint64_t is_reached) {
    if (is_reached == 0) return is_reached;
    ForEachWayOut(block,
                  [&](BlockId id, bool exists) { blocks_[id].predecessors += exists ? 1 : 0; });
    if (block.Holds(kSetsUp)) {
      for (const Instruction& instruction : Find<kNeedsLowering>(block)) {
        if (Is(instruction.opcode, kSetsUp)) reach(instruction.arg);
      }
    }
    if (!input_.handlers_are_given) return is_reached;
    BlockId previous = kNoBlock;
    for (const Instruction& instruction : block.instructions()) {
      if (std::exchange(previous, instruction.handler_id) != instruction.handler_id &&
          previous != kNoBlock) {
        reach(previous);
      }
    }
    return is_reached;
  });
}

void Graph::Empty(Block& block) {
  Tag* const tags = slots_.TagAt(block.code);
  // Mostly it is a spare `return None`, too short to be worth a call.
  if (block.size == 2) {
    tags[0] = tags[1] = Tag::kNone;
  } else {
    std::fill_n(tags, block.size, Tag::kNone);
  }
  block.size = block.target = 0;
  block.traits = block.ending = 0;
  block.is_handler = false;
}

void Graph::EmptyUnreachable() {
  if (!std::exchange(summary_.predecessors_are_exact, true)) {
    CountPredecessors();
  } else if (!summary_.may_have_dead_code) {
    return;
  }
  summary_.may_have_dead_code = summary_.jumps_are_reviewed = false;
  summary_.max_depth = -1;
  Traits left = kUnlisted;
  for (Block& block : blocks_) {
    if (block.predecessors == 0) Empty(block);
    left |= block.traits;
  }
  summary_.traits &= left;
}

}  // namespace flowgraph::internal
