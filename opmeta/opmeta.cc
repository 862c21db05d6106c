#include "flowgraph/opmeta/opmeta.h"

#include <algorithm>
#include <iterator>

#include "flowgraph/opmeta/generated/opcode_names.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph {

std::string_view OpcodeName(Opcode opcode) {
  const auto index = static_cast<size_t>(opcode);
  return index < std::size(internal::kOpcodeNames) ? internal::kOpcodeNames[index] : "";
}

std::optional<Opcode> OpcodeFromName(std::string_view name) {
  const auto same_letter = [](char typed, char upper) {
    return (typed >= 'a' && typed <= 'z' ? typed - 'a' + 'A' : typed) == upper;
  };
  for (size_t index = 0; index < std::size(internal::kOpcodeNames); ++index) {
    if (std::ranges::equal(name, internal::kOpcodeNames[index], same_letter)) {
      return static_cast<Opcode>(index);
    }
  }
  return std::nullopt;
}

std::optional<int> OpcodeNumber(Opcode opcode, PythonVersion version) {
  const int number = internal::VersionOf(version).ops[opcode].number;
  if (number < 0) return std::nullopt;
  return number;
}

std::optional<Opcode> OpcodeFromNumber(int number, PythonVersion version) {
  return internal::VersionOf(version).ops.FromNumber(number);
}

bool HasArgument(Opcode opcode, PythonVersion version) {
  const internal::Operand operand = internal::VersionOf(version).ops[opcode].operand;
  return opcode == Opcode::kExtendedArg ||
         (operand != internal::Operand::kNone && operand != internal::Operand::kInvalid);
}

int CacheEntries(Opcode opcode, PythonVersion version) {
  return internal::VersionOf(version).ops[opcode].caches;
}

// CPython: get_stack_effects
int64_t StackEffect(Opcode opcode, int32_t arg, bool jump, PythonVersion version) {
  const internal::OpInfo& info = internal::VersionOf(version).ops[opcode];
  return info.Effect(arg) + (jump ? info.handler_pushes : 0);
}

}  // namespace flowgraph
