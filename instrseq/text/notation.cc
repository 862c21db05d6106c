#include "flowgraph/instrseq/text/notation.h"

#include <algorithm>
#include <span>

#include "flowgraph/instrseq/frame_layout.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/reviewed.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {
namespace {

static_assert(ReviewedUpTo(PythonVersion::k3_15, Opcode::kUnaryPositive),
              "Does `dis` describe the argument of a new opcode in words?");

constexpr size_t kBriefBytes = 60;

template <typename Table>
std::string EntryOrEmpty(const Table& table, int32_t index) {
  return static_cast<size_t>(index) < std::size(table) ? std::string(table[index]) : "";
}

// Cuts between code points.
std::string_view Head(std::string_view text, size_t bytes) {
  if (text.size() <= bytes) return text;
  while (bytes > 0 && (text[bytes] & 0xc0) == 0x80) --bytes;
  return text.substr(0, bytes);
}

std::string Shorten(const std::string& text) {
  return text.size() <= kBriefBytes ? text : Cat(Head(text, kBriefBytes - 3), "...");
}

// A constant whose repr() starts like that of `constant`, with at most `budget` parts.
Constant Prune(const Constant& constant, size_t& budget) {
  using enum Constant::Kind;
  if (budget > 0) --budget;
  if (constant.kind() == kStr) return Constant::Str(Head(constant.text(), kBriefBytes + 4));
  if (constant.kind() == kBytes) return Constant::Bytes(constant.text().substr(0, kBriefBytes));
  if (constant.kind() == kInt && constant.ExpandedSize() > kMaxDecimalReprBytes + 1) {
    // It is shown in hex, where its top bytes give the same first digits.
    const std::string magnitude = constant.magnitude();
    return *Constant::BigInt(constant.is_negative(),
                             magnitude.substr(magnitude.size() - kMaxDecimalReprBytes - 1));
  }
  if (constant.items().empty()) return constant;
  std::vector<Constant> items;
  for (const Constant& item : constant.items()) {
    if (budget == 0) break;
    items.push_back(Prune(item, budget));
  }
  if (constant.kind() == kSlice) items.resize(3);
  if (constant.kind() == kDict || constant.kind() == kFrozenDict) {
    items.resize((items.size() + 1) / 2 * 2);
  }
  return *Constant::Container(constant.kind(), items);
}

std::string_view DescribeNameFlags(Opcode opcode, int32_t flags) {
  if (flags != 0 && opcode == Opcode::kImportName) return (flags & 1) != 0 ? "lazy" : "eager";
  if ((flags & 1) == 0) return "";
  return opcode == Opcode::kLoadGlobal ? "NULL" : "NULL|self";
}

void PadTo(std::string& line, size_t column) {
  line.resize(std::max(column, line.size() + 1), ' ');
}

}  // namespace

std::string BriefRepr(const Constant& constant, PythonVersion version) {
  size_t budget = kBriefBytes;
  return Shorten(Prune(constant, budget).Repr(version));
}

std::string ShortenInTheMiddle(std::string_view text) {
  constexpr size_t kKept = kBriefBytes * 2 / 3;
  if (text.size() <= 2 * kKept + 3) return std::string(text);
  return Cat(Head(text, kKept), "...", text.substr(Head(text, text.size() - kKept).size()));
}

std::string FormatLocation(const Location& location) {
  if (location.line == -1) return "";
  if (location == kNextLocation) return "@next";
  if (location == Location::Line(location.line)) return Cat("@", location.line);
  const auto part = [](int32_t value) { return value == -1 ? "?" : Cat(value); };
  return Cat("@", location.line, ":", part(location.column), "-", part(location.end_line), ":",
             part(location.end_column));
}

std::string FormatInstruction(Opcode opcode, std::string_view operand, const Location& location,
                              std::string_view comment) {
  std::string line = Cat("    ", OpcodeName(opcode), operand.empty() ? "" : " ", operand);
  if (location.line != -1) {
    PadTo(line, 34);
    line += FormatLocation(location);
  }
  if (!comment.empty()) {
    PadTo(line, 50);
    Append(line, "# ", comment);
  }
  return line;
}

ArgumentDescriber::ArgumentDescriber(const CodeUnit& unit, bool cells_by_slot,
                                     ConstantDescriber constants)
    : unit_(unit), slots_(SlotNames(unit)), constants_(std::move(constants)) {
  if (cells_by_slot) {
    cells_ = slots_;
  } else {
    cells_.assign(unit.cellvars.begin(), unit.cellvars.end());
    cells_.insert(cells_.end(), unit.freevars.begin(), unit.freevars.end());
  }
}

