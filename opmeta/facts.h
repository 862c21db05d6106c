// The shape of the generated tables.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "flowgraph/opmeta/opcode.h"

namespace flowgraph::internal {

// What an instruction's argument means.
enum class Operand : uint8_t {
  kInvalid,  // the opcode may not appear in a sequence
  kNone,
  kNumber,
  kLabel,
  kConst,
  kName,
  kLocal,
  kLocalPair,    // two locals, four bits each
  kLocalOrCell,  // a local; in a lowered unit, any slot of the frame
  kCell,
};
inline constexpr int kOperandKinds = static_cast<int>(Operand::kCell) + 1;

// A number of stack values: base + per_arg * arg + per_low_bit * (arg & 1).
struct StackCount {
  int8_t base = 0;
  int8_t per_arg = 0;
  int8_t per_low_bit = 0;
};

struct OpcodeFacts {
  Opcode opcode{};
  int16_t number = -1;  // in CPython; 256 and up for pseudo-ops; -1 if the version lacks it
  Operand operand = Operand::kInvalid;
  uint8_t shift = 0;  // low bits of the argument that are not part of the table index
  uint8_t caches = 0;
  // The rest is for the optimiser. It is as CPython's headers have it, or zero where those say
  // nothing; OptimizerVersionOf() then fills it in.
  StackCount pops;
  StackCount pushes;
  bool checks_interrupts = false;
  bool may_raise = false;
  uint8_t flags_that_pop = 0;  // each of these bits that is set in the argument pops one more value
  // The depth at its target, less the depth at the next instruction. The target of a SETUP_*
  // instruction is its handler.
  int8_t more_on_jump = 0;

  constexpr bool IsPseudo() const { return number > 255; }
};

struct VersionFacts {
  uint16_t magic;
  uint8_t comparison_shift;
  std::span<const OpcodeFacts> opcodes;
  std::span<const std::string_view> binary_operators;
  std::span<const std::string_view> unary_intrinsics;
  std::span<const std::string_view> binary_intrinsics;
  std::span<const std::string_view> common_constants;
  std::span<const std::string_view> special_methods;
  std::span<const std::string_view> function_attributes;
  // By number: that of the opcode which it is a specialised form of, or else the same.
  std::span<const uint8_t> unspecialized;
  // The code points at which str.isprintable() flips, starting from false.
  std::span<const char32_t> printable_edges;
};

}  // namespace flowgraph::internal
