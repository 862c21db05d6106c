// CPython's private headers, and what differs between its versions on this side of the boundary.
#pragma once

#include <Python.h>

#include <utility>

#include <internal/pycore_ast.h>
#include <internal/pycore_code.h>
#include <internal/pycore_instruction_sequence.h>

// The next header names a parameter "private". Its own includes, above, must not see that renamed.
#define private private_name
#include <internal/pycore_compile.h>
#undef private
#include <internal/pycore_flowgraph.h>

#include "flowgraph/tools/conversions/objects.h"

#if PY_MINOR_VERSION == 14
#define FLOWGRAPH_IF_LOWERING_TAKES_FLAGS(...) __VA_ARGS__,
#else
#define FLOWGRAPH_IF_LOWERING_TAKES_FLAGS(...)
#endif

namespace flowgraph::cpython {

using Metadata = _PyCompile_CodeUnitMetadata;

// Replaces `object` by the compiler's equal one, if it has one.
inline Ref Share(Ref object, PyObject* const_cache) {
  if (!object) return nullptr;
  PyObject* shared = object.release();
  const int status = _PyCompile_ConstCacheMergeOne(const_cache, &shared);
  object.reset(shared);
  return status < 0 ? nullptr : std::move(object);
}

}  // namespace flowgraph::cpython
