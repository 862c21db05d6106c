#include "flowgraph/instrseq/text/operands.h"

#include <algorithm>
#include <numeric>

#include <absl/container/flat_hash_map.h>
#include <absl/strings/ascii.h>

#include "flowgraph/instrseq/frame_layout.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/instrseq/text/notation.h"
#include "flowgraph/opmeta/traits.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {
namespace {

std::string_view Trimmed(std::string_view text) {
  const absl::string_view trimmed = absl::StripAsciiWhitespace(ForAbseil(text));
  return {trimmed.data(), trimmed.size()};
}

// The trimmed parts around the first `separator`; the second is absent without one.
std::pair<std::string_view, std::optional<std::string_view>> SplitAt(std::string_view text,
                                                                     char separator) {
  const size_t at = text.find(separator);
  if (at == std::string_view::npos) return {text, std::nullopt};
  return {Trimmed(text.substr(0, at)), Trimmed(text.substr(at + 1))};
}

size_t EditDistance(std::string_view typed, std::string_view name) {
  std::vector<size_t> row(name.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : typed) {
    size_t diagonal = row[0]++;
    for (size_t i = 1; i < row.size(); ++i) {
      const size_t replacing = diagonal + (absl::ascii_toupper(letter) == name[i - 1] ? 0 : 1);
      diagonal = std::exchange(row[i], std::min({replacing, row[i] + 1, row[i - 1] + 1}));
    }
  }
  return row.back();
}

}  // namespace

class OperandParser::Resolver {
 public:
  Resolver(const Scanner& scanner, CodeUnit& unit) : scanner_(scanner), unit_(unit) {
    Index(Operand::kName, unit.names);
    Index(Operand::kLocal, unit.varnames);
    Index(Operand::kLocalOrCell, unit.varnames);
    if (unit.lowered) {
      Index(Operand::kLocalOrCell, SlotNames(unit));
      Index(Operand::kCell, SlotNames(unit));
    } else {
      Index(Operand::kCell, unit.cellvars);
      Index(Operand::kCell, unit.freevars, unit.cellvars.size());
    }
    for (size_t i = 0; i < unit.consts.size(); ++i) constants_.try_emplace(unit.consts[i], i);
  }

  absl::StatusOr<int32_t> Resolve(const Meaning& meaning) {
    const OpInfo& info = VersionOf(unit_.python).ops[unit_.sequence[meaning.instruction].opcode];
    if (info.operand == Operand::kConst) return ResolveConstant(meaning);
    absl::StatusOr<int32_t> arg = ResolveText(info, meaning.text);
    if (!arg.ok()) return scanner_.Error(meaning.place, arg.status());
    if (!meaning.number) return arg;
    // Some bits of an argument do not show in its meaning.
    const int32_t number = *meaning.number;
    const bool agree = info.operand == Operand::kNumber
                           ? DescribeNumber(info.opcode, number, unit_.python) == meaning.text
                           : (info.opcode == Opcode::kLoadSuperAttr ? number & ~2 : number) == *arg;
    if (agree) return number;
    return scanner_.Error(meaning.place,
                          Cat("'", meaning.text, "' is argument ", *arg, ", not ", number));
  }

 private:
  template <typename Table>
  void Index(Operand operand, const Table& table, size_t first = 0) {
    for (size_t i = 0; i < table.size(); ++i) {
      indices_.try_emplace({operand, table[i]}, static_cast<int32_t>(first + i));
    }
  }

  absl::StatusOr<int32_t> ResolveConstant(const Meaning& meaning) {
    if (meaning.number && static_cast<size_t>(*meaning.number) < declared_constants_) {
      if (unit_.consts[*meaning.number] == meaning.constant) return *meaning.number;
      return scanner_.Error(meaning.place,
                            Cat("constant ", *meaning.number, " is ",
                                BriefRepr(unit_.consts[*meaning.number], unit_.python)));
    }
    const auto [entry, is_new] = constants_.try_emplace(meaning.constant, unit_.consts.size());
    if (is_new) unit_.consts.push_back(meaning.constant);
    return entry->second;
  }

  absl::StatusOr<int32_t> Find(Operand operand, std::string_view name) const {
    if (const auto found = indices_.find({operand, name}); found != indices_.end()) {
      return found->second;
    }
    return Invalid("'", name, "' is not in ",
                   operand == Operand::kName   ? ".names"
                   : operand == Operand::kCell ? ".cellvars or .freevars"
                                               : ".varnames");
  }

  absl::StatusOr<int32_t> ResolveName(const OpInfo& info, std::string_view text) const {
    const auto [name, flag] = SplitAt(text, '+');
    const absl::StatusOr<int32_t> index = Find(Operand::kName, name);
    if (!index.ok()) return index.status();
    const std::optional<int32_t> flags =
        flag ? NameFlagsMeaning(info.opcode, *flag, unit_.python) : 0;
    if (!flags) return Invalid(OpcodeName(info.opcode), " has no flag '", *flag, "'");
    return *index << info.shift | *flags;
  }

