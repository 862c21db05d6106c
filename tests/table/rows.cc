// Prints the table of opcodes of one Python version as JSON, for the tests in this folder.
#include "flowgraph/opmeta/rows.h"

#include <iostream>
#include <set>
#include <utility>

#include "flowgraph/opmeta/opmeta.h"

namespace flowgraph::internal {
namespace {

// Enough for UNPACK_EX with two targets behind its star.
constexpr int32_t kMaxShownArgument = 520;

// The columns that are the same for all arguments of a form.
void PrintColumns(const Row& row) {
  std::cout << R"(, "columns": {"inlines_calls": )" << row.inlines_calls
            << R"(, "lets_staying_input_escape": )" << row.lets_staying_input_escape
            << R"(, "repeated": )" << int{row.repeated} << R"(, "inputs": [)";
  for (int i = 0; i < row.input_count; ++i) {
    const Input& input = *row.inputs[i];
    std::cout << (i == 0 ? "" : ", ") << R"({"role": )" << static_cast<int>(input.role)
              << R"(, "accepted": )" << input.accepted << R"(, "harmless": )" << input.harmless
              << R"(, "escapes": )" << input.Escapes() << "}";
  }
  std::cout << "]}";
}

void PrintRow(const RowTable& rows, Opcode opcode, int32_t arg, bool is_first_of_form) {
  const Row& row = rows.Of(opcode, arg);
  std::cout << R"({"name": ")" << OpcodeName(opcode) << R"(", "arg": )" << arg << R"(, "form": )"
            << rows.FormOf(opcode, arg) << R"(, "needed": )" << row.Needed(arg)
            << R"(, "runs_foreign_code": )" << row.runs_foreign_code << R"(, "outputs": [)"
            << row.outputs[0] << ", " << row.outputs[1] << ", " << row.outputs[2]
            << R"(], "ways": {)";
  const char* separator = "";
  const auto print = [&](bool exists, const char* name, Way way) {
    if (!exists) return;
    std::cout << std::exchange(separator, ", ") << '"' << name << R"(": [)"
              << row.On(way, arg).taken << ", " << row.On(way, arg).given << "]";
  };
  print(row.falls_through, "fall", Way::kFallThrough);
  print(row.jumps, "jump", Way::kJump);
  print(row.may_raise, "raise", Way::kRaise);
  print(row.suspends, "throw", Way::kThrownInto);
  std::cout << "}";
  if (is_first_of_form) PrintColumns(row);
  std::cout << "}\n";
}

void PrintTable(PythonVersion python) {
  for (int number = 0; number < 256; ++number) {
    const std::optional<Opcode> opcode = OpcodeFromNumber(number, python);
    if (!opcode || VersionOf(python).ops[*opcode].operand == Operand::kInvalid) continue;
    const OpInfo& info = VersionOf(python).ops[*opcode];
    std::set<int> forms;
    for (int32_t arg = info.min_arg; arg <= std::min(info.max_arg, kMaxShownArgument); ++arg) {
      const bool names_attribute = InputForAttribute(arg) != nullptr &&
                                   arg >> VersionOf(python).facts.function_attributes.size() == 0;
      if (*opcode != Opcode::kSetFunctionAttribute || names_attribute) {
        const RowTable& rows = RowsOf(python);
        PrintRow(rows, *opcode, arg, forms.insert(rows.FormOf(*opcode, arg)).second);
      }
    }
  }
}

}  // namespace
}  // namespace flowgraph::internal

int main(int argc, char** argv) {
  const std::optional<flowgraph::PythonVersion> python =
      flowgraph::PythonVersionFromName(argc == 2 ? argv[1] : "");
  if (python) flowgraph::internal::PrintTable(*python);
  return python ? 0 : 2;
}
