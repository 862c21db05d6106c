// The raw path: writes the instructions of `print(6 * 7)` for Python 3.14, and makes a .pyc file.
//
//   answer > answer.pyc
#include <iostream>

#include "flowgraph/compile/module.h"

int main() {
  using enum flowgraph::Opcode;
  using flowgraph::Constant;
  constexpr int32_t kMultiply = 5;
  flowgraph::CodeUnit unit;
  unit.name = "<module>";
  unit.consts = {Constant::Int(6), Constant::Int(7), Constant::None()};
  unit.names = {"print"};
  const std::pair<flowgraph::Opcode, int32_t> instructions[] = {
      {kResume, 0},           {kLoadName, 0}, {kPushNull, 0}, {kLoadConst, 0}, {kLoadConst, 1},
      {kBinaryOp, kMultiply}, {kCall, 1},     {kPopTop, 0},   {kLoadConst, 2}, {kReturnValue, 0}};
  for (const auto& [opcode, arg] : instructions) {
    unit.sequence.Add(opcode, arg, flowgraph::Location::Line(1));
  }
  const absl::StatusOr<std::string> pyc = flowgraph::CompileModule({&unit, 1});
  if (!pyc.ok()) {
    std::cerr << pyc.status().message() << "\n";
    return 1;
  }
  return std::cout << *pyc << std::flush ? 0 : 1;
}
