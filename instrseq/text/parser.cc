#include <algorithm>
#include <optional>
#include <string>

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>
#include <absl/strings/ascii.h>
#include <absl/strings/numbers.h>

#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/instrseq/text.h"
#include "flowgraph/instrseq/text/literal_parser.h"
#include "flowgraph/instrseq/text/notation.h"
#include "flowgraph/instrseq/text/operands.h"
#include "flowgraph/instrseq/text/scanner.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph {
namespace internal {
namespace {

using Place = Scanner::Place;

template <typename T, typename Field>
absl::Status StoreIn(absl::StatusOr<T> value, Field& field) {
  if (!value.ok()) return value.status();
  field = *std::move(value);
  return absl::OkStatus();
}

absl::StatusOr<Location> ParseLocation(Scanner& scanner) {
  if (!scanner.Take("@")) return kNoLocation;
  if (scanner.TakeKeyword("next")) return kNextLocation;
  Location location;
  FLOWGRAPH_RETURN_IF_ERROR(StoreIn(scanner.Int32("a line number"), location.line));
  if (scanner.Peek() != ':') return Location::Line(location.line);
  for (const auto& [separator, field] :
       {std::pair{":", &location.column}, {"-", &location.end_line}, {":", &location.end_column}}) {
    if (!scanner.Take(separator)) return scanner.Expected("a location such as @3:4-3:9");
    if (scanner.Take("?")) continue;
    FLOWGRAPH_RETURN_IF_ERROR(StoreIn(scanner.Int32("a number or '?'"), *field));
  }
  return location;
}

// Reads the lines of one unit.
class UnitParser {
 public:
  UnitParser(Scanner& scanner, CodeUnit& unit, LiteralParser::UnitFinder find_unit)
      : scanner_(scanner), unit_(unit), literals_(scanner, std::move(find_unit)) {}

  absl::Status ParseDirective(const std::string& name, Place start) {
    if (name == "const") return ParseConstant(start);
    if (name == "handler") return ParseHandler();
    for (const auto& [directive, table] : kNameTables) {
      if (name == directive) return ParseNames(unit_.*table);
    }
    if (!directives_seen_.insert(name).second) {
      return scanner_.Error(start, Cat("this unit already has a .", name));
    }
    for (const auto& [directive, count] : kArgCounts) {
      if (name == directive) return StoreIn(scanner_.Int32("a count"), unit_.*count);
    }
    if (name == "python") return ParseVersion();
    if (name == "qualname") return StoreIn(ParseName(scanner_), unit_.qualname);
    if (name == "filename") return StoreIn(ParseName(scanner_), unit_.filename);
    if (name == "firstline") return StoreIn(scanner_.Int32("a line number"), unit_.first_line);
    if (name == "flags") return ParseFlags();
    if (name == "stack") {
      if (!scanner_.TakeKeyword("depth")) return scanner_.Expected("'depth'");
      return StoreIn(scanner_.Int32("a depth"), unit_.stack_depth);
    }
    if (name != "lowered") return scanner_.Error(start, Cat("unknown directive .", name));
    unit_.lowered = true;
    return absl::OkStatus();
  }

  // Any number of labels, then perhaps an instruction.
  absl::Status ParseCode() {
    while (!scanner_.AtEndOfLine()) {
      const Place start = scanner_.Here();
      const std::string_view word = scanner_.Word();
      if (word.empty()) return scanner_.Expected("an instruction, a label or a directive");
      if (!scanner_.Take(":")) return ParseInstruction(word, start);
      const Label label = LabelNamed(word, start);
      if (unit_.sequence.position(label)) {
        return scanner_.Error(start, Cat("label '", word, "' is already defined"));
      }
      unit_.sequence.Bind(label);
    }
    return absl::OkStatus();
  }

  absl::Status Finish() {
    if (missing_label_ && !OpcodeNumber(Opcode::kEndAsyncForNoLabel, unit_.python)) {
      return scanner_.Error(*missing_label_, "expected a label: that of the loop's SEND");
    }
    for (size_t id = 0; id < first_uses_.size(); ++id) {
      if (unit_.sequence.position(Label{static_cast<int32_t>(id)})) continue;
      return scanner_.Error(first_uses_[id].place,
                            Cat("label '", first_uses_[id].name, "' is not defined in this unit"));
    }
    return operands_.Resolve();
  }

 private:
  struct Mention {
    std::string_view name;
    Place place;
  };

  absl::Status CheckRoom(size_t count, size_t limit, std::string_view what, Place place) const {
    if (count < limit) return absl::OkStatus();
    return scanner_.Error(place, OverLimit("the unit has more than ", limit, " ", what));
  }

  Label LabelNamed(std::string_view name, Place place) {
    const auto [entry, is_new] = labels_.try_emplace(name);
    if (is_new) {
      entry->second = unit_.sequence.NewLabel();
      first_uses_.push_back({name, place});
    }
    return entry->second;
  }

