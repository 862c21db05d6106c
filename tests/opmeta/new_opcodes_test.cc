// The lists of opcodes and of arguments that are written by hand must agree with the generated
// tables and with the rows. So a new version cannot leave them behind.
#include "flowgraph/opmeta/argument_names.h"
#include "flowgraph/opmeta/optimizer_version.h"
#include "flowgraph/opmeta/rows/writer.h"
#include "flowgraph/opmeta/traits.h"
#include "flowgraph/tests/support/helpers.h"

namespace flowgraph::internal {
namespace new_opcodes_test {

using ::testing::Contains;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using K = OperationKind;

bool NeedsSymbol(K kind) {
  constexpr K kKinds[] = {K::kUnary,  K::kBinary, K::kCompare, K::kBuild,    K::kAppend,
                          K::kExtend, K::kBranch, K::kMatch,   K::kIntrinsic};
  return std::ranges::count(kKinds, kind) > 0;
}

// The lists that are wrong about the opcode with this argument.
std::vector<std::string> WrongLists(const Version& version, const OpInfo& info, const Row& row,
                                    int32_t arg) {
  const Opcode opcode = info.opcode;
  const bool has_local = info.operand == Operand::kLocal || info.operand == Operand::kLocalPair ||
                         info.operand == Operand::kLocalOrCell;
  const bool has_symbol = !row.symbol.empty() || !SymbolOfArgument(version, opcode, arg).empty();
  // Only the borrow pass asks which inputs stay.
  const bool leaves_inputs = version.Has(Opcode::kLoadFastBorrow) && row.falls_through &&
                             row.taken.For(arg) < row.Needed(arg);
  const std::pair<bool, const char*> checks[] = {
      {HasTarget(opcode) == (info.operand == Operand::kLabel), "HasTarget() in opmeta.h"},
      {EndsAsyncLoop(opcode) || IsJump(opcode) == row.jumps, "IsJump() in opmeta.h"},
      {FallsThrough(opcode) == row.falls_through, "FallsThrough() in opmeta.h"},
      {Is(opcode, kBranches | kIsPseudoBranch) == (row.operation == K::kBranch),
       "IsBranch() in opmeta.h"},
      {IsReturn(opcode) == (row.operation == K::kReturn), "IsReturn() in opmeta.h"},
      {Is(opcode, kSuspends) == row.suspends, "kSuspends in traits.h"},
      {Is(opcode, kTouchesLocal) == has_local, "kLoadsLocal and its like in traits.h"},
      {Is(opcode, kIndexesCells) == (info.operand == Operand::kCell), "kIndexesCells in traits.h"},
      {Is(opcode, kIndexesConsts) == (info.operand == Operand::kConst),
       "kIndexesConsts in traits.h"},
      {!info.IsPseudo() || Is(opcode, kRemovedByLowering | kJumps),
       "kRemovedByLowering in traits.h"},
      {!leaves_inputs || info.retention != Retention::kNothing || Is(opcode, kCopies | kSwaps),
       "RetentionOf() in tables.h"},
      {has_symbol || !NeedsSymbol(row.operation), "rows/names.cc or argument_names.cc"}};
  std::vector<std::string> wrong;
  for (const auto& [holds, list] : checks) {
    if (!holds) wrong.emplace_back(list);
  }
  return wrong;
}

TEST(NewOpcodes, EveryOpcodeIsInTheListsThatItsRowImplies) {
  for (const PythonVersion python : SupportedPythonVersions()) {
    const Version& version = OptimizerVersionOf(python);
    for (const OpcodeFacts& facts : version.facts.opcodes) {
      const OpInfo& info = version.ops[facts.opcode];
      if (info.operand == Operand::kInvalid) continue;
      for (int32_t arg = info.min_arg; arg <= std::min(info.max_arg, 31); ++arg) {
        const auto wrong = WrongLists(version, info, RowsOf(python).Of(facts.opcode, arg), arg);
        EXPECT_THAT(wrong, IsEmpty())
            << OpcodeName(facts.opcode) << " " << arg << " of " << version.name;
        if (!wrong.empty()) break;
      }
    }
  }
}

TEST(NewOpcodes, AMadeUpOpcodeIsMissedInEachList) {
  const auto missed_in = [](Operand operand, const Op& op, int16_t number = 120) {
    OpInfo info;
    static_cast<OpcodeFacts&>(info) = {static_cast<Opcode>(255), number, operand};
    return WrongLists(VersionOf(kDefaultPythonVersion), info, op.row(), 0);
  };
  using enum Operand;
  EXPECT_THAT(missed_in(kNone, Op(K::kDiscard).TakesObjects(1)), IsEmpty());
  const std::pair<std::vector<std::string>, const char*> cases[] = {
      {missed_in(kLabel, Op()), "HasTarget"},
      {missed_in(kNone, Op().Jumps(0, 0)), "IsJump"},
      {missed_in(kNone, Op().Stops()), "FallsThrough"},
      {missed_in(kNone, Op(K::kBranch)), "IsBranch"},
      {missed_in(kNone, Op(K::kReturn)), "IsReturn"},
      {missed_in(kNone, Op().Suspends(0, 0)), "kSuspends"},
      {missed_in(kLocal, Op()), "kLoadsLocal"},
      {missed_in(kCell, Op()), "kIndexesCells"},
      {missed_in(kConst, Op()), "kIndexesConsts"},
      {missed_in(kNone, Op(), 270), "kRemovedByLowering"},
      {missed_in(kNone, Op().TakesObjects(1).LeavesAllBut(0)), "RetentionOf"},
      {missed_in(kNone, Op(K::kUnary)), "names.cc"}};
  for (const auto& [wrong, list] : cases) EXPECT_THAT(wrong, Contains(HasSubstr(list)));
}

// A version may have fewer entries than we know, or none, but not more.
void ExpectEntries(std::span<const std::string_view> table,
                   std::initializer_list<std::pair<int32_t, std::string_view>> entries) {
  for (const auto& [number, name] : entries) {
    if (number >= std::ssize(table)) continue;
    EXPECT_EQ(table[number], name);
  }
  const auto [last, name] = std::max(entries);
  EXPECT_LE(std::ssize(table), last + 1) << "arguments.h lacks what comes after " << name;
}

TEST(NewOpcodes, ArgumentsMeanWhatArgumentsHSays) {
  const auto op = [](BinaryOperator each) { return static_cast<int32_t>(each); };
  for (const PythonVersion python : SupportedPythonVersions()) {
    SCOPED_TRACE(PythonVersionName(python));
    const VersionFacts& facts = VersionOf(python).facts;
    using enum BinaryOperator;
    ExpectEntries(facts.binary_operators, {{op(kAdd), "+"},
                                           {op(kAnd), "&"},
                                           {op(kFloorDivide), "//"},
                                           {op(kLeftShift), "<<"},
                                           {op(kMatrixMultiply), "@"},
                                           {op(kMultiply), "*"},
                                           {op(kRemainder), "%"},
                                           {op(kOr), "|"},
                                           {op(kPower), "**"},
                                           {op(kRightShift), ">>"},
                                           {op(kSubtract), "-"},
                                           {op(kTrueDivide), "/"},
                                           {op(kXor), "^"},
                                           {op(kAdd) + kInPlaceOffset, "+="},
                                           {op(kSubscript), "[]"}});
    ExpectEntries(facts.unary_intrinsics,
                  {{kIntrinsicPrint, "INTRINSIC_PRINT"},
                   {kIntrinsicImportStar, "INTRINSIC_IMPORT_STAR"},
                   {kIntrinsicStopIterationError, "INTRINSIC_STOPITERATION_ERROR"},
                   {kIntrinsicAsyncGenWrap, "INTRINSIC_ASYNC_GEN_WRAP"},
                   {kIntrinsicUnaryPositive, "INTRINSIC_UNARY_POSITIVE"},
                   {kIntrinsicListToTuple, "INTRINSIC_LIST_TO_TUPLE"},
                   {kIntrinsicTypeVar, "INTRINSIC_TYPEVAR"},
                   {kIntrinsicParamSpec, "INTRINSIC_PARAMSPEC"},
                   {kIntrinsicTypeVarTuple, "INTRINSIC_TYPEVARTUPLE"},
                   {kIntrinsicSubscriptGeneric, "INTRINSIC_SUBSCRIPT_GENERIC"},
                   {kIntrinsicTypeAlias, "INTRINSIC_TYPEALIAS"}});
    ExpectEntries(facts.binary_intrinsics,
                  {{kIntrinsicPrepReraiseStar, "INTRINSIC_PREP_RERAISE_STAR"},
                   {kIntrinsicTypeVarWithBound, "INTRINSIC_TYPEVAR_WITH_BOUND"},
                   {kIntrinsicTypeVarWithConstraints, "INTRINSIC_TYPEVAR_WITH_CONSTRAINTS"},
                   {kIntrinsicSetFunctionTypeParams, "INTRINSIC_SET_FUNCTION_TYPE_PARAMS"},
                   {5, "INTRINSIC_SET_TYPEPARAM_DEFAULT"}});
    ExpectEntries(facts.common_constants, {{kCommonAssertionError, "AssertionError"},
                                           {kCommonAll, "<built-in function all>"},
                                           {kCommonNone, "None"},
                                           {kCommonEmptyStr, "''"},
                                           {kCommonTrue, "True"},
                                           {kCommonFalse, "False"},
                                           {kCommonMinusOne, "-1"}});
    ExpectEntries(facts.special_methods, {{kSpecialEnter, "__enter__"},
                                          {kSpecialEnter + 1, "__exit__"},
                                          {kSpecialAsyncEnter, "__aenter__"},
                                          {kSpecialAsyncEnter + 1, "__aexit__"}});
    const auto bit = [](uint32_t flag) { return std::countr_zero(flag); };
    ExpectEntries(facts.function_attributes, {{bit(kFunctionDefaults), "defaults"},
                                              {bit(kFunctionKeywordDefaults), "kwdefaults"},
                                              {bit(kFunctionAnnotations), "annotations"},
                                              {bit(kFunctionClosure), "closure"},
                                              {bit(kFunctionAnnotate), "annotate"}});
  }
}

}  // namespace new_opcodes_test
}  // namespace flowgraph::internal
