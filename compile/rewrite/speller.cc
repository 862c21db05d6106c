#include "flowgraph/compile/rewrite/speller.h"

#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {

CodeUnit Speller::ScratchUnit(PythonVersion python) {
  CodeUnit unit;
  unit.python = python;
  unit.varnames = unit.cellvars = {std::string(kInSlot)};
  // Any free variable is reached as a cell is.
  unit.freevars = unit.cellvars;
  return unit;
}

Snippet& Speller::MoveTo(Snippet& out, int32_t slot) {
  for (const auto& [opcode, arg, location, handler] : scratch_.sequence.instructions()) {
    const OpInfo& info = emitter_.version().ops[opcode];
    if (info.operand == Operand::kConst) {
      out.WithConstant(opcode, scratch_.consts[arg]);
    } else if (info.operand == Operand::kName) {
      out.Named(opcode, scratch_.names[arg >> info.shift], arg & ((1 << info.shift) - 1));
    } else if (Is(opcode, kTouchesLocal) && arg > 0) {
      out.Named(opcode, scratch_.varnames[arg]);
    } else if (opcode != Opcode::kPopBlock) {
      out.Add(opcode, info.operand >= Operand::kLocal ? slot : arg);
    }
  }
  scratch_.sequence.Clear();
  return out;
}

}  // namespace flowgraph::internal
