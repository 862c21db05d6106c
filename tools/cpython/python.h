// CPython's private headers, and what differs between its versions on this side of the boundary.
#pragma once

#include <Python.h>

#include <utility>

#include <internal/pycore_ast.h>
#include <internal/pycore_code.h>
#include <internal/pycore_instruction_sequence.h>

// The next header names a parameter "private". Its own includes, above, must not see that renamed.
#define private private_name
#if PY_MINOR_VERSION == 13
// It also declares a struct by the name of a typedef, which only C allows, and never uses that.
#define _Py_SourceLocation unused_struct  // NOLINT(bugprone-reserved-identifier)
#endif
#include <internal/pycore_compile.h>
#undef _Py_SourceLocation
#undef private
#include <internal/pycore_flowgraph.h>

#include "flowgraph/python/conversions/objects.h"

// The compiler feeds the graph builder one instruction at a time, where later ones hand it a
// sequence. It then also keeps the functions for stack effects and for its own tests.
#define FLOWGRAPH_COMPILER_FEEDS_BUILDER (PY_MINOR_VERSION == 13)

#if PY_MINOR_VERSION <= 14
#define FLOWGRAPH_IF_LOWERING_TAKES_FLAGS(...) __VA_ARGS__,
#else
#define FLOWGRAPH_IF_LOWERING_TAKES_FLAGS(...)
#endif

namespace flowgraph::cpython {

using Metadata = _PyCompile_CodeUnitMetadata;

// The code that takes the place of ANNOTATIONS_PLACEHOLDER, or null.
inline _PyInstructionSequence* AnnotationsOf(
    [[maybe_unused]] const _PyInstructionSequence& sequence) {
#if PY_MINOR_VERSION >= 14
  return sequence.s_annotations_code;
#else
  return nullptr;
#endif
}

// Replaces `object` by the compiler's equal one, if it has one.
inline Ref Share(Ref object, PyObject* const_cache) {
  if (!object) return nullptr;
  PyObject* shared = object.release();
  const int status = _PyCompile_ConstCacheMergeOne(const_cache, &shared);
  object.reset(shared);
  return status < 0 ? nullptr : std::move(object);
}

}  // namespace flowgraph::cpython
