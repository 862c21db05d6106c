#pragma once

#include <vector>

#include "flowgraph/compile/bytecode/assemble.h"
#include "flowgraph/python/native/errors.h"

namespace flowgraph::python {

// The live code object of what Builder::ToCode() has given. Equal literals become one object,
// across all of its units. The id of an opaque constant is the address of an object that is still
// alive.
nb::object MakeBuiltCode(const std::vector<CodeObject>& module);

}  // namespace flowgraph::python
