#include "flowgraph/opmeta/opmeta.h"

#include <algorithm>
#include <array>
#include <iterator>
#include <utility>

#include "flowgraph/opmeta/generated/opcode_names.h"
#include "flowgraph/opmeta/optimizer_version.h"
#include "flowgraph/opmeta/reviewed.h"
#include "flowgraph/opmeta/rows.h"
#include "flowgraph/opmeta/traits.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph {

static_assert(internal::ReviewedUpTo(PythonVersion::k3_15, Opcode::kUnaryPositive),
              "Does a new opcode fuse two others, come only from lowering, or load a literal "
              "(traits.h)? Does it test a condition (branches.h)? Must it stand next to another "
              "(layout_rules.h)? Which arguments may it have (tables.h, BoundArgument)?");

std::string_view OpcodeName(Opcode opcode) {
  const auto index =
      static_cast<size_t>(internal::EndsAsyncLoop(opcode) ? Opcode::kEndAsyncFor : opcode);
  return index < std::size(internal::kOpcodeNames) ? internal::kOpcodeNames[index] : "";
}

std::optional<Opcode> OpcodeFromName(std::string_view name) {
  static constexpr auto kByName = [] {
    std::array<std::pair<std::string_view, Opcode>, std::size(internal::kOpcodeNames)> rows;
    for (size_t i = 0; i < rows.size(); ++i) {
      rows[i] = {internal::kOpcodeNames[i], static_cast<Opcode>(i)};
    }
    std::sort(rows.begin(), rows.end());
    return rows;
  }();
  std::array<char, 64> letters;
  if (name.size() > letters.size()) return std::nullopt;
  std::ranges::transform(name, letters.begin(), [](char c) {
    return c >= 'a' && c <= 'z' ? static_cast<char>(c - 'a' + 'A') : c;
  });
  const std::string_view upper(letters.data(), name.size());
  const auto* const found =
      std::lower_bound(kByName.data(), kByName.data() + kByName.size(), std::pair(upper, Opcode{}));
  if (found == kByName.data() + kByName.size() || found->first != upper) return std::nullopt;
  return found->second;
}

std::optional<Opcode> OpcodeNamed(std::string_view name, PythonVersion version) {
  const std::optional<Opcode> opcode = OpcodeFromName(name);
  const bool has_no_label = opcode == Opcode::kEndAsyncFor &&
                            internal::VersionOf(version).Has(Opcode::kEndAsyncForNoLabel);
  return has_no_label ? Opcode::kEndAsyncForNoLabel : opcode;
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
  const internal::OpInfo& info = internal::OptimizerVersionOf(version).ops[opcode];
  return info.Effect(arg) + (jump ? info.more_on_jump : 0);
}

bool CanReachHandlerIn(Opcode opcode, PythonVersion version) {
  return CanReachHandler(opcode) || internal::RowsOf(version).Of(opcode, 0).may_raise;
}

}  // namespace flowgraph
