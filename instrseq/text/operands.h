// Reads the operands of instructions, other than labels: numbers, or what `dis` shows for them.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "flowgraph/instrseq/code_unit.h"
#include "flowgraph/instrseq/text/literal_parser.h"
#include "flowgraph/instrseq/text/scanner.h"

namespace flowgraph::internal {

class OperandParser {
 public:
  OperandParser(Scanner& scanner, LiteralParser& literals, CodeUnit& unit)
      : scanner_(scanner), literals_(literals), unit_(unit) {}

  // For the instruction that the unit gets next. A meaning gives 0 until Resolve().
  absl::StatusOr<int32_t> Parse(Opcode opcode);
  // Runs last, so that the tables and the version may come anywhere in the unit.
  absl::Status Resolve();

 private:
  struct Meaning {
    size_t instruction;
    Scanner::Place place;
    std::optional<int32_t> number;  // if that is given too
    std::string_view text;
    Constant constant;
  };
  class Resolver;

  Scanner& scanner_;
  LiteralParser& literals_;
  CodeUnit& unit_;
  std::vector<Meaning> meanings_;
};

// "unknown opcode 'LOAD_FASt_'", with the nearest name if one is near.
std::string DescribeUnknownOpcode(std::string_view word, PythonVersion version);

}  // namespace flowgraph::internal
