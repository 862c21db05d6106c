// The mutable control-flow graph that the passes work on.
//
// All instructions lie in one array, and a block is a range of it. Blocks are linked in layout
// order. In the graph, an instruction's target and handler are block ids.
//
// A block that can run off its end is followed by a spare slot with a NOP, so a pass may look at
// the next instruction without asking whether there is one. Insert() leaves such a slot too.
//
// A pass gets blocks and instructions read-only. Every change goes through a method here, which
// keeps the summaries true. docs/architecture.md has "Writing a pass".
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include <absl/status/status.h>

#include "flowgraph/compile/cfg/block.h"
#include "flowgraph/compile/cfg/constant_pool.h"
#include "flowgraph/compile/cfg/scratch.h"
#include "flowgraph/instrseq/code_unit.h"
#include "flowgraph/instrseq/sequence_access.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {

// Fixed once the graph is built.
struct InputFacts {
  bool handlers_are_given = false;  // per instruction, rather than by SETUP_* and POP_BLOCK
  bool has_handlers = false;
  bool has_mixed_handlers = false;  // one is given both with and without lasti
  bool keeps_own_prefix = false;    // it is lowered, and sets its frame up in a way of its own
  bool depths_are_checked = true;
  int32_t slot_count = 0;
  std::vector<int32_t> cell_slots;
};

// What a rewrite does to the depths within its block. Only the first is always safe to claim.
enum class Depths : Traits { kChanged = kReshaped, kNoDeeper = kIsShallower, kSame = 0 };

class Graph {
 public:
  // Iterates in layout order. Adding a block invalidates it; loop over ids then.
  class Layout {
   public:
    Layout(const Block* blocks, BlockId id) : blocks_(blocks), id_(id) {}
    Layout begin() const { return *this; }
    Layout end() const { return {blocks_, kNoBlock}; }
    const Block& operator*() const { return blocks_[id_]; }
    void operator++() { id_ = blocks_[id_].next; }
    bool operator==(const Layout& other) const { return id_ == other.id_; }

   private:
    const Block* blocks_;
    BlockId id_;
  };

  // Reading

  const CodeUnit& unit() const { return *unit_; }
  const Version& version() const { return *version_; }
  const InputFacts& input() const { return input_; }
  const ConstantPool& consts() const { return consts_; }

  const Block& operator[](BlockId id) const { return blocks_[id]; }
  BlockId IdOf(const Block& block) const { return static_cast<BlockId>(&block - blocks_.data()); }
  BlockId entry() const { return entry_; }
  std::span<const Block> blocks() const { return blocks_; }
  Layout layout() const { return {blocks_.data(), entry_}; }
  const Block& BlockOf(const Instruction& instruction) {
    return blocks_[slots_.OwnerOf(&instruction)];
  }
  // `id` itself unless it is empty. kNoBlock if only empty blocks follow.
  BlockId FirstNonEmpty(BlockId id) {
    return id == kNoBlock || !blocks_[id].empty() ? id : SkipEmpty(id);
  }

  int32_t Line(const Instruction& instruction) const {
    const auto id = static_cast<size_t>(instruction.location_id);
    return id < locations_.size() ? locations_[id].line : LocationOf(instruction).line;
  }
  Location LocationOf(const Instruction& instruction) const;
  bool HasNoLines(const Block& block) {
    return block.empty() || (block.code[0].location_id < 0 && LacksAllLines(block));
  }
  // Whether rewrites must keep the stack fit for each handler. CPython's do not look at handlers,
  // which is all but safe for the code that it generates.
  bool MindsHandlers() const { return input_.handlers_are_given || version().minds_handlers; }
  bool HandlersPart(const Instruction& a, const Instruction& b) const {
    return a.handler_id != b.handler_id && MindsHandlers();
  }

