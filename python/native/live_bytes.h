// The bytes of a live code object, as the compiler made them.
#pragma once

#include <cstdint>
#include <string>

#include "flowgraph/python/native/errors.h"

namespace flowgraph::python {

// kNew is for a code object that is still being created. The interpreter cannot have specialised
// it.
enum class Age : uint8_t { kAny, kNew };

// An opcode that only the interpreter may write, but that somebody else has, stays as it is. So the
// decoder reports it. CPython's own co_code would hide it, or crash on it. If we cannot tell who
// wrote a specialised opcode, it is replaced in `code` by the plain one, so that what runs is what
// was read.
std::string BytesAsCompiled(PyCodeObject& code, Age age);

}  // namespace flowgraph::python
