// The bytes of a live code object, as the compiler made them.
#pragma once

#include <cstdint>
#include <string>

#include "flowgraph/python/native/errors.h"

namespace flowgraph::python {

// New code is still being created, so it cannot have run.
enum class Age : uint8_t { kAny, kNew };

// An opcode that only the interpreter may write, but that somebody else has, stays as it is. So the
// decoder reports it. CPython's own co_code would hide it, or crash on it. Where the two cannot be
// told apart, the live code gets its plain opcode back, so that what runs is what has been read.
std::string BytesAsCompiled(PyCodeObject& code, Age age);

}  // namespace flowgraph::python