  // The instructions of a block, or in no useful order of all blocks, that have a trait. With two
  // traits, those that have the first and are followed by one with the second.
  template <Trait... kWanted>
  Search<false, kWanted...> Find(const Block& block) const {
    return {block.code, slots_.TagAt(block.code), block.size};
  }
  template <Trait... kWanted>
  Search<true, kWanted...> Find() const {
    return {slots_.code(), slots_.TagAt(slots_.code()), slots_.size()};
  }
  // Slots keep their numbers when the array moves.
  template <Trait... kWanted>
  Search<false, kWanted...> Find(int32_t first_slot, int32_t end_slot) const {
    return {slots_.code() + first_slot, slots_.TagAt(slots_.code() + first_slot),
            end_slot - first_slot};
  }
  int32_t FirstSlotOf(const Block& block) const {
    return static_cast<int32_t>(block.code - slots_.code());
  }
  // No less than the number of instructions.
  int32_t slot_count() const { return slots_.size(); }

  // Summaries

  // Whether any block may hold one of `wanted`.
  bool Holds(Traits wanted) const { return (summary_.traits & wanted) != 0; }
  // If not, no count of predecessors is too low.
  bool has_uncounted_edges() const { return summary_.has_uncounted_edges; }
  bool has_prefix() const { return summary_.has_prefix; }
  // The deepest the stack gets.
  int32_t MaxDepth() {
    if (summary_.max_depth < 0) summary_.max_depth = MeasureDepth();
    return summary_.max_depth;
  }
  // Whether a jump may have come to lead to the next block since the last call.
  bool TakeJumpsToReview() { return !std::exchange(summary_.jumps_are_reviewed, true); }
  // For a pass that has dealt with every instruction that has one of `traits`.
  void Settle(Traits traits) { summary_.traits &= ~traits; }

  // Changing instructions. Locations and handlers stay unless they are named.

  // Any instruction into any other, though only the last of a block may jump or exit.
  void Rewrite(const Block& block, const Instruction& instruction, Opcode opcode, int32_t arg = 0,
               Depths depths = Depths::kChanged) {
    const bool changes_ending = Is(instruction.opcode, kEndsBlock) || Is(opcode, kEndsBlock);
    Open(instruction).opcode = opcode;
    Open(instruction).arg = arg;
    Retag(block, instruction);
    NoteDepths(block, depths);
    if (changes_ending) NoteNewEnding(Open(block));
  }
  void MakeNop(const Block& block, const Instruction& instruction,
               Depths depths = Depths::kChanged) {
    Rewrite(block, instruction, Opcode::kNop, 0, depths);
  }
  // These need no block, and so serve the rules that fire all the time. The changes of a rule,
  // taken together, must leave the depths, the edges and the traits of its block as they are.
  void Respell(const Instruction& instruction, Opcode opcode, int32_t arg) {
    Open(instruction).opcode = opcode;
    Open(instruction).arg = arg;
  }
  void RespellLoad(const Instruction& load, Opcode opcode, int32_t arg) {
    Respell(load, opcode, arg);
    *slots_.TagAt(&load) = TagOf(TraitsOf(load));
  }
  // For an instruction whose work a neighbour has taken over, or that had none.
  void Absorb(const Instruction& instruction) {
    RespellLoad(instruction, Opcode::kNop, 0);
    summary_.traits |= TraitsOf(Opcode::kNop);
  }

  void SetLocation(const Instruction& instruction, int32_t location_id) {
    Open(instruction).location_id = location_id;
    if (location_id >= 0) return;
    *slots_.TagAt(&instruction) = TagOf(TraitsOf(instruction));
    summary_.traits |= kLacksLine;
  }
  void SetHandler(const Block& block, const Instruction& instruction, BlockId handler) {
    Open(instruction).handler_id = handler;
    if (handler != kNoBlock) Open(block).traits |= kIsProtected;
    if (!input_.handlers_are_given) return;
    summary_.predecessors_are_exact = false;
    // Each run of instructions with one handler is an edge. This may start a new run.
    if (handler != kNoBlock) ++blocks_[handler].predecessors;
  }
  // Of two instructions that do the same to the stack, and do not end the block.
  void Exchange(const Instruction& a, const Instruction& b) {
    std::swap(Open(a), Open(b));
    std::swap(*slots_.TagAt(&a), *slots_.TagAt(&b));
  }
  // Within each block, an instruction without a location takes that of the one before it.
  void PassLinesDown();
  // The id of the unit's first line, which flattening adds to the locations if it was asked for.
  int32_t FirstLineLocationId();

