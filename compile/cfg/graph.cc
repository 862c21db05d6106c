#include "flowgraph/compile/cfg/graph.h"

#include <algorithm>

#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {

void Graph::Reset(const CodeUnit& unit, const Version& version) {
  unit_ = &unit;
  version_ = &version;
  locations_ = SequenceAccess::Locations(unit.sequence).entries();
  const auto size = static_cast<int64_t>(unit.sequence.size());
  steps_left_ = (int64_t{1} << 28) + 64 * size;
  copies_left_ = (int64_t{1} << 22) + 4 * size;
  folded_bytes_left_ = int64_t{1} << 28;

  blocks_.clear();
  entry_ = 0;
  current_flag_ = 0;
  consts_.Reset(unit.consts);
  if (!failure_.ok()) failure_ = absl::OkStatus();
  input_.has_handlers = input_.has_mixed_handlers = input_.keeps_own_prefix = false;
  summary_ = {};
}

Location Graph::LocationOf(const Instruction& instruction) const {
  const int32_t id = instruction.location_id;
  return id < std::ssize(locations_) ? SequenceAccess::Locations(unit_->sequence).WithId(id)
                                     : Location::Line(unit_->first_line);
}

int32_t Graph::FirstLineLocationId() {
  if (unit_->first_line < 0) return kNoLocationId;
  summary_.uses_first_line = true;
  return static_cast<int32_t>(locations_.size());
}

void Graph::Grow(Block& block, int32_t extra) {
  const int32_t capacity = block.size + extra + block.size / 4 + 1;
  if (!slots_.HasRoom(capacity)) {
    const std::unique_ptr<Instruction[]> old = slots_.Enlarge(capacity);
    for (Block& moved : blocks_) moved.code = slots_.code() + (moved.code - old.get());
  }
  Instruction* const code = slots_.AddRange(capacity, IdOf(block));
  Tag* const tags = slots_.TagAt(code);
  Tag* const old_tags = slots_.TagAt(block.code);
  const int32_t old_capacity = block.capacity;
  for (int32_t i = 0; i < capacity; ++i) {
    const bool is_old = i < old_capacity;
    code[i] = is_old ? block.code[i] : kUnusedSlot;
    tags[i] = is_old ? std::exchange(old_tags[i], Tag::kNone) : Tag::kNone;
  }
  block.code = code;
  block.capacity = capacity;
}

void Graph::InsertSlots(Block& block, int32_t position, std::span<const Instruction> added) {
  const auto count = static_cast<int32_t>(added.size());
  if (block.size + count >= block.capacity) Grow(block, count);
  Instruction* const code = &Open(*block.code);
  Instruction* const end = code + block.size;
  std::copy_backward(code + position, end, end + count);
  std::copy_backward(slots_.TagAt(code + position), slots_.TagAt(end), slots_.TagAt(end + count));
  block.size += count;
  for (const Instruction& instruction : added) Retag(block, code[position++] = instruction);
  // A NOP may have got a neighbour on its line.
  if (Holds(kDoesNothing)) summary_.traits |= kHasLooseNop;
}

void Graph::Insert(const Block& block, int32_t position, std::span<const Instruction> added,
                   Depths depths) {
  const bool is_at_end = position == block.size;
  InsertSlots(Open(block), position, added);
  for (const Instruction& instruction : block.instructions().subspan(position, added.size())) {
    SetHandler(block, instruction, instruction.handler_id);
  }
  NoteDepths(block, depths);
  if (is_at_end) NoteNewEnding(Open(block));
}

void Graph::AddPrefix(std::span<const Instruction> prefix) {
  summary_.has_prefix = true;
  if (Holds(kIndexesCells)) {
    // CPython: fix_cell_offsets
    for (const Instruction& access : Find<kNeedsLowering>()) {
      if (Is(access.opcode, kIndexesCells)) Open(access).arg = input_.cell_slots[access.arg];
    }
  }
  if (prefix.empty()) return;
  // A jump back to the first instruction must not run the prefix again.
  if (blocks_[entry_].is_target) AddBlock(kNoBlock, 0);
  Block& entry = blocks_[entry_];
  InsertSlots(entry, 0, prefix);
  // That of a generator pushes one value, and pops it.
  if (prefix.back().opcode == Opcode::kPopTop) entry.highest = std::max(entry.highest, 1);
}

void Graph::Truncate(Block& block, int32_t size) {
  std::fill_n(slots_.TagAt(block.code + size), block.size - size, Tag::kNone);
  block.size = size;
}

void Graph::DropNops(const Block& block, int32_t position, int32_t count) {
  Instruction* const code = &Open(*block.code);
  for (int32_t i = position + count; i < block.size; ++i) Retag(block, code[i - count] = code[i]);
  Truncate(Open(block), block.size - count);
  std::fill_n(code + block.size, count, kUnusedSlot);
  if (block.empty() || input_.handlers_are_given) NoteNewEdges();
}

void Graph::CancelAcrossBlocks(const Block& before, const Block& block) {
  MakeNop(before, before.last());
  MakeNop(block, block.code[0]);
  if (block.start_depth > 0) --Open(block).start_depth;
}

void Graph::PassLinesDown() {
  // There is nothing in front of a block's first instruction to pass a line down.
  for (const Block& block : blocks_) {
    Tag& tag = *slots_.TagAt(block.code);
    tag = TagOf(static_cast<Traits>(tag) & ~kLacksLine);
  }
  for (const Instruction& instruction : Find<kLacksLine>()) {
    if (instruction.location_id != kNoLocationId) continue;
    Open(instruction).location_id = (&instruction)[-1].location_id;
  }
}

void Graph::TrimConstants(const RankedBits& used, int32_t count) {
  consts_.Trim(used, count);
  if (used.FirstGap() == count) return;
  for (const Instruction& load : Find<kIndexesConsts>()) Open(load).arg = used.Below(load.arg);
}

// CPython: next_nonempty_block
BlockId Graph::SkipEmpty(BlockId id) {
  const auto step = [this](BlockId from) {
    return blocks_[from].skip != kNoBlock ? blocks_[from].skip : blocks_[from].next;
  };
  BlockId last_empty = id;
  BlockId found = step(id);
  for (; found != kNoBlock && blocks_[found].empty(); found = step(found)) last_empty = found;
  // Shorten the path, so that a long run of empty blocks is walked once.
  while (id != last_empty) {
    const BlockId following = step(id);
    blocks_[id].skip = last_empty;
    summary_.has_skips = true;
    id = following;
  }
  return found;
}

// CPython: basicblock_has_no_lineno
bool Graph::LacksAllLines(const Block& block) {
  int32_t count = 1;
  while (count < block.size && block.code[count].location_id < 0) ++count;
  return Spend(count) && count == block.size;
}

bool Graph::RunOut(const char* resource) {
  if (failure_.ok()) {
    failure_ =
        OverLimit(DescribeUnit(*unit_), ": optimising it takes more than the limit of ", resource);
  }
  return false;
}

}  // namespace flowgraph::internal
