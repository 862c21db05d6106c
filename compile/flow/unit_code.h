// A read-only view of a unit's instructions, labels and handlers, in the form that the engine
// needs.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "flowgraph/compile/flow/frame.h"
#include "flowgraph/instrseq/code_unit.h"
#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/sequence_access.h"
#include "flowgraph/opmeta/layout_rules.h"

namespace flowgraph::internal {

class UnitCode {
 public:
  // The unit's operands must be in range, except in the instructions that are passed to MarkBad().
  explicit UnitCode(const CodeUnit& unit)
      : unit_(unit),
        rows_(RowsOf(unit.python)),
        code_(unit.sequence.instructions()),
        labels_(SequenceAccess::LabelPositions(unit.sequence)),
        handlers_(SequenceAccess::Handlers(unit.sequence)),
        has_given_handlers_(unit.lowered || !handlers_.empty()) {}

  const CodeUnit& unit() const { return unit_; }
  PythonVersion python() const { return unit_.python; }
  bool is_lowered() const { return unit_.lowered; }
  // Whether each instruction names its handler, as in an exception table. Otherwise SETUP_* and
  // POP_BLOCK mark the regions.
  bool has_given_handlers() const { return has_given_handlers_; }
  int32_t size() const { return static_cast<int32_t>(code_.size()); }
  const Instruction& operator[](int32_t index) const { return code_[index]; }
  // Returns NOP for an index outside the code.
  Opcode OpcodeAt(int32_t index) const {
    return static_cast<size_t>(index) < code_.size() ? code_[index].opcode : Opcode::kNop;
  }
  const Row& RowAt(int32_t index) const { return rows_.Of(OpcodeAt(index), ArgumentAt(index)); }
  OperationKind KindAt(int32_t index) const { return RowAt(index).operation; }
  Location LocationAt(int32_t index) const { return unit_.sequence.location(index); }
  int32_t TargetOf(int32_t index) const { return labels_[code_[index].arg]; }
  std::span<const int32_t> labels() const { return labels_; }
  // Whether the instruction is an END_FOR, or the one after it that pops the iterator.
  bool EndsForLoop(int32_t index) const;
  // By instruction, and for the end: whether a label is there.
  std::vector<bool> FindTargets() const;

  void MarkBad(int32_t index) {
    is_bad_.resize(code_.size());
    is_bad_[index] = true;
  }
  bool IsBad(int32_t index) const { return !is_bad_.empty() && is_bad_[index]; }

  // Returns the argument for CatcherOf(), or -1 if the instruction has no handler. The editor's
  // class for the engine, in rewrite/depths.h, also needs the stack depth, and how many values an
  // exception takes off the stack.
  int32_t HandlerKey(int32_t index, int32_t /*depth*/, int64_t /*lost*/) const {
    return code_[index].handler_id;
  }
  // Returns nullopt if `key` is negative, or if the handler's target or depth is out of range.
  std::optional<Catcher> CatcherOf(int32_t key) const {
    if (key < 0) return std::nullopt;
    const Handler& handler = handlers_[key];
    const size_t target = unit_.sequence.position(handler.target).value_or(code_.size());
    if (target == code_.size() || handler.depth < 0 || handler.depth > kMaxStackDepth - 2) {
      return std::nullopt;
    }
    return Catcher{static_cast<int32_t>(target), handler.depth, handler.lasti};
  }
  bool IsBareGeneratorHandlerAt(int32_t index) const {
    return IsBareGeneratorHandler(code_.subspan(index));
  }

 private:
  int32_t ArgumentAt(int32_t index) const {
    return static_cast<size_t>(index) < code_.size() ? code_[index].arg : 0;
  }

  const CodeUnit& unit_;
  const RowTable& rows_;
  std::span<const Instruction> code_;
  std::span<const int32_t> labels_;
  std::span<const Handler> handlers_;
  bool has_given_handlers_;
  std::vector<bool> is_bad_;  // by instruction; empty if none is
};

// The index of the RESUME that starts the body or, without one, of the last instruction of the
// prefix. -1 if there is neither.
int32_t FindEntry(const CodeUnit& unit);

// How many values on top of the stack the instruction takes or moves, when it leaves that way.
inline int64_t TouchedBy(const Instruction& instruction, const Row& row, Way way) {
  return instruction.opcode == Opcode::kSwap ? instruction.arg : row.On(way, instruction.arg).taken;
}

// Whether the LOAD_FAST_AND_CLEAR at index `clear` is for a variable that is a cell.
inline bool MakesCellAfter(const CodeUnit& unit, size_t clear) {
  return clear + 1 < unit.sequence.size() && unit.sequence[clear + 1].opcode == Opcode::kMakeCell;
}

}  // namespace flowgraph::internal
