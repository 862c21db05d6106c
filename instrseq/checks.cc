#include "flowgraph/instrseq/checks.h"

#include <algorithm>
#include <charconv>
#include <vector>

#include "flowgraph/instrseq/frame_layout.h"
#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/sequence_access.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/traits.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {

std::string DescribeUnit(const CodeUnit& unit) {
  return Cat("unit ", Quote(unit.QualifiedName(), unit.python));
}

std::string ListSupportedVersions(std::string_view conjunction) {
  const std::span<const PythonVersion> versions = SupportedPythonVersions();
  std::string list;
  for (const PythonVersion version : versions.first(versions.size() - 1)) {
    Append(list, list.empty() ? "" : ", ", PythonVersionName(version));
  }
  return Cat(list, " ", conjunction, " ", PythonVersionName(versions.back()));
}

std::string DescribeMissingOpcode(Opcode opcode, PythonVersion version) {
  return Cat("Python ", PythonVersionName(version),
             EndsAsyncLoop(opcode) ? " has another opcode of this name: look it up with the version"
                                   : " has no such opcode");
}

std::string DescribeInstruction(const CodeUnit& unit, size_t index) {
  if (index >= unit.sequence.size()) return "the end of the unit";
  const Opcode opcode = unit.sequence[index].opcode;
  const std::string_view name = OpcodeName(opcode);
  const int32_t line = unit.sequence.location(index).line;
  return Cat("instruction ", index, " (",
             name.empty() ? Cat("opcode ", static_cast<int>(opcode)) : std::string(name),
             line >= 0 ? Cat(", line ", line) : "", ")");
}

absl::Status UnitError(const CodeUnit& unit, std::string_view cause) {
  return Invalid(DescribeUnit(unit), ": ", cause);
}

absl::Status InstructionError(const CodeUnit& unit, size_t index, std::string_view cause) {
  return Invalid(DescribeUnit(unit), ", ", DescribeInstruction(unit, index), ": ", cause);
}

// Read from the message, as a payload would add Abseil's cords to what users have to link.
std::optional<size_t> InstructionOf(const CodeUnit& unit, const absl::Status& error) {
  const std::string start = DescribeUnit(unit) + ", instruction ";
  const absl::string_view message = error.message();
  size_t index = 0;
  if (message.substr(0, start.size()) != start) return std::nullopt;
  std::from_chars(message.data() + start.size(), message.data() + message.size(), index);
  return index;
}

absl::Status CheckHeader(const CodeUnit& unit) {
  if (!unit.sequence.status().ok()) return At(DescribeUnit(unit), unit.sequence.status());
  if (unit.sequence.empty()) return UnitError(unit, "it has no instructions");
  if (unit.sequence.size() > kMaxInstructions) {
    return OverLimit(DescribeUnit(unit), ": it has more than ", kMaxInstructions, " instructions");
  }
  return CheckFields(unit);
}

absl::Status CheckFields(const CodeUnit& unit) {
  if (!IsSupported(unit.python)) return UnitError(unit, "its Python version is not supported");
  if (std::max({unit.consts.size(), unit.names.size(), unit.varnames.size(), unit.cellvars.size(),
                unit.freevars.size()}) > kMaxTableEntries) {
    return OverLimit(DescribeUnit(unit), ": one of its tables has more than ", kMaxTableEntries,
                     " entries");
  }
  if (unit.arg_count < 0 || unit.posonly_arg_count < 0 || unit.kwonly_arg_count < 0) {
    return UnitError(unit, "an argument count is negative");
  }
  if (unit.posonly_arg_count > unit.arg_count) {
    return UnitError(unit, "it has more positional-only parameters than positional ones");
  }
  if (unit.ParameterCount() > static_cast<int64_t>(unit.varnames.size())) {
    return UnitError(unit, Cat("it has ", Plural(unit.ParameterCount(), "parameter"), " but ",
                               Plural(static_cast<int64_t>(unit.varnames.size()), "varname")));
  }
  return absl::OkStatus();
}

