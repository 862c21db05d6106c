#include "flowgraph/compile/bytecode/code_reader.h"

#include "flowgraph/compile/bytecode/layout.h"
#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {

int64_t EncodedInstruction::Target() const {
  return int64_t{end} + (JumpsBackward(opcode) ? -arg : arg);
}

absl::StatusOr<std::vector<EncodedInstruction>> ReadCode(std::string_view code,
                                                         PythonVersion version) {
  if (code.size() > 2 * kMaxFileBytes) {
    return OverLimit("co_code is longer than ", 2 * kMaxFileBytes, " bytes");
  }
  if (code.size() % 2 != 0) return Invalid("co_code has an odd length");
  const OpTable& ops = VersionOf(version).ops;
  const auto length = static_cast<int32_t>(code.size() / 2);
  const auto byte = [code](int32_t offset, size_t half) {
    return static_cast<unsigned char>(code[2 * static_cast<size_t>(offset) + half]);
  };
  std::vector<EncodedInstruction> instructions;
  int32_t start = 0;
  int64_t arg = 0;
  for (int32_t offset = 0; offset < length;) {
    const std::optional<Opcode> opcode = ops.FromNumber(byte(offset, 0));
    if (!opcode || (ops[*opcode].operand == Operand::kInvalid && *opcode != Opcode::kExtendedArg)) {
      return Invalid("offset ", 2 * offset, ": opcode ", byte(offset, 0),
                     " is not one that Python ", PythonVersionName(version), " stores");
    }
    arg = arg << 8 | byte(offset, 1);
    if (arg > kMaxArg || offset - start > 3) {
      return Invalid("offset ", 2 * offset, ": the argument is too large");
    }
    if (*opcode == Opcode::kExtendedArg) {
      ++offset;
      continue;
    }
    if (instructions.size() == kMaxInstructions) {
      return OverLimit("it has more than ", kMaxInstructions, " instructions");
    }
    const int32_t end = offset + 1 + ops[*opcode].caches;
    instructions.push_back({*opcode, HasArgument(*opcode, version) ? static_cast<int32_t>(arg) : 0,
                            start, offset, end});
    start = offset = end;
    arg = 0;
  }
  if (start != length) return Invalid("co_code ends in the middle of an instruction");
  return instructions;
}

}  // namespace flowgraph::internal
