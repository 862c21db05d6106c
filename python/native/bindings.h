// The parts of flowgraph_bytecode._native. _native.pyi lists what they define.
#pragma once

#include "flowgraph/python/native/errors.h"

namespace flowgraph::python {

// A class whose methods each lock their object in a free-threaded Python. As under the GIL, another
// thread can still enter while this one blocks or runs Python code.
template <typename Type>
struct LockedClass : nb::class_<Type> {
  using nb::class_<Type>::class_;

  template <typename... Arguments>
  LockedClass& def(Arguments&&... arguments) {  // NOLINT(readability-identifier-naming)
    nb::class_<Type>::def(std::forward<Arguments>(arguments)..., nb::lock_self());
    return *this;
  }
};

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
void BindLiveCode(nb::module_& module);
void BindHeap(nb::module_& module);
void BindWatcher(nb::module_& module);

}  // namespace flowgraph::python
