// The parts of flowgraph_bytecode._native. _native.pyi lists what they define.
#pragma once

#include "flowgraph/python/native/errors.h"

namespace flowgraph::python {

void BindClasses(nb::module_& module);
void BindOpcodes(nb::module_& module);
void BindInstr(nb::module_& module);
void BindHandles(nb::module_& module);
void BindEditor(nb::module_& module);
void BindOptimizer(nb::module_& module);
void BindBuilder(nb::module_& module);
void BindFiles(nb::module_& module);
void BindPycUnits(nb::module_& module);
void BindGraphs(nb::module_& module);
void BindWatcher(nb::module_& module);

}  // namespace flowgraph::python
