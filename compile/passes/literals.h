// Between constants and the instructions that load them.
#pragma once

#include <optional>

#include "flowgraph/compile/cfg/graph.h"
#include "flowgraph/instrseq/constant_access.h"

namespace flowgraph::internal {

// What an instruction with the trait kLoadsLiteral pushes. Nothing for a builtin such as `tuple`,
// which is no constant of ours, and for a constant that is no literal.
// CPython: get_const_value
inline std::optional<Constant> LoadedValue(const Graph& graph, const Instruction& load) {
  if (load.opcode == Opcode::kLoadConst) {
    const Constant& value = graph.consts()[load.arg];
    return value.IsLiteral() ? std::optional(value) : std::nullopt;
  }
  if (load.opcode == Opcode::kLoadSmallInt) return Constant::Int(load.arg);
  switch (load.arg) {
    case kCommonNone:
      return Constant::None();
    case kCommonEmptyStr:
      return Constant::Str("");
    case kCommonTrue:
    case kCommonFalse:
      return Constant::Bool(load.arg == kCommonTrue);
    case kCommonMinusOne:
      return Constant::Int(-1);
    default:
      return std::nullopt;
  }
}

// Whether the version loads literals such as None the way it loads builtins.
inline bool LoadsLiteral(const Graph& graph, Opcode opcode) {
  return Is(opcode, kLoadsLiteral) &&
         (opcode != Opcode::kLoadCommonConstant || graph.version().literals_are_common_constants);
}

struct Load {
  Opcode opcode;
  int32_t arg;
};

// `otherwise`, unless the value needs no entry among the constants.
// CPython: maybe_instr_make_load_smallint
inline Load LoadAsSmallInt(const Constant& value, Load otherwise) {
  const uint64_t number = ConstantAccess::Bits(value);
  const bool is_small = All(value.kind() == Constant::Kind::kInt, number <= kMaxSmallInt);
  return is_small ? Load{Opcode::kLoadSmallInt, static_cast<int32_t>(number)} : otherwise;
}

// CPython: maybe_instr_make_load_common_const
inline Load LoadAsCommonConstant(const Graph& graph, const Constant& value, Load otherwise) {
  using enum Constant::Kind;
  constexpr Opcode kLoad = Opcode::kLoadCommonConstant;
  if (!graph.version().literals_are_common_constants) return otherwise;
  if (value.kind() == kNone) return {kLoad, kCommonNone};
  if (value.kind() == kBool) return {kLoad, value.IsTrue() ? kCommonTrue : kCommonFalse};
  if (value.kind() == kStr && !value.IsTrue()) return {kLoad, kCommonEmptyStr};
  return value.int_value() == -1 ? Load{kLoad, kCommonMinusOne} : otherwise;
}

// The instruction after `index`, unless the block or its handler's range ends first: a rewrite
// must not move work from one handler to another.
inline const Instruction* Following(const Block& block, int32_t index) {
  const Instruction* const next = block.code + index + 1;
  return index + 1 < block.size && next->handler_id == block.code[index].handler_id ? next
                                                                                    : nullptr;
}

}  // namespace flowgraph::internal
