// The parts of flowgraph_bytecode._native. _native.pyi lists what they define.
#pragma once

#include "flowgraph/instrseq/location.h"
#include "flowgraph/opmeta/opcode.h"
#include "flowgraph/python/native/errors.h"

namespace flowgraph::python {

void BindOpcodes(nb::module_& module);
void BindEditor(nb::module_& module);
void BindOptimizer(nb::module_& module);
void BindFiles(nb::module_& module);
void BindGraphs(nb::module_& module);
void BindWatcher(nb::module_& module);

// One new instruction, or with no opcode the place of a label, as instr.py encodes it.
struct Encoded {
  explicit Encoded(nb::handle tuple);

  std::optional<Opcode> opcode;
  int32_t arg;
  nb::handle operand;  // None, a name, or the id() of a constant
  std::optional<Location> location;
};

}  // namespace flowgraph::python