OperandChecker::OperandChecker(const CodeUnit& unit, int32_t slot_count)
    : unit_(unit), arg_limits_(VersionOf(unit.python).ops.columns().fixed_choices) {
  const auto set = [this](Operand operand, size_t size) {
    arg_limits_[static_cast<size_t>(operand)] = static_cast<uint32_t>(size);
  };
  const auto slots = static_cast<size_t>(slot_count);
  set(Operand::kLabel, unit.sequence.label_count());
  set(Operand::kConst, unit.consts.size());
  for (int shift = 0; shift <= 2; ++shift) {
    arg_limits_[NameTable(shift)] = static_cast<uint32_t>(unit.names.size() << shift);
  }
  set(Operand::kLocal, unit.varnames.size());
  set(Operand::kLocalPair,
      std::min<size_t>(unit.varnames.size(), kPairedLocalLimit) * kPairedLocalLimit);
  set(Operand::kLocalOrCell, unit.lowered ? slots : unit.varnames.size());
  set(Operand::kCell, unit.lowered ? slots : unit.cellvars.size() + unit.freevars.size());
}

std::string OperandChecker::RangeProblem(const OpInfo& info, int32_t arg) const {
  if (info.operand == Operand::kNone) return Cat("it takes no argument, but has ", arg);
  if (arg < info.min_arg || arg > info.max_arg) {
    return Cat("argument ", arg, " is out of range: it must be from ", info.min_arg, " to ",
               info.max_arg);
  }
  const bool pair = info.operand == Operand::kLocalPair;
  const int32_t index = pair ? std::max(FirstLocal(arg), SecondLocal(arg)) : arg >> info.shift;
  const char* table = "local";
  if (info.operand == Operand::kConst) table = "constant";
  if (info.operand == Operand::kName) table = "name";
  if (info.operand == Operand::kCell) table = unit_.lowered ? "slot" : "cell";
  return Cat(table, " ", index, " is out of range: the unit has ",
             arg_limits_[static_cast<size_t>(pair ? Operand::kLocal : info.operand)]);
}

std::string OperandChecker::Problem(size_t index) const {
  const Instruction& instruction = unit_.sequence[index];
  const Version& version = VersionOf(unit_.python);
  const OpInfo& info = version.ops[instruction.opcode];
  if (OpcodeName(instruction.opcode).empty()) return "unknown opcode";
  if (info.number < 0) return DescribeMissingOpcode(instruction.opcode, unit_.python);
  if (info.operand == Operand::kInvalid) return "this opcode may not appear in a sequence";
  if (info.operand == Operand::kLabel) {
    if (unit_.sequence.target(index)) return "";
    return Cat("label ", instruction.arg, " is not bound");
  }
  const bool second_local_is_missing =
      info.operand == Operand::kLocalPair &&
      static_cast<size_t>(SecondLocal(instruction.arg)) >= unit_.varnames.size();
  if (InRange(version.ops.columns(), instruction) && !second_local_is_missing) return "";
  return RangeProblem(info, instruction.arg);
}

std::string OperandChecker::HandlerProblem(size_t index) const {
  const std::optional<Handler> handler = unit_.sequence.handler(index);
  if (!handler) return "";
  const std::optional<size_t> position = unit_.sequence.position(handler->target);
  if (!position) return Cat("its handler's label ", handler->target.id, " is not bound");
  if (*position == unit_.sequence.size()) return "its handler lies past the last instruction";
  if (handler->depth < 0 || handler->depth > kMaxStackDepth - 2) {
    return Cat("its handler's depth ", handler->depth, " is out of range");
  }
  return "";
}

absl::Status CheckOperands(const CodeUnit& unit) {
  FLOWGRAPH_RETURN_IF_ERROR(CheckHeader(unit));
  std::vector<int32_t> slots;
  const OperandChecker checker(unit, AssignCellSlots(unit, slots));
  const OpTable& ops = VersionOf(unit.python).ops;
  const bool has_unbound_label =
      std::ranges::count(SequenceAccess::LabelPositions(unit.sequence), -1) > 0;
  int32_t handler = -1;
  for (size_t i = 0; i < unit.sequence.size(); ++i) {
    const Instruction& instruction = unit.sequence[i];
    if (std::exchange(handler, instruction.handler_id) == instruction.handler_id &&
        checker.InRange(ops.columns(), instruction) && !has_unbound_label &&
        ops[instruction.opcode].operand != Operand::kLocalPair) {
      continue;
    }
    std::string problem = checker.Problem(i);
    if (problem.empty()) problem = checker.HandlerProblem(i);
    if (!problem.empty()) return InstructionError(unit, i, problem);
  }
  return absl::OkStatus();
}

}  // namespace flowgraph::internal
