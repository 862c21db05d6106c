#include "flowgraph/compile/flow/unit_code.h"

#include <algorithm>

namespace flowgraph::internal {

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
