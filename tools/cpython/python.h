// CPython's headers, and what differs between its versions on this side of the boundary.
#pragma once

#include <Python.h>

#include <memory>
#include <utility>

#include <internal/pycore_ast.h>
#include <internal/pycore_code.h>
#include <internal/pycore_instruction_sequence.h>

// The next header names a parameter "private". Its own includes, above, must not see that renamed.
#define private private_name
#include <internal/pycore_compile.h>
#undef private
#include <internal/pycore_flowgraph.h>

#include "flowgraph/opmeta/python_version.h"

#if PY_MINOR_VERSION == 14
#define FLOWGRAPH_IF_LOWERING_TAKES_FLAGS(...) __VA_ARGS__,
#else
#define FLOWGRAPH_IF_LOWERING_TAKES_FLAGS(...)
#endif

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

using Metadata = _PyCompile_CodeUnitMetadata;

}  // namespace flowgraph::cpython
