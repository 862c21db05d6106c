#include "flowgraph/instrseq/repr.h"

#include <algorithm>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <iterator>
#include <utility>

#include "flowgraph/instrseq/int_text.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph {
namespace internal {
namespace {

bool IsPrintable(char32_t code_point, PythonVersion version) {
  if (code_point < 0x80) return code_point >= ' ' && code_point < 0x7f;
  const std::span<const char32_t> edges = VersionOf(version).facts.printable_edges;
  return (std::ranges::upper_bound(edges, code_point) - edges.begin()) % 2 == 1;
}

void AppendEscaped(char32_t code_point, std::string& out) {
  const auto value = static_cast<uint32_t>(code_point);
  if (value == '\n' || value == '\r' || value == '\t') {
    out += value == '\n' ? "\\n" : value == '\r' ? "\\r" : "\\t";
  } else if (value < 0x100) {
    Append(out, "\\x", absl::Hex(value, absl::kZeroPad2));
  } else if (value < 0x10000) {
    Append(out, "\\u", absl::Hex(value, absl::kZeroPad4));
  } else {
    Append(out, "\\U", absl::Hex(value, absl::kZeroPad8));
  }
}

void AppendQuoted(std::string_view text, bool is_bytes, PythonVersion version, std::string& out) {
  const auto holds = [text](char c) { return text.find(c) != std::string_view::npos; };
  const char quote = holds('\'') && !holds('"') ? '"' : '\'';
  out += quote;
  for (size_t position = 0; position < text.size();) {
    const char32_t code_point = is_bytes ? static_cast<unsigned char>(text[position++])
                                         : NextCodePointOrEscape(text, position);
    if (code_point == static_cast<char32_t>(quote) || code_point == '\\') out += '\\';
    if ((is_bytes && code_point >= 0x80) || !IsPrintable(code_point, version)) {
      AppendEscaped(code_point, out);
    } else {
      AppendUtf8(out, code_point);
    }
  }
  out += quote;
}

std::string FormatNan(double value, bool exact) {
  constexpr uint64_t kMantissa = (uint64_t{1} << 52) - 1;
  constexpr uint64_t kUsualPayload = uint64_t{1} << 51;
  if (!exact) return "nan";
  const uint64_t payload = std::bit_cast<uint64_t>(value) & kMantissa;
  return Cat(std::signbit(value) ? "-nan" : "nan",
             payload == kUsualPayload ? "" : Cat("(0x", absl::Hex(payload), ")"));
}

// The shortest digits that read back as `value`. Python leaves ".0" off the parts of a complex.
std::string FormatFloat(double value, bool exact, bool point_zero) {
  if (std::isnan(value)) return FormatNan(value, exact);
  if (std::isinf(value)) return value < 0 ? "-inf" : "inf";
  char buffer[64];
  std::string text(
      buffer, std::to_chars(buffer, std::end(buffer), value, std::chars_format::scientific).ptr);
  const long exponent = std::strtol(text.c_str() + text.find('e') + 1, nullptr, 10);
  if (exponent < -4 || exponent >= 16) return text;
  text.assign(buffer, std::to_chars(buffer, std::end(buffer), value, std::chars_format::fixed).ptr);
  if (point_zero && text.find('.') == std::string::npos) text += ".0";
  return text;
}

bool EqualsOnlyItsCopies(const Constant& constant) {
  if (constant.kind() >= Constant::Kind::kList) {
    return constant.kind() != Constant::Kind::kStopIteration;
  }
  const std::complex<double> parts = constant.complex_value();
  return std::isnan(constant.float_value()) || std::isnan(parts.real()) || std::isnan(parts.imag());
}

}  // namespace

std::string Quote(std::string_view utf8, PythonVersion version) {
  std::string out;
  AppendQuoted(utf8, /*is_bytes=*/false, version, out);
  return out;
}

std::string EscapeUnprintable(std::string_view utf8, PythonVersion version) {
  std::string out;
  for (size_t position = 0; position < utf8.size();) {
    const char32_t code_point = NextCodePointOrEscape(utf8, position);
    if (IsPrintable(code_point, version)) {
      AppendUtf8(out, code_point);
    } else {
      AppendEscaped(code_point, out);
    }
  }
  return out;
}

LiteralPrinter::LiteralPrinter(PythonVersion version, std::span<const Constant> table)
    : version_(version), exact_(true) {
  for (const Constant& constant : table) CountUses(constant);
}

LiteralPrinter::LiteralPrinter(PythonVersion version,
                               std::function<std::string(uint64_t)> describe_code)
    : version_(version),
      max_decimal_bytes_(kMaxDecimalDigits * 5 / 12),
      describe_code_(std::move(describe_code)) {}

void LiteralPrinter::CountUses(const Constant& constant) {
  if (EqualsOnlyItsCopies(constant)) ++shared_[constant].uses;
  for (const Constant& item : constant.items()) CountUses(item);
}

void LiteralPrinter::PrintTag(const Constant& constant, std::string& out) {
  const auto found = shared_.find(constant);
  if (found == shared_.end() || found->second.uses < 2) return;
  if (found->second.tag == 0) found->second.tag = ++last_tag_;
  Append(out, "@", found->second.tag);
}

void LiteralPrinter::PrintComplex(std::complex<double> value, std::string& out) const {
  const double real = value.real();
  const double imag = value.imag();
  const bool pure_imaginary = real == 0 && !std::signbit(real);
  // In Python source, -1j and (1-0j) are expressions, whose zeros can come out with another sign.
  const bool reads_back = std::isfinite(real) && std::isfinite(imag) &&
                          (pure_imaginary ? !std::signbit(imag) : real != 0 && imag != 0);
  if (exact_ && !reads_back) {
    Append(out, "complex(", FormatFloat(real, true, true), ", ", FormatFloat(imag, true, true),
           ")");
    return;
  }
  const std::string imag_text = FormatFloat(imag, false, false);
  if (pure_imaginary) {
    Append(out, imag_text, "j");
  } else {
    Append(out, "(", FormatFloat(real, false, false), imag_text[0] == '-' ? "" : "+", imag_text,
           "j)");
  }
}

void LiteralPrinter::PrintItems(std::string_view open, const Constant& container,
                                std::string_view close, std::string& out) {
  out += open;
  const bool has_keys =
      container.kind() == Constant::Kind::kDict || container.kind() == Constant::Kind::kFrozenDict;
  for (size_t i = 0; i < container.items().size(); ++i) {
    if (i > 0) out += has_keys && i % 2 == 1 ? ": " : ", ";
    Print(container.items()[i], out);
  }
  out += close;
  PrintTag(container, out);
}

void LiteralPrinter::Print(const Constant& constant, std::string& out) {
  using enum Constant::Kind;
  switch (constant.kind()) {
    case kNone:
      return Append(out, "None");
    case kEllipsis:
      return Append(out, "Ellipsis");
    case kBool:
      return Append(out, constant.IsTrue() ? "True" : "False");
    case kInt:
      return Append(out, FormatInt(constant, max_decimal_bytes_));
    case kFloat:
      out += FormatFloat(constant.float_value(), exact_, /*point_zero=*/true);
      return PrintTag(constant, out);
    case kComplex:
      PrintComplex(constant.complex_value(), out);
      return PrintTag(constant, out);
    case kStr:
      return AppendQuoted(constant.text(), /*is_bytes=*/false, version_, out);
    case kBytes:
      out += 'b';
      return AppendQuoted(constant.text(), /*is_bytes=*/true, version_, out);
    case kTuple:
      return PrintItems("(", constant, constant.length() == 1 ? ",)" : ")", out);
    case kFrozenSet:
      if (constant.length() == 0) return Append(out, "frozenset()");
      return PrintItems("frozenset({", constant, "})", out);
    case kSlice:
      return PrintItems("slice(", constant, ")", out);
    case kCode:
      if (describe_code_) return Append(out, describe_code_(constant.id()));
      return Append(out, "code(", constant.id(), ")");
    case kOpaque:
      return Append(out, "opaque(", constant.id(), ")");
    case kList:
      return PrintItems("[", constant, "]", out);
    case kSet:
    case kDict:
      if (constant.kind() == kSet && constant.length() == 0) {
        return PrintItems("set(", constant, ")", out);
      }
      return PrintItems("{", constant, "}", out);
    case kFrozenDict:
      if (constant.length() == 0) return PrintItems("frozendict(", constant, ")", out);
      return PrintItems("frozendict({", constant, "})", out);
    case kStopIteration:
      return Append(out, exact_ ? "StopIteration" : "<class 'StopIteration'>");
  }
}

}  // namespace internal

std::string Constant::Repr(PythonVersion version) const {
  std::string out;
  internal::LiteralPrinter(version).Print(*this, out);
  return out;
}

}  // namespace flowgraph
