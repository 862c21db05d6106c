// Makes a code object as CPython's assembler would, sharing its parts through the same cache.
#pragma once

#include "flowgraph/compile/bytecode/assemble.h"
#include "flowgraph/tools/cpython/python.h"

namespace flowgraph::cpython {

// The names are those of `metadata`, and the constants those of `const_list`.
PyCodeObject* NewCodeObject(const CodeUnit& unit, const Bytecode& bytecode,
                            const Metadata& metadata, PyObject* cache, PyObject* const_list,
                            PyObject* filename);

}  // namespace flowgraph::cpython