std::string ArgumentDescriber::DescribeConstant(size_t index) const {
  if (constants_) return constants_(index);
  return index < unit_.consts.size() ? BriefRepr(unit_.consts[index], unit_.python) : "";
}

std::string ArgumentDescriber::DescribeName(Opcode opcode, int32_t arg) const {
  const int shift = VersionOf(unit_.python).ops[opcode].shift;
  std::string name = EntryOrEmpty(unit_.names, arg >> shift);
  const int32_t flags = arg & ((1 << shift) - 1);
  const std::string_view meaning = DescribeNameFlags(opcode, flags);
  return name.empty() || meaning.empty() ? name : Cat(name, " + ", meaning);
}

std::string DescribeNumber(Opcode opcode, int32_t arg, PythonVersion version) {
  constexpr std::string_view kComparisons[] = {"<", "<=", "==", "!=", ">", ">="};
  constexpr std::string_view kConversions[] = {"", "str", "repr", "ascii"};
  const VersionFacts& facts = VersionOf(version).facts;
  switch (opcode) {
    case Opcode::kBinaryOp:
      return EntryOrEmpty(facts.binary_operators, arg);
    case Opcode::kCallIntrinsic1:
      return EntryOrEmpty(facts.unary_intrinsics, arg);
    case Opcode::kCallIntrinsic2:
      return EntryOrEmpty(facts.binary_intrinsics, arg);
    case Opcode::kLoadCommonConstant:
      return EntryOrEmpty(facts.common_constants, arg);
    case Opcode::kLoadSpecial:
      return EntryOrEmpty(facts.special_methods, arg);
    case Opcode::kConvertValue:
      return EntryOrEmpty(kConversions, arg);
    case Opcode::kIsOp:
      return arg != 0 ? "is not" : "is";
    case Opcode::kContainsOp:
      return arg != 0 ? "not in" : "in";
    case Opcode::kCompareOp: {
      const std::string symbol = EntryOrEmpty(kComparisons, arg >> facts.comparison_shift);
      return (arg & kCompareToBool) != 0 && VersionOf(version).Has(Opcode::kToBool)
                 ? Cat("bool(", symbol, ")")
                 : symbol;
    }
    case Opcode::kFormatValue: {
      const std::string conversion = EntryOrEmpty(kConversions, arg & 3);
      return (arg & 4) == 0 ? conversion
                            : Cat(conversion, conversion.empty() ? "" : ", ", "with format");
    }
    case Opcode::kMakeFunction:
    case Opcode::kSetFunctionAttribute: {
      std::string attributes;
      for (size_t bit = 0; bit < facts.function_attributes.size(); ++bit) {
        if (((arg >> bit) & 1) == 0) continue;
        Append(attributes, attributes.empty() ? "" : ", ", facts.function_attributes[bit]);
      }
      return attributes;
    }
    default:
      return "";
  }
}

std::optional<int32_t> NumberMeaning(Opcode opcode, std::string_view meaning,
                                     PythonVersion version) {
  for (int32_t arg = 0; arg < 256 && !meaning.empty(); ++arg) {
    if (DescribeNumber(opcode, arg, version) != meaning) continue;
    const int shift = VersionOf(version).facts.comparison_shift;
    return opcode == Opcode::kCompareOp && shift > 0 ? arg | kComparisonOutcomes[arg >> shift]
                                                     : arg;
  }
  return std::nullopt;
}

std::optional<int32_t> NameFlagsMeaning(Opcode opcode, std::string_view meaning,
                                        PythonVersion version) {
  for (int32_t flags = 1; flags < 1 << VersionOf(version).ops[opcode].shift; ++flags) {
    if (DescribeNameFlags(opcode, flags) == meaning) return flags;
  }
  return std::nullopt;
}

std::string ArgumentDescriber::Describe(Opcode opcode, int32_t arg) const {
  if (arg < 0) return "";
  switch (VersionOf(unit_.python).ops[opcode].operand) {
    case Operand::kConst:
      return DescribeConstant(static_cast<size_t>(arg));
    case Operand::kName:
      return DescribeName(opcode, arg);
    case Operand::kLocal:
    case Operand::kLocalOrCell:
      return EntryOrEmpty(slots_, arg);
    case Operand::kLocalPair:
      return Cat(EntryOrEmpty(slots_, FirstLocal(arg)), ", ",
                 EntryOrEmpty(slots_, SecondLocal(arg)));
    case Operand::kCell:
      return EntryOrEmpty(cells_, arg);
    case Operand::kNumber:
      return DescribeNumber(opcode, arg, unit_.python);
    default:
      return "";
  }
}

std::string ArgumentDescriber::Brief(Opcode opcode, int32_t arg) const {
  return EscapeUnprintable(Shorten(Describe(opcode, arg)), unit_.python);
}

}  // namespace flowgraph::internal
