// The module itself. nanobind can make its classes only once in a process, so they go into an inner
// module, and each import gets a copy of that one's names.
#include "flowgraph/python/native/bindings.h"
#include "flowgraph/python/native/verdicts.h"

namespace flowgraph::python {
namespace {

void Raise(const char* maker, nb::handle detail) {
  const nb::object error = nb::module_::import_("flowgraph_bytecode.errors").attr(maker)(detail);
  PyErr_SetObject(error.type().ptr(), error.ptr());
}

void Translate(const std::exception_ptr& thrown, void* /*unused*/) {
  try {
    std::rethrow_exception(thrown);
  } catch (const Refusal& refusal) {
    Raise("BytecodeError", Message(refusal.message));
  } catch (const Rejection& rejection) {
    Raise(rejection.has_only_warnings ? "unproved" : "rejection", rejection.problems);
  }
}

}  // namespace

void SetPythonError() noexcept {
  try {
    Translate(std::current_exception(), nullptr);
  } catch (nb::python_error& error) {
    error.restore();
  } catch (const nb::builtin_exception& error) {
    PyErr_SetString(PyExc_TypeError, error.what());
  } catch (const std::bad_alloc&) {
    PyErr_NoMemory();
  } catch (const std::exception& error) {
    PyErr_SetString(PyExc_SystemError, error.what());
  }
}

}  // namespace flowgraph::python

NB_MODULE(_inner, module) {  // NOLINT(performance-unnecessary-value-param)
  using namespace flowgraph::python;
  // A unit that is still alive at exit is no fault of its user.
  nb::set_leak_warnings(false);
  nb::register_exception_translator(Translate);
  module.def("problems", [](nb::handle code, bool strict, bool nested) {
    return Problems(code, strict, nested);
  });
  module.def("inner_code", InnerCode);
  BindClasses(module);
  BindOpcodes(module);
  BindInstr(module);
  BindHandles(module);
  BindEditor(module);
  BindOptimizer(module);
  BindBuilder(module);
  BindFiles(module);
  BindPycUnits(module);
  BindGraphs(module);
  BindLiveCode(module);
  BindHeap(module);
  BindWatcher(module);
}

namespace flowgraph::python {
namespace {

PyObject* inner_module = nullptr;
bool has_ended = false;  // the interpreter that it was made in

PyObject* MakeInnerModule(PyObject* outer) {
  // Depending on its release, nanobind gives a module or the recipe for one.
  PyObject* const made = PyInit__inner();
  if (made == nullptr || PyModule_Check(made)) return made;
  auto* const recipe = reinterpret_cast<PyModuleDef*>(made);
  const cpython::Ref spec(PyObject_GetAttrString(outer, "__spec__"));
  cpython::Ref module(spec ? PyModule_FromDefAndSpec(recipe, spec.get()) : nullptr);
  return module && PyModule_ExecDef(module.get(), recipe) == 0 ? module.release() : nullptr;
}

const char* WhyNotHere() {
  if (has_ended) return "flowgraph_bytecode cannot be imported again after Py_Finalize()";
  return PyInterpreterState_Get() != PyInterpreterState_Main()
             ? "flowgraph_bytecode works only in the main interpreter"
             : nullptr;
}

int FillModule(PyObject* module) {
  if (const char* const cause = WhyNotHere()) {
    PyErr_SetString(PyExc_ImportError, cause);
    return -1;
  }
  if (inner_module == nullptr) {
    inner_module = MakeInnerModule(module);
    if (inner_module == nullptr) return -1;
    Py_AtExit([] { has_ended = true; });
  }
  return PyDict_Merge(PyModule_GetDict(module), PyModule_GetDict(inner_module), /*override=*/0);
}

PyModuleDef_Slot module_slots[] = {{Py_mod_exec, reinterpret_cast<void*>(FillModule)},
#ifdef Py_GIL_DISABLED
                                   {Py_mod_gil, Py_MOD_GIL_NOT_USED},
#endif
                                   {0, nullptr}};
PyModuleDef module_definition = {PyModuleDef_HEAD_INIT, "_native", nullptr, 0,      nullptr,
                                 module_slots,          nullptr,   nullptr, nullptr};

}  // namespace
}  // namespace flowgraph::python

// NOLINTNEXTLINE(bugprone-reserved-identifier,readability-identifier-naming)
PyMODINIT_FUNC PyInit__native() { return PyModuleDef_Init(&flowgraph::python::module_definition); }
