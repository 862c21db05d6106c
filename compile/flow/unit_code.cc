// The queries on a unit's instructions that are too long for unit_code.h.
#include "flowgraph/compile/flow/unit_code.h"

#include <algorithm>

namespace flowgraph::internal {

bool UnitCode::EndsForLoop(int32_t index) const {
  const Opcode opcode = OpcodeAt(index);
  return opcode == Opcode::kEndFor || opcode == Opcode::kPopIter ||
         (opcode == Opcode::kPopTop && OpcodeAt(index - 1) == Opcode::kEndFor &&
          !VersionOf(python()).end_for_pops_iterator);
}

std::vector<bool> UnitCode::FindTargets() const {
  std::vector<bool> is_target(code_.size() + 1);
  for (const int32_t index : labels_) {
    if (index >= 0) is_target[index] = true;
  }
  return is_target;
}

int32_t FindEntry(const CodeUnit& unit) {
  const std::span<const Instruction> code = unit.sequence.instructions();
  const auto find = [code](auto from, Opcode opcode) {
    return std::ranges::find(from, code.end(), opcode, &Instruction::opcode);
  };
  auto start = unit.IsGenerator() ? find(code.begin(), Opcode::kReturnGenerator) : code.end();
  if (start == code.end()) start = code.begin();
  const auto resume = find(start, Opcode::kResume);
  if (resume != code.end() && (resume->arg & kResumeAfterMask) == 0) return resume - code.begin();
  auto after = start;
  while (after != code.end() &&
         (IsPrefixOpcode(after->opcode) ||
          (after != code.begin() && after[-1].opcode == Opcode::kReturnGenerator))) {
    ++after;
  }
  return static_cast<int32_t>(after - code.begin()) - 1;
}

}  // namespace flowgraph::internal