  absl::StatusOr<Label> ParseLabel() {
    const Place start = scanner_.Here();
    const std::string_view name = scanner_.Word();
    if (name.empty()) return scanner_.Expected("the name of a label");
    return LabelNamed(name, start);
  }

  absl::Status ParseConstant(Place start) {
    FLOWGRAPH_RETURN_IF_ERROR(CheckRoom(unit_.consts.size(), kMaxTableEntries, "constants", start));
    return StoreIn(literals_.Parse(), unit_.consts.emplace_back());
  }

  absl::Status ParseNames(std::vector<std::string>& table) {
    while (!scanner_.AtEndOfLine()) {
      FLOWGRAPH_RETURN_IF_ERROR(
          CheckRoom(table.size(), kMaxTableEntries, "names", scanner_.Here()));
      FLOWGRAPH_RETURN_IF_ERROR(StoreIn(ParseName(scanner_), table.emplace_back()));
      scanner_.Take(",");
    }
    return absl::OkStatus();
  }

  absl::Status ParseVersion() {
    const Place start = scanner_.Here();
    if (const auto version = PythonVersionFromName(scanner_.Number())) {
      unit_.python = *version;
      return absl::OkStatus();
    }
    scanner_.Rewind(start);
    return scanner_.Expected(Cat("Python ", ListSupportedVersions("or")));
  }

  absl::Status ParseFlags() {
    while (!scanner_.AtEndOfLine()) {
      const Place start = scanner_.Here();
      const auto* named = std::ranges::find_if(
          kFlagNames, [this](const auto& flag) { return scanner_.TakeKeyword(flag.first); });
      uint32_t bits = 0;
      if (named != std::end(kFlagNames)) {
        bits = named->second;
      } else if (const absl::string_view number = ForAbseil(scanner_.Number());
                 !absl::SimpleAtoi(number, &bits) &&
                 !(number.find_first_of("xX") == 1 && absl::SimpleHexAtoi(number, &bits))) {
        scanner_.Rewind(start);
        return scanner_.Expected("a flag such as GENERATOR, or a number");
      }
      unit_.flags |= bits;
      scanner_.Take(",");
    }
    return absl::OkStatus();
  }

  absl::Status ParseHandler() {
    const Place start = scanner_.Here();
    if (scanner_.TakeKeyword("none") && scanner_.AtEndOfLine()) {
      unit_.sequence.UseHandler(std::nullopt);
      return absl::OkStatus();
    }
    scanner_.Rewind(start);
    Handler handler;
    FLOWGRAPH_RETURN_IF_ERROR(StoreIn(ParseLabel(), handler.target));
    if (!scanner_.TakeKeyword("depth")) return scanner_.Expected("'depth'");
    FLOWGRAPH_RETURN_IF_ERROR(StoreIn(scanner_.Int32("a depth"), handler.depth));
    handler.lasti = scanner_.TakeKeyword("lasti");
    unit_.sequence.UseHandler(handler);
    return absl::OkStatus();
  }

  absl::StatusOr<int32_t> ParseOperand(Opcode opcode) {
    if (HasTarget(opcode)) {
      const absl::StatusOr<Label> label = ParseLabel();
      if (!label.ok()) return label.status();
      return label->id;
    }
    return operands_.Parse(opcode);
  }

  absl::Status ParseInstruction(std::string_view word, Place start) {
    std::optional<Opcode> opcode = OpcodeNamed(word, unit_.python);
    // A .python directive further down may yet say that it takes no label.
    if (opcode == Opcode::kEndAsyncFor && (scanner_.AtEndOfLine() || scanner_.AtLocation())) {
      opcode = Opcode::kEndAsyncForNoLabel;
      if (!missing_label_) missing_label_ = scanner_.Here();
    }
    if (!opcode) return scanner_.Error(start, DescribeUnknownOpcode(word, unit_.python));
    FLOWGRAPH_RETURN_IF_ERROR(
        CheckRoom(unit_.sequence.size(), kMaxInstructions, "instructions", start));
    const absl::StatusOr<int32_t> arg = ParseOperand(*opcode);
    if (!arg.ok()) return arg.status();
    const absl::StatusOr<Location> location = ParseLocation(scanner_);
    if (!location.ok()) return location.status();
    unit_.sequence.Add(*opcode, *arg, *location);
    return absl::OkStatus();
  }

  Scanner& scanner_;
  CodeUnit& unit_;
  LiteralParser literals_;
  OperandParser operands_{scanner_, literals_, unit_};
  absl::flat_hash_set<std::string> directives_seen_;
  absl::flat_hash_map<std::string_view, Label> labels_;
  std::optional<Place> missing_label_;  // of the first END_ASYNC_FOR without one
  std::vector<Mention> first_uses_;     // by label id
};

class FileParser {
 public:
  FileParser(std::string_view text, std::string_view filename, std::vector<TextLines>* lines)
      : scanner_(text, filename), lookahead_(text, filename), lines_(lines) {}

