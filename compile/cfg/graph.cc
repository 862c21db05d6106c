#include "flowgraph/compile/cfg/graph.h"

#include <algorithm>

#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {

void Graph::Reset(const CodeUnit& unit) {
  unit_ = &unit;
  version_ = &VersionOf(unit.python);
  locations_ = SequenceAccess::Locations(unit.sequence).entries();
  const auto size = static_cast<int64_t>(unit.sequence.size());
  steps_left_ = (int64_t{1} << 28) + 64 * size;
  copies_left_ = (int64_t{1} << 22) + 4 * size;
  folded_bytes_left_ = int64_t{1} << 28;

  blocks.clear();
  entry = 0;
  traits = 0;
  current_flag_ = 0;
  consts.Reset(unit.consts);
  if (!failure.ok()) failure = absl::OkStatus();
  handlers_are_given = has_handlers = has_mixed_handlers = predecessors_are_exact = false;
  may_have_dead_code = jumps_are_needed = has_uncounted_edges = has_prefix = uses_first_line =
      false;
  max_depth = -1;
}

Location Graph::LocationOf(const Instruction& instruction) const {
  const int32_t id = instruction.location_id;
  if (id == kNoLocationId) return kNoLocation;
  const auto index = static_cast<size_t>(id >= 0 ? id : -2 - id);
  return index < locations_.size() ? SequenceAccess::Locations(unit_->sequence)[index]
                                   : Location::Line(unit_->first_line);
}

int32_t Graph::FirstLineLocationId() {
  if (unit_->first_line < 0) return kNoLocationId;
  uses_first_line = true;
  return static_cast<int32_t>(locations_.size());
}

void Graph::Grow(Block& block, int32_t extra) {
  const int32_t capacity = block.size + extra + block.size / 4 + 1;
  if (!slots.HasRoom(capacity)) {
    const std::unique_ptr<Instruction[]> old = slots.Enlarge(capacity);
    for (Block& moved : blocks) moved.code = slots.code() + (moved.code - old.get());
  }
  Instruction* const code = slots.AddRange(capacity, IdOf(block));
  Tag* const tags = slots.TagAt(code);
  Tag* const old_tags = slots.TagAt(block.code);
  const int32_t old_capacity = block.capacity;
  for (int32_t i = 0; i < capacity; ++i) {
    const bool is_old = i < old_capacity;
    code[i] = is_old ? block.code[i] : kUnusedSlot;
    tags[i] = is_old ? std::exchange(old_tags[i], Tag::kNone) : Tag::kNone;
  }
  block.code = code;
  block.capacity = capacity;
}

void Graph::Insert(Block& block, int32_t position, std::span<const Instruction> added) {
  const auto count = static_cast<int32_t>(added.size());
  if (block.size + count >= block.capacity) Grow(block, count);
  Instruction* const end = block.code + block.size;
  std::copy_backward(block.code + position, end, end + count);
  std::copy_backward(slots.TagAt(block.code + position), slots.TagAt(end),
                     slots.TagAt(end + count));
  block.size += count;
  for (const Instruction& instruction : added) Retag(block, block.code[position++] = instruction);
  // A NOP may have got a neighbour on its line.
  traits |= Select(Holds(kDoesNothing), Traits{kHasLooseNop}, 0);
  block.NoteEnding();
}

void Graph::AppendCopy(Block& block, const Block& source) {
  if (block.size + source.size >= block.capacity) Grow(block, source.size);
  Insert(block, block.size, source.instructions());
  Note(block, source.traits & (kIsProtected | kReshaped | kIsShallower));
  if (block.Holds(kReshaped)) return;
  block.lowest = std::min(block.lowest, block.net_effect + source.lowest);
  block.highest = std::max(block.highest, block.net_effect + source.highest);
  block.net_effect += source.net_effect;
}

void Graph::EraseFront(Block& block, int32_t count) {
  for (int32_t i = count; i < block.size; ++i) Retag(block, block.code[i - count] = block.code[i]);
  Truncate(block, block.size - count);
  std::fill_n(block.code + block.size, count, kUnusedSlot);
  block.origin += count;
}

BlockId Graph::AddBlock(BlockId after, int32_t start_depth) {
  const auto id = static_cast<BlockId>(blocks.size());
  Block& block = blocks.emplace_back();
  block.next = std::exchange(after == kNoBlock ? entry : blocks[after].next, id);
  block.code = slots.code() + 1;
  block.predecessors = 1;
  block.is_entered = true;
  jumps_are_needed = false;
  block.start_depth = start_depth;
  return id;
}

// CPython: next_nonempty_block
BlockId Graph::SkipEmpty(BlockId id) {
  const auto step = [this](BlockId from) {
    return blocks[from].skip != kNoBlock ? blocks[from].skip : blocks[from].next;
  };
  BlockId last_empty = id;
  BlockId found = step(id);
  for (; found != kNoBlock && blocks[found].empty(); found = step(found)) last_empty = found;
  // Shorten the path, so that a long run of empty blocks is walked once.
  while (id != last_empty) {
    const BlockId following = step(id);
    blocks[id].skip = last_empty;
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
  if (failure.ok()) {
    failure =
        OverLimit(DescribeUnit(*unit_), ": optimising it takes more than the limit of ", resource);
  }
  return false;
}

}  // namespace flowgraph::internal
