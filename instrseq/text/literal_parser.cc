#include "flowgraph/instrseq/text/literal_parser.h"

#include <bit>
#include <charconv>
#include <cmath>
#include <limits>
#include <optional>
#include <string>

#include <absl/strings/ascii.h>
#include <absl/strings/numbers.h>

#include "flowgraph/instrseq/int_text.h"
#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

std::optional<double> RealValue(const Constant& constant) {
  if (constant.kind() == Constant::Kind::kFloat) return constant.float_value();
  if (const auto whole = constant.int_value()) return static_cast<double>(*whole);
  return std::nullopt;
}

absl::StatusOr<Constant> NumberFromSpelling(bool negative, std::string_view spelling) {
  std::string digits;
  for (const char c : spelling) {
    if (c != '_') digits += absl::ascii_tolower(c);
  }
  for (const auto& [prefix, base] : {std::pair{"0x", 16}, {"0o", 8}, {"0b", 2}}) {
    if (digits.starts_with(prefix)) {
      return ParseInt(negative, std::string_view(digits).substr(2), base);
    }
  }
  if (digits.find_first_of(".ej") == std::string::npos) return ParseInt(negative, digits, 10);
  const bool imaginary = digits.back() == 'j';
  if (imaginary) digits.pop_back();
  double value = 0;
  if (!absl::SimpleAtod(digits, &value)) return Invalid("malformed number");
  if (negative) value = -value;
  // As in Python, a minus sign negates the zero real part too.
  return imaginary ? Constant::Complex(negative ? -0.0 : 0.0, value) : Constant::Float(value);
}

bool SameBits(double a, double b) {
  return std::bit_cast<uint64_t>(a) == std::bit_cast<uint64_t>(b);
}

}  // namespace

absl::StatusOr<std::string> ParseName(Scanner& scanner) {
  if (scanner.AtString()) return scanner.String(/*is_bytes=*/false);
  const std::string_view word = scanner.Word();
  if (word.empty()) return scanner.Expected("a name, plain or in quotes");
  return std::string(word);
}

absl::StatusOr<Constant> LiteralParser::Located(Scanner::Place place,
                                                absl::StatusOr<Constant> result) const {
  if (!result.ok()) return scanner_.Error(place, result.status());
  return result;
}

absl::StatusOr<Constant> LiteralParser::Parse() {
  if (depth_ > kMaxConstantDepth) {
    return scanner_.Error(scanner_.Here(),
                          OverLimit("a constant is nested more than ", kMaxConstantDepth, " deep"));
  }
  ++depth_;
  absl::StatusOr<Constant> value = ParseUntagged();
  --depth_;
  return value.ok() && scanner_.Take("@") ? ResolveTag(*value) : value;
}

absl::StatusOr<Constant> LiteralParser::ResolveTag(const Constant& value) {
  const Scanner::Place start = scanner_.Here();
  const absl::StatusOr<int32_t> tag = scanner_.Int32("a tag number");
  if (!tag.ok()) return tag.status();
  if (value.kind() != Constant::Kind::kFloat && value.kind() != Constant::Kind::kComplex &&
      value.kind() < Constant::Kind::kList) {
    return scanner_.Error(start, "only a float, a complex, a list, a set or a dict takes a tag");
  }
  const Constant& first = tagged_.try_emplace(*tag, value).first->second;
  if (first.kind() != value.kind() || first.ExpandedSize() != value.ExpandedSize() ||
      !SameBits(first.float_value(), value.float_value()) ||
      !SameBits(first.complex_value().real(), value.complex_value().real()) ||
      !SameBits(first.complex_value().imag(), value.complex_value().imag())) {
    return scanner_.Error(start, Cat("tag ", *tag, " already stands for another value"));
  }
  return first;
}

absl::StatusOr<Constant> LiteralParser::ParseUntagged() {
  if (scanner_.Peek() == '(') return ParseParenthesized();
  if (scanner_.Peek() == '[' || scanner_.Peek() == '{') return ParseDisplay();
  if (scanner_.Take("...")) return Constant::Ellipsis();
  if (scanner_.AtString()) {
    const absl::StatusOr<std::string> text = scanner_.String(/*is_bytes=*/false);
    if (!text.ok()) return text.status();
    return Constant::Str(*text);
  }
  return absl::ascii_isalpha(scanner_.Peek()) ? ParseNamed() : ParseSum();
}