  absl::StatusOr<int32_t> ResolvePair(const OpInfo& info, std::string_view text) const {
    const auto [first_name, second_name] = SplitAt(text, ',');
    if (!second_name) return Invalid(OpcodeName(info.opcode), " takes two locals, as in 'a, b'");
    const absl::StatusOr<int32_t> first = Find(Operand::kLocal, first_name);
    const absl::StatusOr<int32_t> second = Find(Operand::kLocal, *second_name);
    if (!first.ok() || !second.ok()) return (first.ok() ? second : first).status();
    if (std::max(*first, *second) < kPairedLocalLimit) return PackLocals(*first, *second);
    return Invalid(OpcodeName(info.opcode), " reaches only the first ", kPairedLocalLimit,
                   " locals");
  }

  absl::StatusOr<int32_t> ResolveText(const OpInfo& info, std::string_view text) const {
    switch (info.operand) {
      case Operand::kName:
        return ResolveName(info, text);
      case Operand::kLocalPair:
        return ResolvePair(info, text);
      case Operand::kLocal:
      case Operand::kLocalOrCell:
      case Operand::kCell:
        return Find(info.operand, text);
      default:
        if (const auto number = NumberMeaning(info.opcode, text, unit_.python)) return *number;
        if (const std::string example = DescribeNumber(info.opcode, 1, unit_.python);
            !example.empty()) {
          return Invalid(OpcodeName(info.opcode), " has no '", text,
                         "'; it takes a number, or what dis shows, such as '", example, "'");
        }
        return Invalid(OpcodeName(info.opcode), " does not take a name, such as '", text, "'");
    }
  }

  const Scanner& scanner_;
  CodeUnit& unit_;
  size_t declared_constants_ = unit_.consts.size();
  absl::flat_hash_map<std::pair<Operand, std::string_view>, int32_t> indices_;
  absl::flat_hash_map<Constant, int32_t> constants_;
};

absl::StatusOr<int32_t> OperandParser::Parse(Opcode opcode) {
  // For BINARY_OP, '@' is an operator unless a location follows it.
  if (scanner_.AtEndOfLine() || scanner_.AtLocation() ||
      (scanner_.Peek() == '@' && opcode != Opcode::kBinaryOp)) {
    if (!HasArgument(opcode, unit_.python)) return 0;
    return scanner_.Expected(Cat("the argument of ", OpcodeName(opcode)));
  }
  Meaning meaning = {unit_.sequence.size(), scanner_.Here()};
  if (scanner_.AtInteger() && !(Is(opcode, kIndexesConsts) && scanner_.AtLongerNumber())) {
    absl::StatusOr<int32_t> number = scanner_.Int32("an argument");
    if (!number.ok() || scanner_.Peek() != '(') return number;
    meaning.number = *number;
    meaning.place = scanner_.Here();
  }
  if (Is(opcode, kIndexesConsts)) {
    absl::StatusOr<Constant> constant = literals_.ParseOperand();
    if (!constant.ok()) return constant.status();
    meaning.constant = *std::move(constant);
  } else {
    meaning.text = scanner_.Phrase();
    if (meaning.text.starts_with('(') && meaning.text.ends_with(')')) {
      meaning.text = Trimmed(meaning.text.substr(1, meaning.text.size() - 2));
    }
  }
  meanings_.push_back(std::move(meaning));
  return 0;
}

absl::Status OperandParser::Resolve() {
  if (meanings_.empty()) return absl::OkStatus();
  Resolver resolver(scanner_, unit_);
  for (const Meaning& meaning : meanings_) {
    const absl::StatusOr<int32_t> arg = resolver.Resolve(meaning);
    if (!arg.ok()) return arg.status();
    unit_.sequence.Replace(meaning.instruction, unit_.sequence[meaning.instruction].opcode, *arg);
  }
  return absl::OkStatus();
}

std::string DescribeUnknownOpcode(std::string_view word, PythonVersion version) {
  constexpr size_t kLongestName = 40;
  std::string_view nearest;
  size_t least = word.size() <= kLongestName ? word.size() / 3 + 1 : 0;
  for (int value = 0; value < 256 && least > 0; ++value) {
    const auto opcode = static_cast<Opcode>(value);
    if (VersionOf(version).ops[opcode].operand == Operand::kInvalid) continue;
    if (const size_t distance = EditDistance(word, OpcodeName(opcode)); distance < least) {
      least = distance;
      nearest = OpcodeName(opcode);
    }
  }
  return Cat("unknown opcode '", word, "'",
             nearest.empty() ? "" : Cat("; did you mean ", nearest, "?"));
}

}  // namespace flowgraph::internal
