// Tells watching.py of each bad code object that is made.
#include "flowgraph/python/native/bindings.h"
#include "flowgraph/python/native/verdicts.h"

namespace flowgraph::python {
namespace {

PyObject* listeners = nullptr;  // a list of pairs: whether it is strict, and what to call

#if PY_VERSION_HEX >= 0x030C0000

int watcher_id = -1;  // the lock of `listeners` guards it

// CPython drops what a watcher raises. This raises it again, at the next instruction.
void RaiseLater() {
  const auto raise = [](void* error) {
    PyErr_SetRaisedException(static_cast<PyObject*>(error));
    return -1;
  };
  PyObject* const error = PyErr_GetRaisedException();
  if (Py_AddPendingCall(raise, error) == 0) return;
  PyErr_SetRaisedException(error);
  PyErr_WriteUnraisable(nullptr);
}

// Good code runs no Python code here, so no signal is handled here either.
nb::object Report(nb::handle code) {
  for (const nb::handle pair : Own(PyList_AsTuple(listeners))) {
    // The code inside it was seen when that was made.
    const nb::list problems = Problems(code, pair[0].ptr() == Py_True, /*nested=*/false, Age::kNew);
    if (nb::len(problems) == 0) continue;
    if (PyErr_CheckSignals() < 0) RaiseLater();
    pair[1](code, problems);
  }
  return nb::none();
}

int OnCodeEvent(PyCodeEvent event, PyCodeObject* code) {
  if (event != PY_CODE_EVENT_CREATE) return 0;
  PyObject* const pending = PyErr_GetRaisedException();
  const cpython::Ref result(Guarded([code] { return Report(reinterpret_cast<PyObject*>(code)); }));
  if (!result) {
    PyErr_ExceptionMatches(PyExc_KeyboardInterrupt) != 0 ? RaiseLater()
                                                         : PyErr_WriteUnraisable(nullptr);
  }
  PyErr_SetRaisedException(pending);
  return 0;
}

void StartWatching(const nb::tuple& listener) {
  const nb::ft_object_guard lock(listeners);
  if (watcher_id < 0) watcher_id = PyCode_AddWatcher(OnCodeEvent);
  if (watcher_id < 0) throw nb::python_error();
  nb::borrow<nb::list>(listeners).append(listener);
}

void StopWatching(const nb::tuple& listener) {
  const nb::ft_object_guard lock(listeners);
  nb::handle(listeners).attr("remove")(listener);
  // Without the interpreter lock, another thread could be about to call the watcher that we clear.
#ifndef Py_GIL_DISABLED
  if (PyList_GET_SIZE(listeners) > 0 || watcher_id < 0) return;
  if (PyCode_ClearWatcher(std::exchange(watcher_id, -1)) < 0) throw nb::python_error();
#endif
}

#else

void StartWatching(const nb::tuple& /*listener*/) {
  PyErr_SetString(PyExc_NotImplementedError,
                  "watch() needs Python 3.12 or later: 3.11 tells nobody when it makes a code "
                  "object. Call verify() on the code instead");
  throw nb::python_error();
}

void StopWatching(const nb::tuple& /*listener*/) {}

#endif

}  // namespace

void BindWatcher(nb::module_& module) {
  listeners = nb::list().release().ptr();
  module.def("start_watching", StartWatching);
  module.def("stop_watching", StopWatching);
}

}  // namespace flowgraph::python
