// Runs the verifier on live code, and makes only code that it has passed.
#pragma once

#include <span>

#include "flowgraph/compile/verify/verify.h"
#include "flowgraph/python/native/code_objects.h"

namespace flowgraph::python {

// Becomes flowgraph_bytecode.VerifyError. Holds a list like that of Problems().
struct Rejection {
  nb::object problems;
};

// Tuples for flowgraph_bytecode.Problem.
nb::list Problems(nb::handle code, bool strict, bool nested);

// `consts` is a tuple. Throws a Rejection.
nb::object MakeVerifiedCode(CodeObject fields, nb::handle consts, bool strict);
void RequireSound(std::span<const CodeObject> module, bool strict);

}  // namespace flowgraph::python
