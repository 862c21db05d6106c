// CPython's public header, and references to its objects.
#pragma once

#include <Python.h>

#include <memory>

#include "flowgraph/opmeta/python_version.h"

namespace flowgraph::cpython {

// The version that we are linked into.
inline const PythonVersion kVersion =
    *PythonVersionFromName(Py_STRINGIFY(PY_MAJOR_VERSION) "." Py_STRINGIFY(PY_MINOR_VERSION));

struct DecRef {
  void operator()(PyObject* object) const { Py_DECREF(object); }
};
// An owned reference. Null means that a Python exception is set.
using Ref = std::unique_ptr<PyObject, DecRef>;

inline Ref NewRef(PyObject* object) { return Ref(Py_XNewRef(object)); }

}  // namespace flowgraph::cpython
