#include "flowgraph/compile/verify/operand_rules.h"

#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/frame_layout.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {
namespace {

// What the optimiser lets pass, but the assembler does not.
std::string LoweredProblem(const CodeUnit& unit, const OpInfo& info, int32_t arg,
                           std::span<const int32_t> cell_of_slot) {
  if (info.opcode == Opcode::kLoadSmallInt && arg > kMaxSmallInt) {
    return Cat("its argument must be at most ", kMaxSmallInt);
  }
  if (!unit.lowered) return "";
  if (Is(info.opcode, kIsPseudoAlias | kIsPseudoBranch) && info.IsPseudo()) {
    return "a lowered unit cannot hold this pseudo-op";
  }
  if (info.operand == Operand::kCell && (cell_of_slot.empty() || cell_of_slot[arg] < 0)) {
    return Cat("slot ", arg, " is not a cell or a free variable");
  }
  return "";
}

}  // namespace

void CheckEachOperand(UnitCode& code, Findings& findings) {
  const CodeUnit& unit = code.unit();
  const OpTable& ops = VersionOf(unit.python).ops;
  // Most units have no cells, and are spared the table.
  const bool has_cells = !unit.cellvars.empty() || !unit.freevars.empty();
  const std::vector<int32_t> cell_of_slot =
      has_cells ? CellOfEachSlot(unit) : std::vector<int32_t>();
  const OperandChecker checker(
      unit, static_cast<int32_t>(has_cells ? cell_of_slot.size() : unit.varnames.size()));
  constexpr Traits kNeedsCloserLook = kHasTarget | kIndexesCells | kIsPseudoAlias;
  int32_t handler = -1;
  for (int32_t i = 0; i < code.size(); ++i) {
    const Instruction& instruction = code[i];
    if (std::exchange(handler, instruction.handler_id) != instruction.handler_id) {
      if (std::string problem = checker.HandlerProblem(i); !problem.empty()) {
        findings.Add(rule::kBadTarget, i, std::move(problem));
      }
    }
    if (checker.InRange(ops.columns(), instruction) && !Is(instruction.opcode, kNeedsCloserLook) &&
        !IsSuperinstruction(instruction.opcode) &&
        (instruction.opcode != Opcode::kLoadSmallInt || instruction.arg <= kMaxSmallInt))
        [[likely]] {
      continue;
    }
    std::string problem = checker.Problem(i);
    if (problem.empty()) {
      problem = LoweredProblem(unit, ops[instruction.opcode], instruction.arg, cell_of_slot);
    }
    if (problem.empty()) continue;
    findings.Add(rule::kBadOperand, i, std::move(problem));
    code.MarkBad(i);
  }
}

}  // namespace flowgraph::internal
