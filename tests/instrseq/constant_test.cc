#include <cmath>

#include "flowgraph/instrseq/limits.h"
#include "flowgraph/tests/support/helpers.h"

namespace flowgraph::testing {
namespace {

TEST(Constant, MergesByCPythonsRules) {
  const char* const distinct[] = {"0",
                                  "False",
                                  "0.0",
                                  "-0.0",
                                  "0j",
                                  "-0j",
                                  "(0,)",
                                  "(False,)",
                                  "(0.0,)",
                                  "(-0.0,)",
                                  "''",
                                  "b''",
                                  "()",
                                  "frozenset()",
                                  "frozenset({1})",
                                  "frozenset({True})",
                                  "None",
                                  "...",
                                  "code(0)",
                                  "opaque(0)",
                                  "slice(0, 0, 0)",
                                  "(0, 0, 0)",
                                  "0x10000000000000000",
                                  "-0x10000000000000000"};
  for (const char* a : distinct) {
    for (const char* b : distinct) EXPECT_EQ(Literal(a) == Literal(b), a == b) << a << " and " << b;
  }
  EXPECT_EQ(Literal("frozenset({1, 'a'})"), Literal("frozenset({'a', 1})"));
}

TEST(Constant, ANanEqualsOnlyItsCopies) {
  const Constant nan[] = {Constant::Float(NAN)};
  EXPECT_EQ(nan[0], Constant(nan[0]));
  EXPECT_NE(nan[0], Constant::Float(NAN));
  EXPECT_EQ(Must(Constant::Tuple(nan)), Must(Constant::Tuple(nan)));
  EXPECT_NE(Literal("complex(nan, 1)"), Literal("complex(nan, 1)"));
}

TEST(Constant, ASetKeepsTheFirstOfEqualMembers) {
  EXPECT_EQ(Literal("frozenset({2, 1.0, 1, True, 1+0j, (0,), (-0.0,), 1e30, "
                    "1000000000000000019884624838656})")
                .Repr(),
            "frozenset({2, 1.0, (0,), 1e+30})");
  EXPECT_EQ(Literal("frozenset({nan, nan, 9007199254740993, 9007199254740992.0})").length(), 4);
}

TEST(Constant, IntegersHaveOneForm) {
  EXPECT_EQ(Must(Constant::BigInt(true, std::string("\0\0\0\0\0\0\0\x80\0", 9))),
            Constant::Int(INT64_MIN));
  EXPECT_EQ(Must(Constant::BigInt(true, "")), Constant::Int(0));
  EXPECT_EQ(Literal("9223372036854775808").int_value(), std::nullopt);
}

TEST(Constant, StringsAreCodePoints) {
  EXPECT_EQ(Literal(R"('\ud83d\ude00')").length(), 2);
  EXPECT_NE(Literal(R"('\ud83d\ude00')"), Literal(R"('\U0001f600')"));
  EXPECT_EQ(Constant::Str("a\xff").Repr(), R"('a\udcff')");
}

TEST(Constant, ReprIsPythons) {
  for (const char* text :
       {"1e+16", "1000000000000000.0", "1e-05", "0.0001", "5e-324", "-inf", "(1+2j)", "1e+22j",
        "(-0-1j)", R"("it's")", R"('\'"')", R"('é\xa0\u200b\t\x00')", R"(b'\xff\n')", "(1,)",
        "slice(None, 1, None)", "-123456789012345678901234567890"}) {
    EXPECT_EQ(Literal(text == std::string("(-0-1j)") ? "-1j" : text).Repr(), text);
  }
}

TEST(Constant, RefusesWhatIsPastTheLimits) {
  absl::StatusOr<Constant> nested = Constant::None();
  size_t depth = 0;
  for (; nested.ok(); ++depth) nested = Constant::Tuple({&*nested, 1});
  EXPECT_EQ(depth, kMaxConstantDepth + 1);

  absl::StatusOr<Constant> doubled = Constant::None();
  while (doubled.ok()) doubled = Constant::Tuple(std::vector<Constant>(2, *doubled));
  EXPECT_THAT(MessageOf(doubled.status()), HasSubstr("expands to more than"));
  EXPECT_TRUE(absl::IsResourceExhausted(
      Constant::BigInt(false, std::string(kMaxIntegerBits / 8 + 1, 1)).status()));
}

}  // namespace
}  // namespace flowgraph::testing
