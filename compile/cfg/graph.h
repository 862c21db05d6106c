// The mutable control-flow graph that the passes work on.
//
// All instructions lie in one array, and a block is a range of it. Blocks are linked in layout
// order. In the graph, an instruction's target and handler are block ids.
//
// A block that can run off its end is followed by a spare slot with a NOP, so a pass may look at
// the next instruction without asking whether there is one. Insert() leaves such a slot too.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include <absl/status/status.h>

#include "flowgraph/compile/cfg/branchless.h"
#include "flowgraph/compile/cfg/constant_pool.h"
#include "flowgraph/compile/cfg/slots.h"
#include "flowgraph/compile/cfg/traits.h"
#include "flowgraph/instrseq/code_unit.h"
#include "flowgraph/instrseq/sequence_access.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {

struct Block {
  Instruction* code = nullptr;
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
  uint8_t mark = 0;   // see Graph::SetMark()
  uint8_t visit = 0;  // see Graph::Visit()
  uint8_t state = 0;  // for the use of one pass
  bool is_target = false;
  bool is_entered = false;  // has had a jump or a fall-through lead to it
  bool is_handler : 1 = false;
  bool pushes_lasti : 1 = false;
  bool is_cold : 1 = false;
  bool not_taken_lacks_handler : 1 = false;  // as the input had it

  bool empty() const { return size == 0; }
  bool Holds(Traits wanted) const { return (traits & wanted) != 0; }
  std::span<Instruction> instructions() const { return {code, static_cast<size_t>(size)}; }
  Instruction& last() const { return code[size - 1]; }
  bool EndsWith(Traits wanted) const { return (ending & wanted) != 0; }
  // Must follow each change to a jump or an exit.
  void NoteEnding() {
    // An empty block has a slot in front of it to read.
    ending = static_cast<uint16_t>(Select(size != 0, TraitsOf(last().opcode) & kEndings, 0));
    target = Select(EndsWith(kJumps), last().arg, 0);
  }
  void Retarget(BlockId id) { target = last().arg = id; }
  bool FallsThrough() const { return !EndsWith(kStops); }
  // Of a handler: how much of the stack survives the exception.
  int32_t KeptDepth() const { return start_depth - (pushes_lasti ? 2 : 1); }
};
static_assert(sizeof(Block) == 64);

// A borrowed value on the stack.
struct Loan {
  int32_t slot;
  int32_t local;
  Instruction* load;
};

// What a BitFlow knows of a block.
struct Inflow {
  uint64_t bits = 0;
  uint64_t missed = 0;  // the bits that its last visit lacked; none while it waits for a visit
};

class Graph {
 public:
  // Iterates in layout order. Adding a block invalidates it; loop over ids then.
  class Layout {
   public:
    Layout(Block* blocks, BlockId id) : blocks_(blocks), id_(id) {}
    Layout begin() const { return *this; }
    Layout end() const { return {blocks_, kNoBlock}; }
    Block& operator*() const { return blocks_[id_]; }
    void operator++() { id_ = blocks_[id_].next; }
    bool operator==(const Layout& other) const { return id_ == other.id_; }

   private:
    Block* blocks_;
    BlockId id_;
  };

  // Forgets the last unit but keeps its memory. `unit` must outlive the work on the graph.
  void Reset(const CodeUnit& unit);

  const CodeUnit& unit() const { return *unit_; }
  const Version& version() const { return *version_; }

  Block& operator[](BlockId id) { return blocks[id]; }
  const Block& operator[](BlockId id) const { return blocks[id]; }
  BlockId IdOf(const Block& block) const { return static_cast<BlockId>(&block - blocks.data()); }
  Layout layout() { return {blocks.data(), entry}; }

  // Whether any block may hold one of `wanted`.
  bool Holds(Traits wanted) const { return (traits & wanted) != 0; }
  void Note(Block& block, Traits added) {
    block.traits |= added;
    traits |= added;
  }

  int32_t Line(const Instruction& instruction) const {
    const auto id = static_cast<size_t>(instruction.location_id);
    return id < locations_.size() ? locations_[id].line : LocationOf(instruction).line;
  }
  Location LocationOf(const Instruction& instruction) const;
  // The id of the unit's first line, which flattening adds to the locations if it was asked for.
  int32_t FirstLineLocationId();

  // The instructions of a block, or in no useful order of all blocks, that have a trait. With two
  // traits, those that have the first and are followed by one with the second.
  template <Trait... kWanted>
  Search<false, kWanted...> Find(const Block& block) const {
    return {block.code, slots.TagAt(block.code), block.size};
  }
  template <Trait... kWanted>
  Search<true, kWanted...> Find() const {
    return {slots.code(), slots.TagAt(slots.code()), slots.size()};
  }
  template <Trait... kWanted>
  Search<false, kWanted...> Find(int32_t first_slot, int32_t end_slot) const {
    return {slots.code() + first_slot, slots.TagAt(slots.code() + first_slot),
            end_slot - first_slot};
  }
  Block& BlockOf(const Instruction& instruction) { return blocks[slots.OwnerOf(&instruction)]; }

  // Two flags on each block, for the use of one pass. Clearing them all mostly takes no time.
  void ClearFlags() {
    if (++current_flag_ != 0) return;
    for (Block& block : blocks) block.mark = block.visit = 0;
    current_flag_ = 1;
  }
  void SetMark(Block& block, bool is_marked) const {
    block.mark = Select(is_marked, current_flag_, 0);
  }
  bool IsMarked(const Block& block) const { return block.mark == current_flag_; }
  void Visit(Block& block) const { block.visit = current_flag_; }
  bool IsVisited(const Block& block) const { return block.visit == current_flag_; }