absl::StatusOr<Constant> LiteralParser::ParseNamed() {
  const Scanner::Place start = scanner_.Here();
  const std::string_view word = scanner_.Word();
  const auto is = [word](std::string_view name) { return EqualsIgnoringCase(word, name); };
  if (is("None")) return Constant::None();
  if (is("Ellipsis")) return Constant::Ellipsis();
  if (is("True") || is("False")) return Constant::Bool(is("True"));
  if (is("StopIteration")) return Constant::StopIteration();
  if (is("set") || is("frozendict")) return ParseSetOrFrozenDict(is("set"));
  if (is("b")) {
    const absl::StatusOr<std::string> bytes = scanner_.String(/*is_bytes=*/true);
    if (!bytes.ok()) return bytes.status();
    return Constant::Bytes(*bytes);
  }
  if (is("frozenset") || is("slice") || is("complex") || is("code") || is("opaque")) {
    if (!scanner_.Take("(")) return scanner_.Expected("'('");
    if (is("frozenset")) return ParseFrozenSet();
    if (is("code") || is("opaque")) return ParseReference(is("code"));
    return ParseCall(is("slice") ? "slice" : "complex", start);
  }
  scanner_.Rewind(start);
  return ParseSum();
}

absl::StatusOr<bool> LiteralParser::ParseItems(std::string_view close, std::vector<Constant>& items,
                                               bool* has_keys) {
  bool comma = false;
  while (!scanner_.Take(close)) {
    if (items.size() == kMaxTableEntries) {
      return scanner_.Error(scanner_.Here(),
                            OverLimit("a constant has more than ", kMaxTableEntries, " items"));
    }
    absl::StatusOr<Constant> item = Parse();
    if (!item.ok()) return item.status();
    items.push_back(*std::move(item));
    if (has_keys != nullptr && items.size() == 1) *has_keys = scanner_.Peek() == ':';
    if (has_keys != nullptr && *has_keys && items.size() % 2 == 1) {
      if (!scanner_.Take(":")) return scanner_.Expected("':'");
      continue;
    }
    if (scanner_.Take(close)) break;
    if (!scanner_.Take(",")) return scanner_.Expected(Cat("',' or '", close, "'"));
    comma = true;
  }
  return comma;
}

absl::StatusOr<Constant> LiteralParser::ParseParenthesized() {
  const Scanner::Place start = scanner_.Here();
  scanner_.Take("(");
  std::vector<Constant> items;
  const absl::StatusOr<bool> comma = ParseItems(")", items);
  if (!comma.ok()) return comma.status();
  if (items.size() == 1 && !*comma) return items[0];
  return Located(start, Constant::Tuple(items));
}

absl::StatusOr<Constant> LiteralParser::ParseDisplay() {
  using enum Constant::Kind;
  const Scanner::Place start = scanner_.Here();
  const bool is_list = !scanner_.Take("{") && scanner_.Take("[");
  std::vector<Constant> items;
  bool has_keys = true;
  FLOWGRAPH_RETURN_IF_ERROR(
      ParseItems(is_list ? "]" : "}", items, is_list ? nullptr : &has_keys).status());
  return Located(start, Constant::Container(is_list ? kList : has_keys ? kDict : kSet, items));
}

absl::StatusOr<Constant> LiteralParser::ParseSetOrFrozenDict(bool is_set) {
  using enum Constant::Kind;
  const Scanner::Place start = scanner_.Here();
  if (!scanner_.Take("(")) return scanner_.Expected("'('");
  absl::StatusOr<Constant> dict =
      !is_set && scanner_.Peek() == '{' ? ParseDisplay() : Constant::Container(kDict, {});
  if (!dict.ok()) return dict;
  if (dict->kind() != kDict) return scanner_.Error(start, "frozendict() takes a dict");
  if (!scanner_.Take(")")) return scanner_.Expected("')'");
  return Constant::Container(is_set ? kSet : kFrozenDict, dict->items());
}

