// The tables of the symbols that each kind of operation accepts.
#include "flowgraph/compile/emit/symbols.h"

#include "flowgraph/opmeta/argument_names.h"

namespace flowgraph::internal {

bool NamesVariable(OperationKind kind) {
  using enum OperationKind;
  return kind == kLoadLocal || kind == kLoadGlobal || kind == kLoadName || kind == kStoreLocal ||
         kind == kStoreGlobal || kind == kStoreName || kind == kDeleteLocal ||
         kind == kDeleteGlobal || kind == kDeleteName;
}

bool TakesName(OperationKind kind) {
  using enum OperationKind;
  return NamesVariable(kind) || kind == kLoadAttr || kind == kStoreAttr || kind == kDeleteAttr ||
         kind == kImport || kind == kImportFrom;
}

std::span<const std::string_view> SymbolsOf(OperationKind kind) {
  static constexpr std::string_view kUnaries[] = {"-", "+", "~", "not"};
  static constexpr std::string_view kCollections[] = {"list",  "set", "dict",  "keywords",
                                                      "tuple", "str", "slice", "tuple from list"};
  static constexpr std::string_view kPatterns[] = {"len", "mapping", "sequence", "keys", "class"};
  static constexpr std::string_view kIntrinsics[] = {"load_build_class", "AssertionError",
                                                     "setup_annotations", "INTRINSIC_PRINT"};
  static constexpr std::string_view kStarred[] = {"", "*"};
  static constexpr std::string_view kAsync[] = {"", "async"};
  using enum OperationKind;
  switch (kind) {
    case kUnary:
      return kUnaries;
    case kBinary:
      return VersionOf(kDefaultPythonVersion)
          .facts.binary_operators.first(static_cast<size_t>(BinaryOperator::kSubscript));
    case kCompare:
      return kRelationSymbols;
    case kBuild:
      return kCollections;
    case kAppend:
      return std::span(kCollections).first(static_cast<size_t>(Collection::kKeywords));
    case kExtend:
      return std::span(kCollections).first(static_cast<size_t>(Collection::kTuple));
    case kFormat:
      return kConversionSymbols;
    case kMatch:
      return kPatterns;
    case kIntrinsic:
      return kIntrinsics;
    case kBranch:
      return kTestSymbols;
    case kCall:
    case kCatch:
      return kStarred;
    case kIterate:
    case kNext:
    case kEnter:
      return kAsync;
    default:
      return {};
  }
}

}  // namespace flowgraph::internal
