// A basic block of the optimiser's graph. Passes see blocks read-only, and change them through
// Graph, which keeps the summaries here true.
#pragma once

#include <cstdint>
#include <span>

#include "flowgraph/compile/cfg/branchless.h"
#include "flowgraph/compile/cfg/slots.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {

// A block keeps the union of the traits of its instructions, so a pass skips the blocks that it
// cannot change. The union may claim too much, never too little. These describe a whole block.
inline constexpr Traits kReshaped = kHasOddEffect;     // its stack profile is not to be trusted
inline constexpr Traits kHasLooseNop = kMayBeDropped;  // one that is not yet known to be needed
inline constexpr Traits kIsShallower = 1U << 29;       // its profile may claim too high a peak
inline constexpr Traits kIsProtected = 1U << 30;       // some of it has a handler
inline constexpr Traits kLostItsBranch = 1U
                                         << 31;  // so it may run on into a block that is no target
// Only the graph as a whole keeps track of these.
inline constexpr Traits kUnlisted = kLacksLine | kDoesNothing | kHasLooseNop | kIsLowered;

struct Block {
  const Instruction* code = nullptr;
  int32_t size = 0;
  // Slots from `size` to `capacity` keep the handler they last held, as CPython's do.
  int32_t capacity = 0;
  BlockId next = kNoBlock;
  Traits traits = 0;
  int32_t predecessors = 0;
  int32_t start_depth = -1;  // -1 if control never gets here
  int32_t origin = 0;        // the index in the input of the first instruction
  // The stack profile, relative to the start: the lowest slot read, the highest depth, the last.
  int32_t lowest = 0;
  int32_t highest = 0;
  int32_t net_effect = 0;
  BlockId skip = kNoBlock;  // of an empty block: a later one with only empty blocks between
  // Copied from the last instruction, NOT_TAKEN aside, so that a walk need not look at the code.
  BlockId target = 0;  // of its jump; any block if it has none
  uint16_t ending = 0;
  // Scratch for one pass at a time, here because it is read along with the rest.
  mutable uint8_t mark = 0;   // see Graph::SetMark()
  mutable uint8_t visit = 0;  // see Graph::Visit()
  mutable uint8_t state = 0;
  bool is_target = false;
  bool is_entered = false;  // has had a jump or a fall-through lead to it
  bool is_handler : 1 = false;
  bool pushes_lasti : 1 = false;
  bool is_cold : 1 = false;
  bool not_taken_lacks_handler : 1 = false;  // as the input had it

  bool empty() const { return size == 0; }
  bool Holds(Traits wanted) const { return (traits & wanted) != 0; }
  std::span<const Instruction> instructions() const { return {code, static_cast<size_t>(size)}; }
  const Instruction& last() const { return code[size - 1]; }
  bool EndsWith(Traits wanted) const { return (ending & wanted) != 0; }
  bool FallsThrough() const { return !EndsWith(kStops); }
  // Of a handler: how much of the stack survives the exception.
  int32_t KeptDepth() const { return start_depth - (pushes_lasti ? 2 : 1); }

  void ReadEnding() {
    ending = static_cast<uint16_t>(size != 0 ? TraitsOf(last().opcode) & kEndings : 0);
    target = EndsWith(kJumps) ? last().arg : 0;
  }
};
static_assert(sizeof(Block) == 64);

}  // namespace flowgraph::internal