absl::StatusOr<Constant> LiteralParser::ParseFrozenSet() {
  const Scanner::Place start = scanner_.Here();
  std::vector<Constant> items;
  if (scanner_.Take("{")) {
    FLOWGRAPH_RETURN_IF_ERROR(ParseItems("}", items).status());
  }
  if (!scanner_.Take(")")) return scanner_.Expected(items.empty() ? "'{' or ')'" : "')'");
  return Located(start, Constant::FrozenSet(items));
}

absl::StatusOr<Constant> LiteralParser::ParseCall(std::string_view function, Scanner::Place start) {
  std::vector<Constant> items;
  FLOWGRAPH_RETURN_IF_ERROR(ParseItems(")", items).status());
  if (function == "slice") {
    if (items.size() != 3) return scanner_.Error(start, "slice() takes start, stop and step");
    return Located(start, Constant::Slice(items[0], items[1], items[2]));
  }
  if (items.size() != 2 || !RealValue(items[0]) || !RealValue(items[1])) {
    return scanner_.Error(start, "complex() takes two floats");
  }
  return Constant::Complex(*RealValue(items[0]), *RealValue(items[1]));
}

absl::StatusOr<Constant> LiteralParser::ParseReference(bool is_code) {
  const Scanner::Place start = scanner_.Here();
  uint64_t id = 0;
  if (is_code && !absl::ascii_isdigit(scanner_.Peek())) {
    const absl::StatusOr<std::string> name = ParseName(scanner_);
    if (!name.ok()) return name.status();
    const absl::StatusOr<uint32_t> index = find_unit_(*name);
    if (!index.ok()) return scanner_.Error(start, index.status());
    id = *index;
  } else if (!absl::SimpleAtoi(ForAbseil(scanner_.Number()), &id) ||
             (is_code && id > std::numeric_limits<uint32_t>::max())) {
    scanner_.Rewind(start);
    return scanner_.Expected(is_code ? "the number or name of a unit" : "a number");
  }
  if (!scanner_.Take(")")) return scanner_.Expected("')'");
  return is_code ? Constant::Code(static_cast<uint32_t>(id)) : Constant::Opaque(id);
}

// A number, or a real one plus or minus an imaginary one.
absl::StatusOr<Constant> LiteralParser::ParseSum() {
  absl::StatusOr<Constant> left = ParseNumber();
  if (!left.ok() || (scanner_.Peek() != '+' && scanner_.Peek() != '-')) return left;
  const Scanner::Place start = scanner_.Here();
  absl::StatusOr<Constant> right = ParseNumber();
  if (!right.ok()) return right;
  if (!RealValue(*left) || right->kind() != Constant::Kind::kComplex) {
    return scanner_.Error(start, "the only sum in a constant is a complex one, such as 1+2j");
  }
  return Constant::Complex(*RealValue(*left), right->complex_value().imag());
}

absl::StatusOr<Constant> LiteralParser::ParseNumber() {
  const Scanner::Place start = scanner_.Here();
  const bool negative = scanner_.Take("-");
  if (!negative) scanner_.Take("+");
  if (const std::string_view spelling = scanner_.Number(); !spelling.empty()) {
    return Located(start, NumberFromSpelling(negative, spelling));
  }
  if (scanner_.TakeKeyword("inf")) return Constant::Float(negative ? -HUGE_VAL : HUGE_VAL);
  if (scanner_.TakeKeyword("nan")) return ParseNan(negative);
  return scanner_.Expected("a constant");
}

absl::StatusOr<Constant> LiteralParser::ParseNan(bool negative) {
  uint64_t payload = uint64_t{1} << 51;
  if (scanner_.Take("(")) {
    const Scanner::Place start = scanner_.Here();
    if (!absl::SimpleHexAtoi(ForAbseil(scanner_.Number()), &payload) || payload == 0 ||
        payload >> 52 != 0 || !scanner_.Take(")")) {
      return scanner_.Error(start, "a NaN's payload is 1 to 52 bits in hex, as in nan(0x1)");
    }
  }
  return Constant::Float(
      std::bit_cast<double>(uint64_t{negative ? 0xfffU : 0x7ffU} << 52 | payload));
}

}  // namespace flowgraph::internal
