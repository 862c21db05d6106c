// The rules for containers, operators and moves on the stack.
#include "flowgraph/compile/verify/site.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

void CheckCopy(const Site& site) {
  const StackValue& original = site.Peek(site.step.arg - 1);
  if (original.May(kind::kMissing | (site.version.null_is_a_reference ? 0 : kind::kNull))) {
    Require(site, original, kAnOperand);
  }
  if (original.May(kind::kFunctionWithoutClosure)) {
    site.Report(rule::kUnprovedKind, "it copies a function that still lacks its closure");
  }
}

void CheckSwap(const Site& site) {
  const StackValue& other = site.Peek(site.step.arg - 1);
  if (other.May(kind::kMissing)) Require(site, other, kAnOperand);
  if (site.step.arg != 1) return;
  site.Report(site.version.jit_needs_real_swap ? rule::kOddOperand : Harmless(rule::kOddOperand),
              "it swaps the top with itself");
}

void CheckDrop(const Site& site) {
  if (site.version.null_is_a_reference && !site.version.iterators_have_index &&
      site.Peek(0).Is(kind::kNull)) {
    site.Report(Harmless(rule::kOddKind), "it drops a NULL, which a debug build refuses");
  }
}

void CheckComparison(const Site& site) {
  const int shift = site.version.facts.comparison_shift;
  const int32_t outcomes = kComparisonOutcomes[site.step.arg >> shift];
  if (shift == 0 || (site.step.arg & (kCompareToBool - 1)) == outcomes) return;
  site.Report(Harmless(rule::kOddOperand), [&] {
    return Cat("the low four bits of its argument must be ", outcomes,
               ", or its result changes once it is specialised");
  });
}

void CheckTuple(const Site& site) {
  if (site.step.arg == 0 && site.unit.lowered && site.version.tags_integers) {
    site.Report(Harmless(rule::kOddOperand),
                "it takes its result for a new object; load the empty tuple as a constant");
  }
}

void CheckKeyCount(const Site& site) {
  const StackValue& keys = site.Peek(0);
  const int32_t count = site.step.arg;
  if (!keys.May(kind::kTuple) || keys.detail == count) return;
  site.Report(keys.detail == kNoDetail ? rule::kUnprovedKind
              : keys.detail < count    ? rule::kWrongKind
                                       : rule::kOddKind,
              [&] {
                return Cat(
                    "the tuple of keys, ", DescribeOrigin(site, keys), ", has ",
                    keys.detail == kNoDetail ? "an unknown length" : Plural(keys.detail, "item"),
                    "; expected ", count, ", the number of values");
              });
}

void CheckClassPattern(const Site& site) {
  RequireItems(site, site.Peek(0), kind::kItemNotStr, "the tuple of names", "str");
}

void CheckTemplate(const Site& site) {
  RequireItems(site, site.Peek(1), kind::kItemNotStr, "the tuple of strings", "str");
  RequireItems(site, site.Peek(0), kind::kItemNotInterpolation, "the tuple of interpolations",
               "interpolations");
  if (site.Peek(1).detail != site.Peek(0).detail + 1) {
    site.Report(rule::kOddKind, "a template needs one string more than it has interpolations");
  }
}

void CheckInterpolation(const Site& site) {
  constexpr int32_t kConversions = 4;
  if (site.step.arg >> 2 >= kConversions) {
    site.Report(rule::kOddOperand, "its argument names no conversion");
  }
}

void CheckTypeAlias(const Site& site) {
  const StackValue& tuple = site.Peek(0);
  if (!tuple.May(kind::kItemsNoAlias)) return;
  const bool is_unsure =
      tuple.May(kind::kItemUnknown) && (tuple.detail == 3 || tuple.detail == kNoDetail);
  site.Report(is_unsure ? rule::kUnprovedKind : rule::kWrongKind, [&] {
    return Cat("the tuple, ", DescribeOrigin(site, tuple),
               ", must hold a str, a tuple or None, and a function");
  });
}

// It writes through locals(), past all that we know of them. Names like ".0" cannot be imported.
void CheckStarImport(const Site& site) {
  const CodeUnit& unit = site.unit;
  const auto is_exposed = [&site](const std::string& name) {
    const bool is_idle_temporary =
        name.starts_with('<') &&
        site.Local(static_cast<int32_t>(&name - site.unit.varnames.data())).Is(kind::kNull);
    return !name.starts_with('.') && !is_idle_temporary;
  };
  const bool is_function = (unit.flags & kCoOptimized) != 0;
  if (std::ranges::count_if(unit.varnames, is_exposed) >
      (is_function ? 0 : std::ssize(unit.hidden))) {
    site.Report(rule::kUnprovedKind, "it may overwrite any local, whatever kind that must have");
  }
}

void CheckErrors(const Site& site) {
  const StackValue& errors = site.Peek(0);
  if (!errors.May(kind::kList) || errors.detail != kNoDetail) return;
  const auto words = [&] {
    return Cat("the list of errors is a list, ", DescribeOrigin(site, errors),
               "; expected a new list of exceptions and None, with one for each CHECK_EG_MATCH and "
               "one more");
  };
  site.Report(rule::kOddKind, words, errors.origin);
}

void CheckUnaryIntrinsic(const Site& site) {
  if (site.step.arg == kIntrinsicTypeAlias) CheckTypeAlias(site);
  if (site.step.arg == kIntrinsicImportStar) CheckStarImport(site);
  if (site.step.arg == kIntrinsicStopIterationError && site.MayBe(kBeforeGenerator)) {
    site.Report(rule::kOddOperand, "this intrinsic is only for a generator's frame");
  }
}

void CheckBinaryIntrinsic(const Site& site) {
  if (site.step.arg == kIntrinsicPrepReraiseStar) CheckErrors(site);
}

}  // namespace

void AddValueRules(Checks& checks) {
  using enum Opcode;
  checks.Add({kCopy}, CheckCopy);
  checks.Add({kSwap}, CheckSwap);
  checks.Add({kPopTop}, CheckDrop);
  checks.Add({kCompareOp}, CheckComparison);
  checks.Add({kBuildTuple}, CheckTuple);
  checks.Add({kBuildConstKeyMap}, CheckKeyCount);
  checks.Add({kMatchClass}, CheckClassPattern);
  checks.Add({kBuildTemplate}, CheckTemplate);
  checks.Add({kBuildInterpolation}, CheckInterpolation);
  checks.Add({kCallIntrinsic1}, CheckUnaryIntrinsic);
  checks.Add({kCallIntrinsic2}, CheckBinaryIntrinsic);
  checks.Add({kImportStar}, CheckStarImport);
  checks.Add({kPrepReraiseStar}, CheckErrors);
}

}  // namespace flowgraph::internal