  absl::StatusOr<std::vector<CodeUnit>> Parse() {
    while (scanner_.NextLine()) {
      if (scanner_.AtEndOfLine()) continue;
      FLOWGRAPH_RETURN_IF_ERROR(ParseLine());
      if (!scanner_.AtEndOfLine()) return scanner_.Expected("the end of the line");
      at_start_ = false;
      NoteLine();
    }
    if (!unit_parser_) return scanner_.Error(scanner_.Here(), "the file has no .unit");
    FLOWGRAPH_RETURN_IF_ERROR(unit_parser_->Finish());
    return std::move(units_);
  }

 private:
  static constexpr int64_t kAmbiguous = -1;

  absl::Status ParseLine() {
    const Place start = scanner_.Here();
    const bool is_directive = scanner_.Take(".");
    const std::string name = is_directive ? absl::AsciiStrToLower(ForAbseil(scanner_.Word())) : "";
    if (name == "flowgraph") return ParseFormatVersion(start);
    if (name == "unit") return StartUnit(start);
    if (!unit_parser_) {
      scanner_.Rewind(start);
      return scanner_.Expected("'.unit NAME'");
    }
    return is_directive ? unit_parser_->ParseDirective(name, start) : unit_parser_->ParseCode();
  }

  void NoteLine() {
    if (lines_ == nullptr || units_.empty()) return;
    lines_->resize(units_.size(), {.unit = scanner_.line()});
    lines_->back().instructions.resize(units_.back().sequence.size(), scanner_.line());
  }

  absl::Status ParseFormatVersion(Place start) {
    if (!at_start_) return scanner_.Error(start, ".flowgraph must be the first directive");
    const absl::StatusOr<int32_t> version = scanner_.Int32("the format version");
    if (!version.ok() || *version == kTextFormatVersion) return version.status();
    return scanner_.Error(start, Cat("the file has format version ", *version,
                                     ", and this release reads version ", kTextFormatVersion));
  }

  absl::Status StartUnit(Place start) {
    if (unit_parser_) {
      FLOWGRAPH_RETURN_IF_ERROR(unit_parser_->Finish());
    }
    if (units_.size() == kMaxUnitsPerFile) {
      return scanner_.Error(start,
                            OverLimit("the file has more than ", kMaxUnitsPerFile, " units"));
    }
    CodeUnit& unit = units_.emplace_back();
    unit_parser_.emplace(scanner_, unit,
                         [this](const std::string& name) { return FindUnit(name); });
    return StoreIn(ParseName(scanner_), unit.name);
  }

  // A constant may name a unit further down, so the first look-up reads ahead for all names.
  absl::StatusOr<uint32_t> FindUnit(const std::string& name) {
    for (int64_t index = 0; lookahead_.NextLine();) {
      if (!lookahead_.Take(".") || !lookahead_.TakeKeyword("unit")) continue;
      const absl::StatusOr<std::string> found = ParseName(lookahead_);
      if (!found.ok()) {
        return Invalid("a unit further down has a malformed name: ", found.status().message());
      }
      const auto [entry, is_new] = unit_indices_.try_emplace(*found, index++);
      if (!is_new) entry->second = kAmbiguous;
    }
    const auto entry = unit_indices_.find(name);
    const std::string quoted = Quote(name, kDefaultPythonVersion);
    if (entry == unit_indices_.end()) return Invalid("no unit is named ", quoted);
    if (entry->second == kAmbiguous) {
      return Invalid("several units are named ", quoted, "; use a number");
    }
    return static_cast<uint32_t>(entry->second);
  }

  Scanner scanner_;
  Scanner lookahead_;
  std::vector<TextLines>* lines_;
  bool at_start_ = true;
  std::vector<CodeUnit> units_;
  std::optional<UnitParser> unit_parser_;
  absl::flat_hash_map<std::string, int64_t> unit_indices_;
};

}  // namespace
}  // namespace internal

absl::StatusOr<std::vector<CodeUnit>> ParseText(std::string_view bytes, std::string_view filename) {
  return ParseTextWithLines(bytes, filename, nullptr);
}

absl::StatusOr<std::vector<CodeUnit>> ParseTextWithLines(std::string_view bytes,
                                                         std::string_view filename,
                                                         std::vector<TextLines>* lines) {
  if (lines != nullptr) lines->clear();
  const absl::StatusOr<std::string> text = internal::DecodeText(bytes, filename);
  if (!text.ok()) return text.status();
  return internal::FileParser(*text, filename, lines).Parse();
}

}  // namespace flowgraph
