// Graph::DropNopsIf(), which closes the gaps in each block in one sweep.
#pragma once

#include <cstring>
#include <utility>

#include "flowgraph/compile/cfg/graph.h"
#include "flowgraph/compile/cfg/walks.h"

namespace flowgraph::internal {

// A NOP that has to stay may still become redundant without a change to its own block.
inline void Graph::NoteKeptNop(const Block& block, const Instruction* previous,
                               const Instruction* nop) {
  if (nop == &block.last() || (previous >= block.code && previous->location_id < 0)) {
    summary_.traits |= kHasLooseNop;
  }
}

// Drops the NOP at `gap` and the redundant ones after it, and returns how many instructions are
// left. The slots that this frees keep their handlers.
// CPython: basicblock_remove_redundant_nops
template <typename Predicate>
int32_t Graph::CloseGaps(const Block& block, Instruction* gap, Predicate is_redundant) {
  const Instruction* const end = block.code + block.size;
  Tag* gap_tag = slots_.TagAt(gap);
  *gap_tag = Tag::kNone;
  Tag* next_tag = gap_tag + 1;
  for (const Instruction* next = gap + 1; next != end; ++next, ++next_tag) {
    const Tag tag = std::exchange(*next_tag, Tag::kNone);
    if ((static_cast<Traits>(tag) & kDoesNothing) != 0) [[unlikely]] {
      if (is_redundant(block, gap - 1, next)) continue;
      NoteKeptNop(block, gap - 1, next);
    }
    *gap_tag++ = tag;
    std::memcpy(gap++, next, sizeof *next);
  }
  gap->opcode = Opcode::kNop;
  return static_cast<int32_t>(gap - block.code);
}

template <typename Predicate>
bool Graph::DropNopsIf(Predicate is_redundant) {
  bool removed_any = false;
  summary_.traits &= ~kHasLooseNop;
  // CPython goes in layout order, and so meets a block's successors before it cleans them. That
  // shows only in a block without lines that becomes empty, so emptying one has to wait.
  Worklist emptied(*this);
  for (auto nops = Find<kDoesNothing>(); !nops.empty();) {
    const Instruction* const nop = &*nops;
    const Block& block = BlockOf(*nop);
    if (!is_redundant(block, nop - 1, nop)) {
      NoteKeptNop(block, nop - 1, nop);
      ++nops;
      continue;
    }
    const Instruction* const end = block.code + block.size;
    const int32_t size = CloseGaps(block, &Open(*nop), is_redundant);
    if (size != 0) {
      Open(block).size = size;
    } else {
      emptied.Push(IdOf(block));
    }
    nops.SkipTo(end);
    removed_any = true;
  }
  for (const BlockId id : emptied.items()) blocks_[id].size = 0;
  if (!emptied.empty()) summary_.jumps_are_reviewed = false;
  if (input_.handlers_are_given && removed_any) summary_.predecessors_are_exact = false;
  return removed_any;
}

}  // namespace flowgraph::internal
