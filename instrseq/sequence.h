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

// A jump target. It has a meaning only in the Sequence, Editor or Snippet that made it.
struct Label {
  int32_t id = -1;

  friend bool operator==(Label, Label) = default;
};

// An exception handler. When an instruction raises, the stack is cut to `depth` values. The offset
// of the instruction is then pushed if `lasti` is set, then the exception, and control goes to
// `target`.
struct Handler {
  Label target;
  int32_t depth = 0;
  bool lasti = false;

  friend bool operator==(const Handler&, const Handler&) = default;
};

// An instruction as a Sequence stores it.
struct Instruction {
  Opcode opcode;
  int32_t arg;  // for an opcode with a target, the id of its label
  // Private to the sequence: read them through Sequence::location() and Sequence::handler().
  int32_t location_id;
  int32_t handler_id;
};
static_assert(sizeof(Instruction) == 16);

// The arguments of Sequence::Add() as one value, for Sequence::AddEach().
struct NewInstruction {
  Opcode opcode;
  int32_t arg = 0;
  Location location;
};

// The instructions of one code unit, with their labels, locations and exception handlers.
//
// Methods that change the sequence return no error. One that gets a bad index, or a label that it
// cannot bind, does nothing but record the first such misuse in status(). Optimize(), Assemble()
// and the other consumers report that status, and check opcodes and arguments as well.
//
// A sequence is a value that owns its contents. References and spans into it are valid until it is
// next changed. Several threads may read one sequence while none changes it.
class Sequence {
 public:
  // Returns a new, unbound label.
  Label NewLabel();
  // Binds the label to the next instruction to be added. A label can be bound only once.
  void Bind(Label label) { BindAt(label, size()); }
  // Binds the label to the instruction at `index`, which may be size().
  void BindAt(Label label, size_t index);

  // Appends an instruction, under the handler that UseHandler() last set.
  void Add(Opcode opcode, int32_t arg = 0, const Location& location = kNoLocation) {
    instructions_.push_back({opcode, arg, locations_.IdOf(location), current_handler_});
  }
  // Appends a jump or a SETUP_* instruction. `target` may be bound later.
  void AddJump(Opcode opcode, Label target, const Location& location = kNoLocation) {
    Add(opcode, target.id, location);
  }

  // Appends `count` instructions, faster than Add() would. `instruction_at(i)` is called for each i
  // in order, returns a NewInstruction, and must not touch the sequence. If it throws, no
  // instruction is added.
  template <typename Source>
  void AddEach(size_t count, Source instruction_at);
  // Makes a label for each position, with consecutive ids, and returns the first. A position is the
  // index of an instruction that has been added, or size(). A negative one leaves its label
  // unbound, and so does one that is too large, which is a misuse.
  Label AddLabels(std::span<const int32_t> positions);

  // Sets the exception handler, or none, of the instructions that are added after this call. A
  // sequence names its handlers either this way or by SETUP_* and POP_BLOCK, not both.
  void UseHandler(const std::optional<Handler>& handler) { current_handler_ = HandlerId(handler); }

  // Inserts an instruction before the one at `index`, or appends it if `index` is size(). It gets
  // that instruction's handler, and takes over its labels. Takes linear time.
  void Insert(size_t index, Opcode opcode, int32_t arg = 0, const Location& location = kNoLocation);
  // Changes the opcode and argument at `index`. The location, handler and labels stay.
  void Replace(size_t index, Opcode opcode, int32_t arg = 0);
  // Sets or removes the exception handler of the instruction at `index`.
  void SetHandler(size_t index, const std::optional<Handler>& handler);

  // Removes all instructions, labels and handlers, and resets status(). Keeps the allocated memory.
  void Clear();
  // Allocates room for that many instructions in all.
  void Reserve(size_t instructions);

  // Return the number of instructions, and whether there are none.
  size_t size() const { return instructions_.size(); }
  bool empty() const { return instructions_.empty(); }
  // Returns an instruction. `index` is not checked, here or in location(), handler() and target().
  const Instruction& operator[](size_t index) const { return instructions_[index]; }
  // Returns all instructions.
  std::span<const Instruction> instructions() const { return instructions_; }

  // Returns the source location of an instruction.
  Location location(size_t index) const {
    return locations_.WithId(instructions_[index].location_id);
  }
  // Returns the handler that was set for an instruction, if any. SETUP_* regions do not show here.
  std::optional<Handler> handler(size_t index) const {
    const int32_t id = instructions_[index].handler_id;
    if (id < 0) return std::nullopt;
    return handlers_[static_cast<size_t>(id)];
  }

  // Returns the number of labels, bound or not. Their ids count from 0.
  size_t label_count() const { return label_positions_.size(); }
  // Returns the index that the label is bound to, which may be size(), or nullopt if the label is
  // unbound or unknown.
  std::optional<size_t> position(Label label) const {
    const auto id = static_cast<size_t>(label.id);
    if (id >= label_positions_.size() || label_positions_[id] < 0) return std::nullopt;
    return static_cast<size_t>(label_positions_[id]);
  }
  // Returns the position() of an instruction's label, or nullopt if its opcode takes no label.
  std::optional<size_t> target(size_t index) const;

  // Returns the first misuse, as an InvalidArgument error, or OK.
  const absl::Status& status() const { return status_; }

  // Compares instructions, locations, targets and handlers, however the labels are numbered.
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
