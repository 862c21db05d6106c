// Reads the constants of the text format.
#pragma once

#include <cstdint>
#include <functional>
#include <string_view>
#include <vector>

#include <absl/container/flat_hash_map.h>
#include <absl/status/statusor.h>

#include "flowgraph/instrseq/constant.h"
#include "flowgraph/instrseq/text/scanner.h"

namespace flowgraph::internal {

// Serves one unit, since NaN tags are local to a unit.
class LiteralParser {
 public:
  // Resolves the name in code(name) to the index of a unit.
  using UnitFinder = std::function<absl::StatusOr<uint32_t>(const std::string& name)>;

  LiteralParser(Scanner& scanner, UnitFinder find_unit)
      : scanner_(scanner), find_unit_(std::move(find_unit)) {}

  absl::StatusOr<Constant> Parse();
  // In front of a location, which looks like a tag. So a tag needs parentheses around it here.
  absl::StatusOr<Constant> ParseOperand() { return ParseUntagged(); }

 private:
  absl::StatusOr<Constant> ParseUntagged();
  absl::StatusOr<Constant> ParseNamed();
  absl::StatusOr<Constant> ParseParenthesized();
  absl::StatusOr<Constant> ParseDisplay();
  absl::StatusOr<Constant> ParseSetOrFrozenDict(bool is_set);
  absl::StatusOr<Constant> ParseFrozenSet();
  absl::StatusOr<Constant> ParseCall(std::string_view function, Scanner::Place start);
  absl::StatusOr<Constant> ParseReference(bool is_code);
  absl::StatusOr<Constant> ParseSum();
  absl::StatusOr<Constant> ParseNumber();
  absl::StatusOr<Constant> ParseNan(bool negative);
  absl::StatusOr<Constant> ResolveTag(const Constant& value);
  // Reads up to and including `close`. Returns whether a comma was seen. With `has_keys`,
  // the items may be those of a dict, and it tells whether they are.
  absl::StatusOr<bool> ParseItems(std::string_view close, std::vector<Constant>& items,
                                  bool* has_keys = nullptr);
  absl::StatusOr<Constant> Located(Scanner::Place place, absl::StatusOr<Constant> result) const;

  Scanner& scanner_;
  UnitFinder find_unit_;
  absl::flat_hash_map<int32_t, Constant> tagged_;
  size_t depth_ = 0;
};

// A word or a quoted string.
absl::StatusOr<std::string> ParseName(Scanner& scanner);

}  // namespace flowgraph::internal
