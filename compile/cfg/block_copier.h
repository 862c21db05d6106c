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
    Traits own = 0;
    do {
      const auto [needed, effect] = columns.UseOf(in->opcode, in->arg);
      lowest = std::min(lowest, static_cast<int32_t>(depth - needed));
      depth = static_cast<int32_t>(depth + effect);
      highest = std::max(highest, depth);
      own = TraitsOf(*in);
      traits |= own;
      std::memcpy(out, in, sizeof *in);  // an assignment would go field by field
      out++->handler_id = handler;
      *tag++ = TagOf(own);
    } while (++in != end && (own & stops) == 0);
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
