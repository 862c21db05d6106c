// Tells watching.py of each code object that is made.
#include "flowgraph/python/native/bindings.h"

namespace flowgraph::python {
namespace {

// The interpreter lock guards both.
PyObject* listener = nullptr;
int watcher_id = -1;

int OnCodeEvent(PyCodeEvent event, PyCodeObject* code) {
  if (event != PY_CODE_EVENT_CREATE || listener == nullptr) return 0;
  PyObject* const pending = PyErr_GetRaisedException();
  const nb::object called = nb::borrow(listener);
  const cpython::Ref result(PyObject_CallOneArg(called.ptr(), reinterpret_cast<PyObject*>(code)));
  if (!result) PyErr_WriteUnraisable(called.ptr());
  PyErr_SetRaisedException(pending);
  return 0;
}

void StartWatching(const nb::callable& callback) {
  if (watcher_id < 0) watcher_id = PyCode_AddWatcher(OnCodeEvent);
  if (watcher_id < 0) throw nb::python_error();
  Py_XSETREF(listener, Py_NewRef(callback.ptr()));
}

void StopWatching() {
  if (watcher_id >= 0 && PyCode_ClearWatcher(std::exchange(watcher_id, -1)) < 0) {
    throw nb::python_error();
  }
  Py_CLEAR(listener);
}

}  // namespace

void BindWatcher(nb::module_& module) {
  module.def("start_watching", StartWatching);
  module.def("stop_watching", StopWatching);
}

}  // namespace flowgraph::python
