// Runs the verifier on live code, and makes only code that it has passed.
#pragma once

#include <optional>
#include <span>

#include "flowgraph/compile/verify/verify.h"
#include "flowgraph/python/native/code_objects.h"

namespace flowgraph::python {

// Becomes flowgraph_bytecode.VerifyError. Holds a list like that of Problems().
struct Rejection {
  nb::object problems;
  bool is_only_unproved = false;
};

// Tuples for flowgraph_bytecode.Problem.
nb::list Problems(nb::handle code, bool strict, bool nested);

// `consts` is a tuple, and `original` the code that was edited, or None. Throws a Rejection.
// Without `strict`, the one warning that counts is a kind that the original did not leave unproved.
nb::object MakeVerifiedCode(CodeObject fields, nb::handle consts, std::optional<bool> strict,
                            nb::handle original);
void RequireSound(std::span<const CodeObject> module, bool strict);

}  // namespace flowgraph::python