  // Drops each NOP for which `is_redundant(block, previous, nop)`. `previous` is the last
  // instruction kept, or the slot in front of the block. Returns whether it dropped any.
  template <typename Predicate>
  bool DropNopsIf(Predicate is_redundant);
  // Drops `count` NOPs from `position` on.
  void DropNops(const Block& block, int32_t position, int32_t count);
  // Makes NOPs of a push that ends one block and of the pop that starts the next, which only the
  // first leads to.
  void CancelAcrossBlocks(const Block& before, const Block& block);

  // The index of the first constant equal to `constant`, which is added if there is none.
  int32_t Intern(Constant constant) { return consts_.Intern(std::move(constant)); }
  // Keeps only the `count` constants in `used`, and renumbers their loads.
  void TrimConstants(const RankedBits& used, int32_t count);

  // Adding instructions. These may move those of every block.

  // The new instruction keeps the handler that its slot last held, if any.
  const Instruction& Append(const Block& block, Opcode opcode, int32_t arg, int32_t location_id,
                            Depths depths = Depths::kChanged) {
    if (block.size == block.capacity) [[unlikely]] {
      Grow(Open(block), 1);
    }
    Instruction& slot = Open(block.code[Open(block).size++]);
    slot = {opcode, arg, location_id, slot.handler_id};
    Retag(block, slot);
    NoteDepths(block, depths);
    if (opcode != Opcode::kNotTaken) NoteNewEnding(Open(block));
    return slot;
  }
  // `added` must lie outside the graph.
  void Insert(const Block& block, int32_t position, std::span<const Instruction> added,
              Depths depths = Depths::kChanged);
  // Numbers cells by their slot, and puts the instructions that set the frame up in front.
  void AddPrefix(std::span<const Instruction> prefix);

  // Changing edges and the layout

  // Links a new empty block into the layout, at the front if `after` is kNoBlock. Block references
  // do not survive this.
  BlockId AddBlock(BlockId after, int32_t start_depth);
  // Sends the block's jump elsewhere.
  void Retarget(const Block& block, BlockId target);
  // Takes the jump of a block that nothing leads to out of its target's count.
  void DiscountJump(const Block& block);
  // Replaces the block's jump by a NOP and a copy of its target.
  void InlineTarget(const Block& block);
  // Sends the jump of `from` to a new copy of `target`, which lies behind the original.
  BlockId CopyForJump(BlockId from, BlockId target);
  // Moves the blocks whose state is `cold` to the end, in their order. None of them may fall into a
  // block that control reaches otherwise. Returns whether there were any.
  bool MoveToEnd(uint8_t cold);
  // For a pass that drops SETUP_* instructions, whose edges the counts then still hold.
  void NoteLostEdges() { summary_.predecessors_are_exact = false; }
  // The counts of predecessors may now be too low as well.
  void NoteUncountedEdges() {
    summary_.predecessors_are_exact = false;
    summary_.has_uncounted_edges = true;
  }
  // Empties the blocks that control cannot reach, and makes all counts of predecessors exact.
  void EmptyUnreachable();

  // Scratch, for one pass at a time

  Scratch& scratch() { return scratch_; }
  // Two flags on each block. Clearing them all mostly takes no time.
  void ClearFlags() {
    if (++current_flag_ != 0) return;
    for (Block& block : blocks_) block.mark = block.visit = 0;
    current_flag_ = 1;
  }
  void SetMark(const Block& block, bool is_marked) const {
    block.mark = is_marked ? current_flag_ : 0;
  }
  bool IsMarked(const Block& block) const { return block.mark == current_flag_; }
  void Visit(const Block& block) const { block.visit = current_flag_; }
  bool IsVisited(const Block& block) const { return block.visit == current_flag_; }

