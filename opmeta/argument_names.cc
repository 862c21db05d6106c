#include "flowgraph/opmeta/argument_names.h"

#include "flowgraph/opmeta/arguments.h"
#include "flowgraph/opmeta/branches.h"
#include "flowgraph/opmeta/reviewed.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {

static_assert(ReviewedUpTo(PythonVersion::k3_15, Opcode::kUnaryPositive),
              "Does the argument of a new opcode select an operator or a variant?");

std::string_view SymbolOfArgument(const Version& version, Opcode opcode, int32_t arg) {
  using enum Opcode;
  const VersionFacts& facts = version.facts;
  if (Is(opcode, kBranches | kIsPseudoBranch)) {
    return kTestSymbols[static_cast<int>(TestOf(opcode))];
  }
  switch (opcode) {
    case kBinaryOp:
      return arg == static_cast<int32_t>(BinaryOperator::kSubscript) ? ""
                                                                     : facts.binary_operators[arg];
    case kCompareOp:
      return kRelationSymbols[arg >> facts.comparison_shift];
    case kIsOp:
      return arg != 0 ? "is not" : "is";
    case kContainsOp:
      return arg != 0 ? "not in" : "in";
    case kConvertValue:
    case kFormatValue:
      return kConversionSymbols[arg & 3];
    case kLoadCommonConstant: {
      // `dis` shows a function as "<built-in function all>".
      const std::string_view shown = facts.common_constants[arg];
      const size_t start = shown.rfind(' ') + 1;
      return shown.substr(start, shown.find('>') - start);
    }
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

std::string_view VariantOfArgument(const Version& version, Opcode opcode, int32_t arg) {
  using enum Opcode;
  constexpr std::string_view kAwaited[] = {"", "enter", "exit", ""};
  constexpr std::string_view kImports[] = {"", "lazy", "eager", "lazy"};
  switch (opcode) {
    case kGetAwaitable:
      return kAwaited[arg & 3];
    case kImportName:
      return kImports[version.ops[opcode].shift > 0 ? arg & 3 : 0];
    case kBuildInterpolation:
      return kConversionSymbols[arg >> 2 & 3];
    case kCompareOp:
      return version.Has(kToBool) && (arg & kCompareToBool) != 0 ? "bool" : "";
    default:
      return "";
  }
}

}  // namespace flowgraph::internal
