// CPython's public header, and references to its objects.
#pragma once

#include <Python.h>

#include <memory>

#include "flowgraph/opmeta/python_version.h"

namespace flowgraph::cpython {

static_assert(PY_MINOR_VERSION <= 15,
              "Do python/native/ and tools/cpython/ still read CPython's private structures "
              "rightly? Search them for PY_VERSION_HEX.");

// The version that we are linked into.
inline const PythonVersion kVersion =
    *PythonVersionFromName(Py_STRINGIFY(PY_MAJOR_VERSION) "." Py_STRINGIFY(PY_MINOR_VERSION));

struct DecRef {
  void operator()(PyObject* object) const { Py_DECREF(object); }
};
// An owned reference. Null means that a Python exception is set.
using Ref = std::unique_ptr<PyObject, DecRef>;

inline Ref NewRef(PyObject* object) { return Ref(Py_XNewRef(object)); }

// While this lives, the garbage collector does not run.
class CollectorPause {
 public:
  CollectorPause() = default;
  CollectorPause(const CollectorPause&) = delete;
  CollectorPause& operator=(const CollectorPause&) = delete;
  ~CollectorPause() {
    if (was_enabled_ != 0) PyGC_Enable();
  }

 private:
  int was_enabled_ = PyGC_Disable();
};

// Not of a subclass.
inline bool IsFrozenDict([[maybe_unused]] PyObject* object) {
#ifdef PyFrozenDict_CheckExact
  return PyFrozenDict_CheckExact(object);
#else
  return false;
#endif
}

}  // namespace flowgraph::cpython
