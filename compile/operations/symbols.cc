// Fills in the fields of an operation that follow from one instruction: symbol, constant, variant
// and number.
#include "flowgraph/compile/operations/tables.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {

std::optional<Constant> ConstantOf(const CodeUnit& unit, PlainInstruction instruction) {
  const auto [opcode, arg] = instruction;
  if (Is(opcode, kIndexesConsts)) return unit.consts[arg];
  if (opcode == Opcode::kLoadSmallInt) return Constant::Int(arg);
  if (!Is(opcode, kLoadsLiteral)) return std::nullopt;
  if (arg == kCommonNone) return Constant::None();
  if (arg == kCommonEmptyStr) return Constant::Str("");
  if (arg == kCommonTrue || arg == kCommonFalse) return Constant::Bool(arg == kCommonTrue);
  return arg == kCommonMinusOne ? std::optional(Constant::Int(-1)) : std::nullopt;
}

void NameOperation(const CodeUnit& unit, std::span<const std::string_view> slots, Opcode opcode,
                   int32_t arg, Operation& operation) {
  const Version& version = VersionOf(unit.python);
  const OpInfo& info = version.ops[opcode];
  const Row& row = RowsOf(unit.python).Of(opcode, arg);
  operation.variant = row.variant.empty() ? VariantOfArgument(version, opcode, arg) : row.variant;
  operation.constant = ConstantOf(unit, {opcode, arg});
  if (row.has_two_counts) operation.number = arg & 0xff;
  if (row.symbol == "class") operation.number = arg;
  if (info.operand == Operand::kName) {
    operation.symbol = unit.names[arg >> info.shift];
  } else if (Is(opcode, kTouchesLocal | kIndexesCells)) {
    operation.symbol = slots[arg];
    if (arg + unit.freevars.size() >= slots.size()) operation.variant = "free";
  } else if (!operation.constant) {
    operation.symbol = !row.symbol.empty() ? row.symbol : SymbolOfArgument(version, opcode, arg);
  }
}

}  // namespace flowgraph::internal
