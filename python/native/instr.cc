#include "flowgraph/python/native/instr.h"

#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>

#include "flowgraph/python/native/bindings.h"
#include "flowgraph/python/native/classes.h"

namespace flowgraph::python {
namespace {

// Both last as long as the process.
std::array<PyObject*, 256> opcode_names{};
PyObject* opcodes_by_name = nullptr;  // those of the running version

InstrObject& FieldsOf(PyObject* self) { return *reinterpret_cast<InstrObject*>(self); }

int ClearInstr(PyObject* self) {
  Py_CLEAR(FieldsOf(self).value);
  return 0;
}

int TraverseInstr(PyObject* self, visitproc visit, void* arg) {
  Py_VISIT(Py_TYPE(self));
  Py_VISIT(FieldsOf(self).value);
  return 0;
}

void FreeInstr(PyObject* self) {
  PyTypeObject* const type = Py_TYPE(self);
  PyObject_GC_UnTrack(self);
  ClearInstr(self);
  type->tp_free(self);
  Py_DECREF(type);
}

// The number that goes with the value, or -1 if that takes a closer look. `value` may be null.
int64_t PlainNumberFor(Opcode opcode, PyObject* value) {
  using enum internal::Operand;
  const internal::Operand operand = InfoOf(opcode).operand;
  if (value == nullptr || operand == kNone) return value == nullptr && operand == kNone ? 0 : -1;
  if (operand == kNumber) {
    int overflow = 0;
    const int64_t number =
        PyLong_CheckExact(value) ? PyLong_AsLongLongAndOverflow(value, &overflow) : -1;
    return number <= INT32_MAX ? number : -1;
  }
  const bool is_named =
      operand == kName || operand == kLocal || operand == kLocalOrCell || operand == kCell;
  return operand == kConst || (is_named && PyUnicode_CheckExact(value)) ? 0 : -1;
}

PyObject* ConstructSlowly(PyObject* type, PyObject* const* arguments, Py_ssize_t count,
                          PyObject* names) {
  return Guarded([&] {
    const nb::dict keywords;
    for (Py_ssize_t i = 0; names != nullptr && i < PyTuple_GET_SIZE(names); ++i) {
      keywords[nb::handle(PyTuple_GET_ITEM(names, i))] = nb::handle(arguments[count + i]);
    }
    const nb::object positional =
        TupleOf(std::span(arguments, count), [](PyObject* each) { return nb::borrow(each); });
    return Own(PyType_Type.tp_call(type, positional.ptr(), keywords.ptr()));
  });
}

PyObject* Construct(PyObject* type, PyObject* const* arguments, size_t count_and_flag,
                    PyObject* names) {
  const Py_ssize_t count = PyVectorcall_NARGS(count_and_flag);
  const bool is_plain =
      names == nullptr && (count == 1 || count == 2) && PyUnicode_CheckExact(arguments[0]);
  PyObject* const known =
      is_plain ? PyDict_GetItemWithError(opcodes_by_name, arguments[0]) : nullptr;
  if (known == nullptr) return ConstructSlowly(type, arguments, count, names);
  const auto opcode = static_cast<Opcode>(PyLong_AsLong(known));
  const int64_t number = PlainNumberFor(opcode, count == 2 ? arguments[1] : nullptr);
  if (number < 0) return ConstructSlowly(type, arguments, count, names);
  PyObject* const self = PyType_GenericAlloc(reinterpret_cast<PyTypeObject*>(type), 0);
  if (self == nullptr) return nullptr;
  InstrObject& fields = FieldsOf(self);
  fields.value = Py_NewRef(count == 2 ? arguments[1] : Py_None);
  fields.opcode = opcode;
  fields.number = static_cast<int32_t>(number);
  return self;
}

void SetInstr(nb::handle self, uint8_t opcode, int32_t number, nb::handle value,
              std::optional<std::array<int32_t, 4>> place) {
  if (!Is(self, Class::kInstr)) ThrowTypeError("expected an Instr");
  const nb::ft_object_guard lock(self);
  InstrObject& fields = FieldsOf(self.ptr());
  fields.opcode = static_cast<Opcode>(opcode);
  fields.number = number;
  fields.has_location = place.has_value();
  if (place) fields.location = {(*place)[0], (*place)[1], (*place)[2], (*place)[3]};
  Py_XSETREF(fields.value, Py_NewRef(value.ptr()));
}

template <nb::object (*Read)(const InstrObject&)>
PyObject* GetOfInstr(PyObject* self, void* /*unused*/) {
  const nb::ft_object_guard lock(self);
  return Guarded([self] { return Read(AsInstr(self)); });
}

nb::object InstrName(const InstrObject& instr) { return NameOf(instr.opcode); }
nb::object InstrValue(const InstrObject& instr) { return nb::borrow(instr.value); }
nb::object InstrFlags(const InstrObject& instr) {
  return Int(InfoOf(instr.opcode).operand == internal::Operand::kName ? instr.number : 0);
}
nb::object InstrPositions(const InstrObject& instr) {
  return instr.has_location ? PositionsOf(instr.location) : nb::none();
}

PyGetSetDef instr_fields[] = {
    {"name", GetOfInstr<InstrName>, nullptr, "The name of the opcode, such as 'LOAD_FAST'.",
     nullptr},
    {"value", GetOfInstr<InstrValue>, nullptr, "The operand, or None if the opcode takes none.",
     nullptr},
    {"flags", GetOfInstr<InstrFlags>, nullptr, "The bits that the argument holds beside a name.",
     nullptr},
    {"positions", GetOfInstr<InstrPositions>, nullptr,
     "The range of source text, or None if the instruction takes that of its place.", nullptr},
    {}};

}  // namespace

const InstrObject& AsInstr(nb::handle object) {
  if (FieldsOf(object.ptr()).value == nullptr) {
    ThrowTypeError("the __init__ of this Instr has not run");
  }
  return FieldsOf(object.ptr());
}

nb::object NameOf(Opcode opcode) { return nb::borrow(opcode_names[static_cast<uint8_t>(opcode)]); }

// Subclasses do not inherit this, so their own __init__ always runs.
void SpeedUpConstruction(PyTypeObject* instr) { instr->tp_vectorcall = Construct; }

void BindInstr(nb::module_& module) {
  opcodes_by_name = nb::dict().release().ptr();
  for (size_t number = 0; number < opcode_names.size(); ++number) {
    const auto opcode = static_cast<Opcode>(number);
    opcode_names[number] = Word(OpcodeName(opcode)).release().ptr();
    if (!OpcodeName(opcode).empty() && InfoOf(opcode).number >= 0) {
      nb::borrow<nb::dict>(opcodes_by_name)[NameOf(opcode)] = number;
    }
  }
  module.attr("Instr") = NewBaseType("flowgraph_bytecode._native.Instr", sizeof(InstrObject),
                                     {{Py_tp_new, reinterpret_cast<void*>(PyType_GenericNew)},
                                      {Py_tp_dealloc, reinterpret_cast<void*>(FreeInstr)},
                                      {Py_tp_traverse, reinterpret_cast<void*>(TraverseInstr)},
                                      {Py_tp_clear, reinterpret_cast<void*>(ClearInstr)},
                                      {Py_tp_getset, instr_fields}},
                                     /*can_be_called=*/true);
  module.def("set_instr", SetInstr, nb::arg(), nb::arg(), nb::arg(), nb::arg().none(),
             nb::arg().none());
}

}  // namespace flowgraph::python
