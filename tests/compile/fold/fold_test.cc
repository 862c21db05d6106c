// The expected values are Python's. tests/parity/constant_grid.py covers far more, with CPython.
#include "flowgraph/compile/fold/fold.h"

#include <cmath>

#include "flowgraph/tests/support/helpers.h"

namespace flowgraph::testing {
namespace {

using internal::BinaryOperator;

std::string Fold(const std::string& left, BinaryOperator op, const std::string& right) {
  const internal::Folded result = internal::FoldBinary(op, Literal(left), Literal(right));
  return result ? result->Repr() : "not folded";
}

TEST(Fold, Integers) {
  using enum BinaryOperator;
  EXPECT_EQ(Fold("9223372036854775807", kAdd, "1"), "9223372036854775808");
  EXPECT_EQ(Fold("-7", kFloorDivide, "2"), "-4");
  EXPECT_EQ(Fold("7", kRemainder, "-2"), "-1");
  EXPECT_EQ(Fold("-9223372036854775808", kFloorDivide, "-1"), "9223372036854775808");
  EXPECT_EQ(Fold("-0x10000000000000001", kRightShift, "64"), "-2");
  EXPECT_EQ(Fold("-0x10000000000000000", kOr, "5"), "-18446744073709551611");
  EXPECT_EQ(Fold("True", kXor, "True"), "False");
  EXPECT_EQ(Fold("True", kAdd, "True"), "2");
  EXPECT_EQ(Fold("2", kPower, "-1"), "0.5");
  EXPECT_EQ(Fold("1" + Repeat("0", 30), kTrueDivide, "3"), "3.333333333333333e+29");
  EXPECT_EQ(Fold("3", kTrueDivide, "0x8" + Repeat("0", 268)), "1e-323");
  EXPECT_EQ(Fold("0", kTrueDivide, "-5"), "-0.0");
}

TEST(Fold, SizeGuards) {
  using enum BinaryOperator;
  EXPECT_EQ(Fold("2", kPower, "64"), "18446744073709551616");
  EXPECT_EQ(Fold("2", kPower, "65"), "not folded");
  EXPECT_NE(Fold("1", kLeftShift, "127"), "not folded");
  EXPECT_EQ(Fold("1", kLeftShift, "128"), "not folded");
  EXPECT_EQ(Fold("0x10000000000000000", kMultiply, "0x8000000000000000"), "not folded");
  EXPECT_NE(Fold("'ab'", kMultiply, "2048"), "not folded");
  EXPECT_EQ(Fold("2049", kMultiply, "'ab'"), "not folded");
  EXPECT_EQ(Fold("(1,)", kMultiply, "257"), "not folded");
  EXPECT_EQ(Fold("((1, 2, 3, 4),)", kMultiply, "205"), "not folded");
}

TEST(Fold, WhatWouldRaiseStays) {
  using enum BinaryOperator;
  const std::tuple<const char*, BinaryOperator, const char*> cases[] = {
      {"1", kTrueDivide, "0"},
      {"1.0", kRemainder, "-0.0"},
      {"0", kPower, "-1"},
      {"1e308", kPower, "2"},
      {"1", kLeftShift, "-1"},
      {"1j", kFloorDivide, "1"},
      {"'%d'", kRemainder, "1"},
      {"'a'", kAdd, "b'a'"},
      {"(1,)", kSubscript, "1"},
      {"'a'", kSubscript, "slice(0, 1, 0)"},
      {"1", kMatrixMultiply, "1"},
      {"opaque(1)", kAdd, "1"},
      {"1", static_cast<BinaryOperator>(internal::kInPlaceOffset), "1"}};
  for (const auto& [left, op, right] : cases) {
    EXPECT_EQ(Fold(left, op, right), "not folded") << left << " and " << right;
  }
  EXPECT_FALSE(internal::FoldUnary(internal::UnaryOperator::kInvert, Constant::Bool(true)));
}

TEST(Fold, FloatsAndComplexNumbers) {
  using enum BinaryOperator;
  EXPECT_EQ(Fold("-8", kPower, "0.5"), "(1.7319121124709868e-16+2.8284271247461903j)");
  EXPECT_EQ(Fold("1+2j", kMultiply, "inf"), "(inf+infj)");
  EXPECT_EQ(Fold("1", kTrueDivide, "3-4j"), "(0.12+0.16j)");
  EXPECT_EQ(Fold("6.0", kRemainder, "-3"), "-0.0");
  EXPECT_EQ(Fold("7.5", kFloorDivide, "-2"), "-4.0");
}

// The comparison with CPython leaves the sign of a NaN out, so it is pinned here.
TEST(Fold, TheSignOfOneNanCarriesThrough) {
  using enum BinaryOperator;
  const auto fold = [](const char* left, BinaryOperator op, const char* right) {
    return *internal::FoldBinary(op, Literal(left), Literal(right));
  };
  EXPECT_TRUE(std::signbit(fold("-nan", kAdd, "1").float_value()));
  EXPECT_FALSE(std::signbit(fold("-1", kMultiply, "nan").float_value()));
  EXPECT_FALSE(std::signbit(
      internal::FoldUnary(internal::UnaryOperator::kNegative, Literal("-nan"))->float_value()));
  EXPECT_TRUE(std::signbit(fold("nan", kTrueDivide, "2+0j").complex_value().imag()));
}

TEST(Fold, SequencesAndSets) {
  using enum BinaryOperator;
  EXPECT_EQ(Fold("'aé€b'", kSubscript, "slice(None, None, -2)"), "'bé'");
  EXPECT_EQ(Fold("(1, 2, 3)", kSubscript, "slice(-0x10000000000000000, 2, True)"), "(1, 2)");
  EXPECT_EQ(Fold("b'ab'", kSubscript, "-1"), "98");
  EXPECT_EQ(Fold(R"('\ud83d')", kAdd, R"('\ude00')"), R"('\ud83d\ude00')");
  EXPECT_EQ(Fold("frozenset({1, 2})", kAnd, "frozenset({1.0})"), "frozenset({1.0})");
  EXPECT_EQ(Fold("frozenset({1, 2})", kSubtract, "frozenset({True})"), "frozenset({2})");
}

}  // namespace
}  // namespace flowgraph::testing
