// Instruction, Operation, Value and their like: each is a number in the editor that it keeps alive.
#pragma once

#include "flowgraph/python/native/classes.h"
#include "flowgraph/python/native/open_code.h"

namespace flowgraph::python {

struct Handle {
  PyObject head;
  PyObject* editor;
  OpenCode* open;
  int32_t at;

  // Another of the same editor.
  nb::object Other(Class type, int64_t number) const;
  template <typename Numbers>
  nb::object Others(Class type, const Numbers& numbers) const {
    return TupleOf(numbers, [this, type](int64_t number) {
      return number < 0 ? nb::none() : Other(type, number);
    });
  }
};

// `editor` is the Python object of an OpenCode.
OpenCode& OpenCodeOf(nb::handle editor);
nb::object NewHandle(Class type, nb::handle editor, int64_t number);
// `object` is a handle. Refuses one of another unit.
int32_t NumberIn(const OpenCode& open, nb::handle object);
inline const Handle& AsHandle(nb::handle object) {
  return *reinterpret_cast<const Handle*>(object.ptr());
}

// Goes over the instructions as they are now, and makes each only when it is asked for.
nb::object NewInstructionIterator(nb::handle editor);

template <nb::object (*Read)(const Handle&)>
constexpr PyGetSetDef Field(const char* name, const char* doc) {
  return {name,
          [](PyObject* self, void* /*unused*/) {
            const nb::ft_object_guard lock(AsHandle(self).editor);
            return Guarded([self] { return Read(AsHandle(self)); });
          },
          nullptr, doc, nullptr};
}

// Each list ends with an empty entry.
PyGetSetDef* InstructionFields();
PyGetSetDef* OperationFields();
PyGetSetDef* ValueFields();
PyGetSetDef* LineStartFields();
PyGetSetDef* BlockFields();
PyGetSetDef* EdgeFields();

// The constant, name or number; for a jump, the instruction that it leads to.
nb::object OperandOf(const Handle& instruction);

}  // namespace flowgraph::python
