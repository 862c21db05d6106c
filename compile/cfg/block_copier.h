// Copies instructions from the input into a block, and sums up what the passes want to know of
// them.
#pragma once

#include <algorithm>
#include <cstring>

#include "flowgraph/compile/cfg/graph.h"

namespace flowgraph::internal {

struct BlockCopier {
  // Goes up to `end`, or through the first instruction that has one of `stops`, and returns the
  // traits of the last one. Depths may wrap around, but only after `lowest` or `highest` has left
  // the legal range.
  Traits CopyThrough(const OpColumns& columns, const Instruction* end, Traits stops) {
    // One index that counts up to zero saves the loop a comparison.
    const ptrdiff_t count = end - in;
    Instruction* const out_end = out + count;
    Tag* const tag_end = tag + count;
    Traits own = 0;
    ptrdiff_t i = -count;
    do {
      const Instruction& instruction = end[i];
      const auto [needed, effect] = columns.UseOf(instruction.opcode, instruction.arg);
      lowest = std::min(lowest, static_cast<int32_t>(depth - needed));
      depth = static_cast<int32_t>(depth + effect);
      highest = std::max(highest, depth);
      own = TraitsOf(instruction);
      traits |= own;
      // An assignment would go field by field.
      std::memcpy(out_end + i, &instruction, sizeof instruction);
      out_end[i].handler_id = handler;
      tag_end[i] = TagOf(own);
    } while (++i != 0 && (own & stops) == 0);
    in = end + i;
    out = out_end + i;
    tag = tag_end + i;
    return own;
  }

  const Instruction* in;
  Instruction* out;
  Tag* tag;
  BlockId handler;
  int32_t depth;
  int32_t lowest = depth;
  int32_t highest = depth;
  Traits traits = 0;
};

}  // namespace flowgraph::internal
