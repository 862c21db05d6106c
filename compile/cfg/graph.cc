#include "flowgraph/compile/cfg/graph.h"

#include <algorithm>

#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {

void InstructionArena::Reset(size_t slots) {
  constexpr size_t kRoomToGrow = 1024;
  overflow_.clear();
  if (first_size_ < slots + kRoomToGrow / 2) {
    first_.reset();
    first_size_ = 0;
    first_ = std::make_unique_for_overwrite<Instruction[]>(slots + kRoomToGrow);
    first_size_ = slots + kRoomToGrow;
  }
  free_ = first_.get();
  end_ = free_ + first_size_;
}

void InstructionArena::AddChunk(size_t slots) {
  const size_t size = std::max(slots, first_size_ / 4);
  free_ = overflow_.emplace_back(std::make_unique_for_overwrite<Instruction[]>(size)).get();
  end_ = free_ + size;
}

void Graph::Reset(const CodeUnit& unit) {
  unit_ = &unit;
  version_ = &VersionOf(unit.python);
  locations_ = SequenceAccess::Locations(unit.sequence);
  const auto size = static_cast<int64_t>(unit.sequence.size());
  steps_left_ = (int64_t{1} << 28) + 64 * size;
  copies_left_ = (int64_t{1} << 22) + 4 * size;
  folded_bytes_left_ = int64_t{1} << 28;

  blocks.clear();
  entry = 0;
  traits = 0;
  consts.Reset(unit.consts);
  if (!failure.ok()) failure = absl::OkStatus();
  handlers_are_given = has_handlers = predecessors_are_exact = false;
  has_uncounted_edges = has_prefix = uses_first_line = false;
  max_depth = -1;
}

Location Graph::LocationOf(const Instruction& instruction) const {
  const int32_t id = instruction.location_id;
  if (id == kNoLocationId) return kNoLocation;
  const auto index = static_cast<size_t>(id >= 0 ? id : -2 - id);
  return index < locations_.size() ? locations_[index] : Location::Line(unit_->first_line);
}

int32_t Graph::FirstLineLocationId() {
  if (unit_->first_line < 0) return kNoLocationId;
  uses_first_line = true;
  return static_cast<int32_t>(locations_.size());
}

void Graph::Grow(Block& block, int32_t extra) {
  const int32_t capacity = block.size + extra + block.size / 4 + 1;
  Instruction* const code = arena.Allocate(capacity);
  std::copy_n(block.code, block.capacity, code);
  std::fill(code + block.capacity, code + capacity,
            Instruction{Opcode::kNop, 0, kNoLocationId, kNoBlock});
  block.code = code;
  block.capacity = capacity;
}

void Graph::Insert(Block& block, int32_t position, std::span<const Instruction> added) {
  const auto count = static_cast<int32_t>(added.size());
  if (block.size + count > block.capacity) Grow(block, count);
  std::copy_backward(block.code + position, block.code + block.size,
                     block.code + block.size + count);
  block.size += count;
  Traits added_traits = kReshaped;
  for (const Instruction& instruction : added) {
    block.code[position++] = instruction;
    added_traits |=
        TraitsOf(instruction.opcode) | (instruction.location_id < 0 ? kLacksLine : Traits{0});
  }
  Note(block, added_traits);
}

BlockId Graph::AddBlock(BlockId after, int32_t start_depth) {
  const auto id = static_cast<BlockId>(blocks.size());
  Block& block = blocks.emplace_back();
  block.next = std::exchange(after == kNoBlock ? entry : blocks[after].next, id);
  block.predecessors = 1;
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
