#include "flowgraph/python/native/handles.h"

#include <absl/hash/hash.h>

#include "flowgraph/instrseq/strings.h"
#include "flowgraph/python/native/bindings.h"

namespace flowgraph::python {
namespace {

struct InstructionIterator {
  Handle handle;  // `at` counts the instructions that it has given
  OpenCode::Order order;
};

PyTypeObject* iterator_type = nullptr;

// The editor's own tp_clear breaks any cycle.
int TraverseHandle(PyObject* self, visitproc visit, void* arg) {
  Py_VISIT(Py_TYPE(self));
  Py_VISIT(AsHandle(self).editor);
  return 0;
}

void FreeHandle(PyObject* self) {
  PyTypeObject* const type = Py_TYPE(self);
  PyObject_GC_UnTrack(self);
  Py_XDECREF(AsHandle(self).editor);
  type->tp_free(self);
  Py_DECREF(type);
}

Py_hash_t HashHandle(PyObject* self) {
  return static_cast<Py_hash_t>(absl::HashOf(AsHandle(self).open, AsHandle(self).at) >> 1);
}

PyObject* CompareHandles(PyObject* self, PyObject* other, int comparison) {
  if (Py_TYPE(self) != Py_TYPE(other) || (comparison != Py_EQ && comparison != Py_NE)) {
    Py_RETURN_NOTIMPLEMENTED;
  }
  const bool are_equal =
      AsHandle(self).open == AsHandle(other).open && AsHandle(self).at == AsHandle(other).at;
  return PyBool_FromLong(are_equal == (comparison == Py_EQ) ? 1 : 0);
}

nb::object Allocate(PyTypeObject* type, PyObject* editor, OpenCode* open, int64_t number) {
  nb::object self = Own(PyType_GenericAlloc(type, 0));
  Handle& handle = *reinterpret_cast<Handle*>(self.ptr());
  handle.editor = Py_NewRef(editor);
  handle.open = open;
  handle.at = static_cast<int32_t>(number);
  return self;
}

PyObject* NextInstruction(PyObject* self) {
  InstructionIterator& iterator = *reinterpret_cast<InstructionIterator*>(self);
  const nb::ft_object_guard lock(self);
  if (iterator.handle.at == std::ssize(*iterator.order)) return nullptr;
  return Guarded([&iterator] {
    return iterator.handle.Other(Class::kInstruction,
                                 static_cast<int64_t>((*iterator.order)[iterator.handle.at++]));
  });
}

void FreeIterator(PyObject* self) {
  std::destroy_at(&reinterpret_cast<InstructionIterator*>(self)->order);
  FreeHandle(self);
}

nb::object NewHandleType(const char* name, PyGetSetDef* fields) {
  return NewBaseType(name, sizeof(Handle),
                     {{Py_tp_dealloc, reinterpret_cast<void*>(FreeHandle)},
                      {Py_tp_traverse, reinterpret_cast<void*>(TraverseHandle)},
                      {Py_tp_hash, reinterpret_cast<void*>(HashHandle)},
                      {Py_tp_richcompare, reinterpret_cast<void*>(CompareHandles)},
                      {Py_tp_getset, fields}});
}

}  // namespace

nb::object Handle::Other(Class type, int64_t number) const {
  return Allocate(TypeOf(type), editor, open, number);
}

OpenCode& OpenCodeOf(nb::handle editor) { return *nb::inst_ptr<OpenCode>(editor); }

nb::object NewHandle(Class type, nb::handle editor, int64_t number) {
  return Allocate(TypeOf(type), editor.ptr(), &OpenCodeOf(editor), number);
}

int32_t NumberIn(const OpenCode& open, nb::handle object) {
  if (AsHandle(object).open == &open) return AsHandle(object).at;
  throw Refusal{internal::Cat(TextOf(nb::repr(object)),
                              " belongs to another unit than this one of ",
                              open.unit.QualifiedName())};
}

nb::object NewInstructionIterator(nb::handle editor) {
  OpenCode::Order order = OpenCodeOf(editor).order();
  nb::object self = Allocate(iterator_type, editor.ptr(), &OpenCodeOf(editor), 0);
  std::construct_at(&reinterpret_cast<InstructionIterator*>(self.ptr())->order, std::move(order));
  return self;
}

void BindHandles(nb::module_& module) {
  module.attr("Instruction") =
      NewHandleType("flowgraph_bytecode._native.Instruction", InstructionFields());
  module.attr("Operation") =
      NewHandleType("flowgraph_bytecode._native.Operation", OperationFields());
  module.attr("Value") = NewHandleType("flowgraph_bytecode._native.Value", ValueFields());
  module.attr("LineStart") =
      NewHandleType("flowgraph_bytecode._native.LineStart", LineStartFields());
  module.attr("OperationBlock") =
      NewHandleType("flowgraph_bytecode._native.OperationBlock", BlockFields());
  module.attr("BlockEdge") = NewHandleType("flowgraph_bytecode._native.BlockEdge", EdgeFields());
  nb::object iterator =
      NewBaseType("flowgraph_bytecode._native.InstructionIterator", sizeof(InstructionIterator),
                  {{Py_tp_dealloc, reinterpret_cast<void*>(FreeIterator)},
                   {Py_tp_traverse, reinterpret_cast<void*>(TraverseHandle)},
                   {Py_tp_iter, reinterpret_cast<void*>(PyObject_SelfIter)},
                   {Py_tp_iternext, reinterpret_cast<void*>(NextInstruction)}});
  iterator_type = reinterpret_cast<PyTypeObject*>(iterator.release().ptr());
}

}  // namespace flowgraph::python
