// What an operation is called in the source.
#include "flowgraph/compile/analysis/flow_graph.h"
#include "flowgraph/compile/operations/tables.h"
#include "flowgraph/opmeta/branches.h"
#include "flowgraph/opmeta/rows.h"

namespace flowgraph::internal {
namespace {

constexpr std::string_view kConversions[] = {"", "!s", "!r", "!a"};

void NameCommonConstant(const VersionFacts& facts, int32_t arg, Operation& operation) {
  if (arg == kCommonNone) operation.constant = Constant::None();
  if (arg == kCommonEmptyStr) operation.constant = Constant::Str("");
  if (arg == kCommonTrue || arg == kCommonFalse) {
    operation.constant = Constant::Bool(arg == kCommonTrue);
  }
  if (arg == kCommonMinusOne) operation.constant = Constant::Int(-1);
  if (operation.constant) return;
  // `dis` shows a function as "<built-in function all>".
  const std::string_view shown = facts.common_constants[arg];
  const size_t start = shown.rfind(' ') + 1;
  operation.symbol = shown.substr(start, shown.find('>') - start);
}

std::string_view SymbolOfNumber(const VersionFacts& facts, Opcode opcode, int32_t arg) {
  using enum Opcode;
  constexpr std::string_view kComparisons[] = {"<", "<=", "==", "!=", ">", ">="};
  switch (opcode) {
    case kBinaryOp:
      return arg == static_cast<int32_t>(BinaryOperator::kSubscript) ? ""
                                                                     : facts.binary_operators[arg];
    case kCompareOp:
      return kComparisons[arg >> facts.comparison_shift];
    case kIsOp:
      return arg != 0 ? "is not" : "is";
    case kContainsOp:
      return arg != 0 ? "not in" : "in";
    case kConvertValue:
    case kFormatValue:
      return kConversions[arg & 3];
    case kCallIntrinsic1:
      if (arg == kIntrinsicImportStar) return "*";
      if (arg == kIntrinsicUnaryPositive) return "+";
      return arg == kIntrinsicListToTuple ? "tuple from list" : facts.unary_intrinsics[arg];
    case kCallIntrinsic2:
      return arg == kIntrinsicPrepReraiseStar ? kMergeErrors : facts.binary_intrinsics[arg];
    default:
      return "";
  }
}

std::string_view VariantOf(const Version& version, Opcode opcode, int32_t arg) {
  using enum Opcode;
  constexpr std::string_view kAwaited[] = {"", "enter", "exit", ""};
  constexpr std::string_view kImports[] = {"", "lazy", "eager", "lazy"};
  switch (opcode) {
    case kGetAwaitable:
      return kAwaited[arg & 3];
    case kImportName:
      return kImports[version.ops[opcode].shift > 0 ? arg & 3 : 0];
    case kBuildInterpolation:
      return kConversions[arg >> 2 & 3];
    case kCompareOp:
      return version.Has(kToBool) && (arg & kCompareToBool) != 0 ? "bool" : "";
    default:
      return "";
  }
}

}  // namespace

void NameOperation(const CodeUnit& unit, std::span<const std::string_view> slots, Opcode opcode,
                   int32_t arg, Operation& operation) {
  constexpr Condition kConditions[] = {Condition::kFalse, Condition::kTrue, Condition::kNone,
                                       Condition::kNotNone};
  const Version& version = VersionOf(unit.python);
  const OpInfo& info = version.ops[opcode];
  const Row& row = RowsOf(unit.python).Of(opcode, arg);
  operation.variant = row.variant.empty() ? VariantOf(version, opcode, arg) : row.variant;
  if (row.has_two_counts) operation.number = arg & 0xff;
  if (row.symbol == "class") operation.number = arg;
  if (opcode == Opcode::kLoadCommonConstant) {
    NameCommonConstant(version.facts, arg, operation);
  } else if (opcode == Opcode::kLoadSmallInt || opcode == Opcode::kLoadConst) {
    operation.constant = opcode == Opcode::kLoadConst ? unit.consts[arg] : Constant::Int(arg);
  } else if (operation.kind == OperationKind::kBranch) {
    operation.symbol = ConditionName(kConditions[static_cast<int>(TestOf(opcode))]);
  } else if (info.operand == Operand::kName) {
    operation.symbol = unit.names[arg >> info.shift];
  } else if (info.operand >= Operand::kLocal) {
    operation.symbol = slots[arg];
    if (arg + unit.freevars.size() >= slots.size()) operation.variant = "free";
  } else {
    operation.symbol =
        !row.symbol.empty() ? row.symbol : SymbolOfNumber(version.facts, opcode, arg);
  }
}

}  // namespace flowgraph::internal
