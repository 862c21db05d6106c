// The bytes of a live code object, as the compiler made them.
#pragma once

#include <string>

#include "flowgraph/python/native/errors.h"

namespace flowgraph::python {

// An opcode that only the interpreter may write, but that somebody else has, stays as it is. So the
// decoder reports it. CPython's own co_code would hide it, or crash on it.
std::string BytesAsCompiled(PyCodeObject& code);

}  // namespace flowgraph::python
