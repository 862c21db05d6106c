#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include <absl/status/status.h>

#include "flowgraph/instrseq/location.h"
#include "flowgraph/instrseq/location_table.h"
#include "flowgraph/opmeta/opcode.h"

namespace flowgraph {

namespace internal {
struct SequenceAccess;
}

// A place in the sequence that made it.
struct Label {
  int32_t id = -1;

  friend bool operator==(Label, Label) = default;
};

// Where an exception goes. The stack is cut to `depth`; then the offset of the raising
// instruction is pushed if `lasti` is set, and then the exception.
struct Handler {
  Label target;
  int32_t depth = 0;
  bool lasti = false;

  friend bool operator==(const Handler&, const Handler&) = default;
};

struct Instruction {
  Opcode opcode;
  int32_t arg;  // for an opcode with a target, the id of its label
  // Private to the sequence: read them through Sequence::location() and Sequence::handler().
  int32_t location_id;
  int32_t handler_id;
};
static_assert(sizeof(Instruction) == 16);

// What Sequence::Add() takes, as one value.
struct NewInstruction {
  Opcode opcode;
  int32_t arg = 0;
  Location location;
};

// The instructions of one code unit. Building never fails: the first misuse is kept in status(),
// and whatever is given the sequence reports it.
class Sequence {
 public:
  Label NewLabel();
  // Puts the label in front of the next instruction to be added.
  void Bind(Label label) { BindAt(label, size()); }
  void BindAt(Label label, size_t index);

  void Add(Opcode opcode, int32_t arg = 0, const Location& location = kNoLocation) {
    instructions_.push_back({opcode, arg, locations_.IdOf(location), current_handler_});
  }
  // For jumps and SETUP_* instructions.
  void AddJump(Opcode opcode, Label target, const Location& location = kNoLocation) {
    Add(opcode, target.id, location);
  }

  // Many at once, which is faster. `instruction_at(i)` gives a NewInstruction for each i below
  // `count`, in order, and must leave the sequence alone.
  template <typename Source>
  void AddEach(size_t count, Source instruction_at);
  // Makes a label for each position, with consecutive ids, and returns the first. A position is the
  // index of an instruction that has been added, or the size. A negative one leaves its label
  // unbound.
  Label AddLabels(std::span<const int32_t> positions);

  // Gives a handler, or none, to the instructions added from now on. A sequence names its handlers
  // either this way or by SETUP_* and POP_BLOCK, not both.
  void UseHandler(const std::optional<Handler>& handler) { current_handler_ = HandlerId(handler); }

  // Adds an instruction in front of the one at `index`, whose handler and labels it takes on.
  // Takes time in proportion to the size of the sequence.
  void Insert(size_t index, Opcode opcode, int32_t arg = 0, const Location& location = kNoLocation);
  void Replace(size_t index, Opcode opcode, int32_t arg = 0);
  void SetHandler(size_t index, const std::optional<Handler>& handler);

  // Keeps the memory.
  void Clear();
  void Reserve(size_t instructions);

  size_t size() const { return instructions_.size(); }
  bool empty() const { return instructions_.empty(); }
  const Instruction& operator[](size_t index) const { return instructions_[index]; }
  std::span<const Instruction> instructions() const { return instructions_; }

  Location location(size_t index) const {
    return locations_.WithId(instructions_[index].location_id);
  }
  std::optional<Handler> handler(size_t index) const {
    const int32_t id = instructions_[index].handler_id;
    if (id < 0) return std::nullopt;
    return handlers_[static_cast<size_t>(id)];
  }

  size_t label_count() const { return label_positions_.size(); }
  // The index of the instruction that the label stands in front of, if it is bound.
  std::optional<size_t> position(Label label) const {
    const auto id = static_cast<size_t>(label.id);
    if (id >= label_positions_.size() || label_positions_[id] < 0) return std::nullopt;
    return static_cast<size_t>(label_positions_[id]);
  }
  // The index of the instruction that the one at `index` points at, if any.
  std::optional<size_t> target(size_t index) const;

  const absl::Status& status() const { return status_; }

  // Same instructions, locations, targets and handlers, however the labels are numbered.
  friend bool operator==(const Sequence& a, const Sequence& b);

 private:
  friend struct internal::SequenceAccess;

  int32_t HandlerId(const std::optional<Handler>& handler);
  bool CheckIndex(size_t index, size_t end, const char* action);

  std::vector<Instruction> instructions_;
  internal::LocationTable locations_;
  std::vector<int32_t> label_positions_;  // -1 until bound
  std::vector<Handler> handlers_;
  int32_t current_handler_ = -1;
  absl::Status status_;
};

template <typename Source>
void Sequence::AddEach(size_t count, Source instruction_at) {
  constexpr size_t kAtOnce = 64;
  if (empty()) Reserve(count);
  // An exception takes back all that was added.
  struct Undo {
    ~Undo() { code.resize(std::min(code.size(), size)); }
    std::vector<Instruction>& code;
    size_t size;
  } undo{instructions_, size()};
  // Filling arrays of our own spares each instruction two checks for room.
  for (size_t first = 0; first < count; first += kAtOnce) {
    std::array<Instruction, kAtOnce> added;
    internal::LocationTable::Batch<kAtOnce> places(locations_);
    const size_t size = std::min(kAtOnce, count - first);
    for (size_t i = 0; i < size; ++i) {
      const NewInstruction next = instruction_at(first + i);
      const int32_t line = next.location.line;
      const int32_t id =
          line == -1 ? -1 : internal::LocationTable::IdOfEntry(places.Add(next.location), line);
      added[i] = {next.opcode, next.arg, id, current_handler_};
    }
    places.Commit();
    instructions_.insert(instructions_.end(), added.data(), added.data() + size);
  }
  undo.size = instructions_.size();
}

}  // namespace flowgraph
