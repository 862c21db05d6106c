// Keeps all other threads from running.
#pragma once

#include <Python.h>

#ifdef Py_GIL_DISABLED
// CPython exports these, and declares them only in its private headers.
// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming)
extern "C" void _PyEval_StopTheWorld(PyInterpreterState* interpreter);
extern "C" void _PyEval_StartTheWorld(PyInterpreterState* interpreter);
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming)
#endif

namespace flowgraph::python {

#ifdef Py_GIL_DISABLED
struct OthersPaused {
  OthersPaused() { _PyEval_StopTheWorld(PyInterpreterState_Get()); }
  OthersPaused(const OthersPaused&) = delete;
  OthersPaused& operator=(const OthersPaused&) = delete;
  ~OthersPaused() { _PyEval_StartTheWorld(PyInterpreterState_Get()); }
};
#else
struct [[maybe_unused]] OthersPaused {};  // the interpreter lock does that
#endif

}  // namespace flowgraph::python