  // Between units

  void DropConstants() { consts_.Reset({}); }
  // What is not counted here is in proportion to what is.
  size_t BytesHeld() const {
    return BytesHeldBy(blocks_, input_.cell_slots) + slots_.BytesHeld() + consts_.BytesHeld() +
           scratch_.BytesHeld();
  }

  // Failing

  // CPython's result takes quadratic time or space on some artificial input. Passes account for
  // such work here, and stop when told to; failure() then says why.
  bool Spend(int64_t steps) { return (steps_left_ -= steps) >= 0 || RunOut("steps"); }
  bool SpendOnCopies(int64_t instructions) {
    return (copies_left_ -= instructions) >= 0 || RunOut("added instructions");
  }
  bool SpendOnFolding(int64_t bytes) {
    return (folded_bytes_left_ -= bytes) >= 0 || RunOut("folded bytes");
  }
  // The first failure counts.
  void Fail(const absl::Status& error) { failure_.Update(error); }
  const absl::Status& failure() const { return failure_; }

 private:
  friend class GraphInternals;

  // What the mutators keep true, so that passes can skip work.
  struct Summary {
    Traits traits = 0;
    int32_t max_depth = -1;  // once measured
    bool predecessors_are_exact = false;
    bool may_have_dead_code = false;  // going by those counts
    bool has_uncounted_edges = false;
    bool jumps_are_reviewed = false;
    bool has_skips = false;  // see Block::skip
    bool has_prefix = false;
    bool uses_first_line = false;
  };

  // All blocks and slots are the graph's own.
  static Instruction& Open(const Instruction& slot) { return const_cast<Instruction&>(slot); }
  static Block& Open(const Block& block) { return const_cast<Block&>(block); }

  void Note(const Block& block, Traits added) {
    Open(block).traits |= added;
    summary_.traits |= added;
  }
  void NoteDepths(const Block& block, Depths depths) {
    if (depths == Depths::kSame) return;
    Note(block, static_cast<Traits>(depths));
    summary_.max_depth = -1;
  }
  void Retag(const Block& block, const Instruction& instruction) {
    const Traits added = TraitsOf(instruction);
    *slots_.TagAt(&instruction) = TagOf(added);
    Note(block, added);
  }
  void NoteNewEdges() { summary_.predecessors_are_exact = summary_.jumps_are_reviewed = false; }
  void NoteNewEnding(Block& block);

  void Reset(const CodeUnit& unit, const Version& version);
  void Grow(Block& block, int32_t extra);
  void InsertSlots(Block& block, int32_t position, std::span<const Instruction> added);
  void AppendCopy(Block& block, const Block& source);
  void Truncate(Block& block, int32_t size);
  void Empty(Block& block);
  template <typename Predicate>
  int32_t CloseGaps(const Block& block, Instruction* gap, Predicate is_redundant);
  void NoteKeptNop(const Block& block, const Instruction* previous, const Instruction* nop);
  void CountPredecessors();
  int32_t MeasureDepth();
  BlockId SkipEmpty(BlockId id);
  bool LacksAllLines(const Block& block);
  [[gnu::cold]] bool RunOut(const char* resource);

  const CodeUnit* unit_ = nullptr;
  const Version* version_ = nullptr;
  std::span<const LocationTable::Entry> locations_;
  InputFacts input_;

  std::vector<Block> blocks_;
  BlockId entry_ = 0;
  Slots slots_;
  ConstantPool consts_;
  Summary summary_;

  Scratch scratch_;
  uint8_t current_flag_ = 0;

  absl::Status failure_;
  int64_t steps_left_ = 0;
  int64_t copies_left_ = 0;
  int64_t folded_bytes_left_ = 0;
};

}  // namespace flowgraph::internal
