#include "flowgraph/compile/bytecode/code_reader.h"

#include "flowgraph/compile/bytecode/layout.h"
#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {

int64_t EncodedInstruction::Target() const {
  return int64_t{end} + (JumpsBackward(opcode) ? -int64_t{arg} : arg);
}

int32_t ArgumentOf(std::string_view code, int32_t first, int32_t last) {
  uint32_t arg = 0;
  for (size_t offset = std::max(first, last - 3); offset <= static_cast<size_t>(last); ++offset) {
    arg = arg << 8 | static_cast<unsigned char>(code[2 * offset + 1]);
  }
  return static_cast<int32_t>(arg);
}

absl::StatusOr<std::vector<EncodedInstruction>> ReadCode(std::string_view code,
                                                         PythonVersion version) {
  if (code.size() > 2 * kMaxFileBytes) {
    return OverLimit("co_code is longer than ", 2 * kMaxFileBytes, " bytes");
  }
  if (code.size() % 2 != 0) return Invalid("co_code has an odd length");
  const OpTable& ops = VersionOf(version).ops;
  const auto length = static_cast<int32_t>(code.size() / 2);
  std::vector<EncodedInstruction> instructions;
  instructions.reserve(std::min(length, length / 2 + 64));
  for (int32_t start = 0, offset = 0; offset < length;) {
    const Opcode opcode = ops.FromNumber(OpcodeByteAt(code, offset)).value_or(Opcode::kCache);
    if (opcode == Opcode::kExtendedArg && offset + 1 < length) {
      ++offset;
      continue;
    }
    if (instructions.size() == kMaxInstructions) {
      return OverLimit("it has more than ", kMaxInstructions, " instructions");
    }
    const OpInfo& info = ops[opcode];
    const int32_t end = offset + 1 + info.caches;
    const int32_t arg = start == offset
                            ? static_cast<uint8_t>(code[2 * static_cast<size_t>(offset) + 1])
                            : ArgumentOf(code, start, offset);
    instructions.emplace_back() = {opcode,
                                   info.operand == Operand::kInvalid || end > length,
                                   arg * static_cast<int32_t>(info.operand != Operand::kNone),
                                   start,
                                   offset,
                                   end};
    start = offset = end;
  }
  return instructions;
}

}  // namespace flowgraph::internal
