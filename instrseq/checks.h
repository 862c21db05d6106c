// The checks that need no control flow, and the wording of errors about instructions.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

#include <absl/status/status.h>

#include "flowgraph/instrseq/code_unit.h"
#include "flowgraph/opmeta/tables.h"

namespace flowgraph::internal {

// "unit 'f'"
std::string DescribeUnit(const CodeUnit& unit);
// "3.13, 3.14 or 3.15", with `conjunction` for the "or".
std::string ListSupportedVersions(std::string_view conjunction);
// Why a unit of this version cannot hold an opcode that the version lacks.
std::string DescribeMissingOpcode(Opcode opcode, PythonVersion version);
// "instruction 3 (POP_TOP, line 7)"
std::string DescribeInstruction(const CodeUnit& unit, size_t index);

[[gnu::cold]] absl::Status UnitError(const CodeUnit& unit, std::string_view cause);
[[gnu::cold]] absl::Status InstructionError(const CodeUnit& unit, size_t index,
                                            std::string_view cause);

// The `index` of an InstructionError().
std::optional<size_t> InstructionOf(const CodeUnit& unit, const absl::Status& error);

// Everything but the instructions: version, counts, limits, and misuse of the builder.
absl::Status CheckHeader(const CodeUnit& unit);
// The same without the sequence.
absl::Status CheckFields(const CodeUnit& unit);

// Checks opcodes and arguments against the version and the unit's tables.
class OperandChecker {
 public:
  // `slot_count` is the size of the frame, and matters only for a lowered unit.
  OperandChecker(const CodeUnit& unit, int32_t slot_count);

  // Decides all but whether a label is bound, and a superinstruction's second local.
  bool InRange(const OpColumns& columns, const Instruction& instruction) const {
    const auto row = static_cast<uint8_t>(instruction.opcode);
    return static_cast<uint32_t>(instruction.arg) - columns.min_arg[row] <
           arg_limits_[columns.choices[row]];
  }

  // What is wrong with the instruction's opcode or argument; empty if nothing is.
  std::string Problem(size_t index) const;

  // What is wrong with the instruction's handler; empty if nothing is.
  std::string HandlerProblem(size_t index) const;

 private:
  std::string RangeProblem(const OpInfo& info, int32_t arg) const;

  const CodeUnit& unit_;
  ChoiceCounts arg_limits_;
};

// The first problem that CheckHeader or OperandChecker finds.
absl::Status CheckOperands(const CodeUnit& unit);

}  // namespace flowgraph::internal