  // Must follow each change to an instruction that can give it a trait.
  void Retag(Block& block, const Instruction& instruction) {
    const Traits added = TraitsOf(instruction);
    *slots.TagAt(&instruction) = TagOf(added);
    Note(block, added);
  }
  // Changes the opcode and argument; the location and handler stay.
  void Rewrite(Block& block, Instruction& instruction, Opcode opcode, int32_t arg = 0) {
    instruction.opcode = opcode;
    instruction.arg = arg;
    Retag(block, instruction);
  }
  void MakeNop(Block& block, Instruction& instruction) {
    Rewrite(block, instruction, Opcode::kNop);
  }
  // For an instruction that does not end its block. Needs no block, as blocks do not list NOPs.
  void MakeNop(Instruction& instruction) {
    instruction.opcode = Opcode::kNop;
    instruction.arg = 0;
    *slots.TagAt(&instruction) = TagOf(TraitsOf(instruction));
    traits |= TraitsOf(Opcode::kNop);
  }
  void Truncate(Block& block, int32_t size) {
    std::fill_n(slots.TagAt(block.code + size), block.size - size, Tag::kNone);
    block.size = size;
    block.NoteEnding();
  }

  void Empty(Block& block) {
    Tag* const tags = slots.TagAt(block.code);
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
  void EraseFront(Block& block, int32_t count);

  // These three may move the instructions of every block.

  // The new instruction keeps the handler that its slot last held, if any.
  Instruction& Append(Block& block, Opcode opcode, int32_t arg, int32_t location_id) {
    if (block.size == block.capacity) [[unlikely]] {
      Grow(block, 1);
    }
    Instruction& slot = block.code[block.size++];
    slot = {opcode, arg, location_id, slot.handler_id};
    Retag(block, slot);
    if (opcode != Opcode::kNotTaken) block.NoteEnding();
    return slot;
  }
  // `added` must lie outside the graph. The stack profile is left to the caller.
  void Insert(Block& block, int32_t position, std::span<const Instruction> added);
  void AppendCopy(Block& block, const Block& source);

  // Links a new empty block into the layout, at the front if `after` is kNoBlock.
  BlockId AddBlock(BlockId after, int32_t start_depth);

  // `id` itself unless it is empty. kNoBlock if only empty blocks follow.
  BlockId FirstNonEmpty(BlockId id) {
    return id == kNoBlock || !blocks[id].empty() ? id : SkipEmpty(id);
  }

  bool HasNoLines(const Block& block) {
    return block.empty() || (block.code[0].location_id < 0 && LacksAllLines(block));
  }

  // Given handlers have no SETUP_* between them to stop a rewrite, so their change has to.
  bool DifferInGivenHandler(const Instruction& a, const Instruction& b) const {
    return handlers_are_given && a.handler_id != b.handler_id;
  }

  // Must follow a change to where control can go.
  void NoteNewEdges() { predecessors_are_exact = jumps_are_needed = false; }

  // CPython's result takes quadratic time or space on some artificial input. Passes account for
  // such work here, and stop when told to; `failure` then says why.
  bool Spend(int64_t steps) { return (steps_left_ -= steps) >= 0 || RunOut("steps"); }
  bool SpendOnCopies(int64_t instructions) {
    return (copies_left_ -= instructions) >= 0 || RunOut("added instructions");
  }
  bool SpendOnFolding(int64_t bytes) {
    return (folded_bytes_left_ -= bytes) >= 0 || RunOut("folded bytes");
  }

  // Part of `numbers`, with whatever it last held.
  std::span<int32_t> Numbers(size_t count) {
    if (numbers.size() < count) numbers.resize(count);
    return {numbers.data(), count};
  }

  std::vector<Block> blocks;
  BlockId entry = 0;
  Traits traits = 0;
  Slots slots;
  ConstantPool consts;
  absl::Status failure;

  bool handlers_are_given = false;  // per instruction, rather than by SETUP_* and POP_BLOCK
  bool has_handlers = false;
  bool has_mixed_handlers = false;  // one is given both with and without lasti
  bool depths_are_checked = true;
  bool predecessors_are_exact = false;
  bool may_have_dead_code = false;   // going by those counts
  bool has_uncounted_edges = false;  // otherwise no count of predecessors is too low
  bool jumps_are_needed = false;     // none is known to lead to the next block
  bool has_prefix = false;
  bool uses_first_line = false;
  int32_t max_depth = -1;  // once computed
  int32_t slot_count = 0;
  std::vector<int32_t> cell_slots;

  // Scratch memory for one pass at a time.
  std::vector<BlockId> worklist;
  std::vector<int32_t> numbers;
  std::vector<Inflow> inflows;
  RankedBits positions;
  std::vector<Instruction> staged;
  std::vector<Constant> operands;
  std::vector<Loan> loans;

 private:
  void Grow(Block& block, int32_t extra);
  BlockId SkipEmpty(BlockId id);
  bool LacksAllLines(const Block& block);
  [[gnu::cold]] bool RunOut(const char* resource);

  const CodeUnit* unit_ = nullptr;
  const Version* version_ = nullptr;
  std::span<const LocationTable::Entry> locations_;
  uint8_t current_flag_ = 0;
  int64_t steps_left_ = 0;
  int64_t copies_left_ = 0;
  int64_t folded_bytes_left_ = 0;
};

}  // namespace flowgraph::internal
