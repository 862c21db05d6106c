#include "flowgraph/python/native/classes.h"

#include <array>
#include <atomic>
#include <vector>

#include "flowgraph/python/native/bindings.h"
#include "flowgraph/python/native/instr.h"

namespace flowgraph::python {
namespace {

constexpr std::array kClassNames = {
    "Instr",     "Instruction", "Operation", "Value",  "LineStart", "OperationBlock",
    "BlockEdge", "Label",       "Source",    "Import", "Wrapped",   "CallVariable",
    "Box",       "Positions",   "Branch",    "Block",  "Edge",      "Loop"};
static_assert(kClassNames.size() == static_cast<size_t>(Class::kLoop) + 1);

// These last as long as the process.
PyObject* shared_classes = nullptr;  // by name
std::array<std::atomic<PyTypeObject*>, kClassNames.size()> known_classes{};

nb::object Share(const nb::type_object& type) {
  const nb::str name = type.attr("__name__");
  nb::object first = Own(Py_XNewRef(PyDict_SetDefault(shared_classes, name.ptr(), type.ptr())));
  const auto* const known = std::ranges::find(kClassNames, std::string_view(name.c_str()));
  if (known != kClassNames.end()) {
    known_classes[known - kClassNames.begin()] = reinterpret_cast<PyTypeObject*>(first.ptr());
  }
  if (known == kClassNames.begin()) SpeedUpConstruction(TypeOf(Class::kInstr));
  return first;
}

}  // namespace

PyTypeObject* TypeOf(Class wanted) {
  const std::atomic<PyTypeObject*>& type = known_classes[static_cast<size_t>(wanted)];
  if (type == nullptr) {
    nb::getattr(nb::module_::import_("flowgraph_bytecode"),
                kClassNames[static_cast<size_t>(wanted)]);
  }
  if (type == nullptr) {
    throw nb::import_error("flowgraph_bytecode does not match its native module");
  }
  return type;
}

bool Is(nb::handle object, Class wanted) {
  PyTypeObject* const type = known_classes[static_cast<size_t>(wanted)];
  return type != nullptr && PyObject_TypeCheck(object.ptr(), type) != 0;
}

nb::object Record(Class type, nb::handle fields) {
  return Own(PyTuple_Type.tp_new(TypeOf(type), nb::make_tuple(fields).ptr(), nullptr));
}

nb::object PositionsOf(const Location& location) {
  return Record(Class::kPositions,
                nb::make_tuple(OrNone(location.line), OrNone(location.end_line),
                               OrNone(location.column), OrNone(location.end_column)));
}

nb::object NewBaseType(const char* name, size_t size, std::initializer_list<PyType_Slot> slots,
                       bool can_be_called) {
  std::vector<PyType_Slot> all = slots;
  all.push_back({0, nullptr});
  const auto flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE | Py_TPFLAGS_HAVE_GC |
                     (can_be_called ? 0 : Py_TPFLAGS_DISALLOW_INSTANTIATION);
  PyType_Spec spec = {name, static_cast<int>(size), 0, static_cast<unsigned>(flags), all.data()};
  return Own(PyType_FromSpec(&spec));
}

void BindClasses(nb::module_& module) {
  shared_classes = nb::dict().release().ptr();
  module.def("share", Share);
}

}  // namespace flowgraph::python
