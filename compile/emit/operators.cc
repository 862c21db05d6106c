// Writes each version's instructions for operators, containers and patterns.
#include "flowgraph/compile/emit/emitter.h"

namespace flowgraph::internal {

void Emitter::LoadItem() {
  if (version_.Has(Opcode::kBinarySubscr)) return Add(Opcode::kBinarySubscr);
  Binary(BinaryOperator::kSubscript);
}

void Emitter::LoadSlice() {
  if (version_.Has(Opcode::kBinarySlice)) return Add(Opcode::kBinarySlice);
  Build(Collection::kSlice, 2);
  LoadItem();
}

void Emitter::StoreSlice() {
  if (version_.Has(Opcode::kStoreSlice)) return Add(Opcode::kStoreSlice);
  Build(Collection::kSlice, 2);
  StoreItem();
}

void Emitter::Unary(UnaryOperator op) {
  switch (op) {
    case UnaryOperator::kNegative:
      return Add(Opcode::kUnaryNegative);
    case UnaryOperator::kPositive:
      return AddIntrinsic(Opcode::kUnaryPositive, kIntrinsicUnaryPositive);
    case UnaryOperator::kInvert:
      return Add(Opcode::kUnaryInvert);
    case UnaryOperator::kNot:
      if (version_.Has(Opcode::kToBool)) Add(Opcode::kToBool);
      return Add(Opcode::kUnaryNot);
  }
}

// CPython: codegen_addcompare
void Emitter::Compare(Relation relation) {
  using enum Relation;
  if (relation == kIs || relation == kIsNot) return Add(Opcode::kIsOp, relation == kIsNot ? 1 : 0);
  if (relation == kIn || relation == kNotIn) {
    return Add(Opcode::kContainsOp, relation == kNotIn ? 1 : 0);
  }
  const auto number = static_cast<int32_t>(relation);
  const int shift = version_.facts.comparison_shift;
  Add(Opcode::kCompareOp, number << shift | (shift != 0 ? kComparisonOutcomes[number] : 0));
}

void Emitter::Format(Conversion conversion, bool has_specification) {
  const auto number = static_cast<int32_t>(conversion);
  if (version_.Has(Opcode::kFormatValue)) {
    return Add(Opcode::kFormatValue, number | (has_specification ? kFormatHasSpecification : 0));
  }
  if (conversion != Conversion::kNone) {
    if (has_specification) Swap(2);
    Add(Opcode::kConvertValue, number);
    if (has_specification) Swap(2);
  }
  Add(has_specification ? Opcode::kFormatWithSpec : Opcode::kFormatSimple);
}

void Emitter::Build(Collection collection, int32_t input_count) {
  switch (collection) {
    case Collection::kList:
      return Add(Opcode::kBuildList, input_count);
    case Collection::kSet:
      return Add(Opcode::kBuildSet, input_count);
    case Collection::kDict:
    case Collection::kKeywords:
      return Add(Opcode::kBuildMap, input_count / 2);
    case Collection::kTuple:
      return Add(Opcode::kBuildTuple, input_count);
    case Collection::kStr:
      return Add(Opcode::kBuildString, input_count);
    case Collection::kSlice:
      return Add(Opcode::kBuildSlice, input_count);
    case Collection::kTupleFromList:
      return AddIntrinsic(Opcode::kListToTuple, kIntrinsicListToTuple);
  }
}

void Emitter::BuildWithKeys(const Constant& keys) {
  LoadConst(keys);
  Add(Opcode::kBuildConstKeyMap, static_cast<int32_t>(keys.length()));
}

void Emitter::Append(Collection collection, int32_t distance) {
  using enum Opcode;
  constexpr Opcode kByCollection[] = {kListAppend, kSetAdd, kMapAdd};
  Add(kByCollection[static_cast<size_t>(collection)], distance);
}

void Emitter::Extend(Collection collection, int32_t distance) {
  using enum Opcode;
  constexpr Opcode kByCollection[] = {kListExtend, kSetUpdate, kDictUpdate, kDictMerge};
  Add(kByCollection[static_cast<size_t>(collection)], distance);
}

void Emitter::Unpack(int32_t count, std::optional<int32_t> star) {
  if (!star) return Add(Opcode::kUnpackSequence, count);
  Add(Opcode::kUnpackEx, *star | (count - *star - 1) << 8);
}

void Emitter::Match(Pattern pattern, int32_t count) {
  using enum Opcode;
  constexpr Opcode kByPattern[] = {kGetLen, kMatchMapping, kMatchSequence, kMatchKeys, kMatchClass};
  Add(kByPattern[static_cast<size_t>(pattern)], pattern == Pattern::kClass ? count : 0);
}

void Emitter::CallIntrinsic(Intrinsic intrinsic) {
  switch (intrinsic) {
    case Intrinsic::kBuildClass:
      return Add(Opcode::kLoadBuildClass);
    case Intrinsic::kAssertionError:
      if (version_.Has(Opcode::kLoadAssertionError)) return Add(Opcode::kLoadAssertionError);
      return Add(Opcode::kLoadCommonConstant, kCommonAssertionError);
    case Intrinsic::kSetUpAnnotations:
      return Add(Opcode::kSetupAnnotations);
    case Intrinsic::kPrint:
      AddIntrinsic(Opcode::kPrintExpr, kIntrinsicPrint);
      if (!version_.Has(Opcode::kPrintExpr)) AddBare(Opcode::kPopTop);
  }
}

}  // namespace flowgraph::internal
