// Runs the verifier on live code, and makes only code that it has passed.
#pragma once

#include <optional>
#include <vector>

#include "flowgraph/compile/edit_verdict.h"
#include "flowgraph/compile/verdict.h"
#include "flowgraph/python/native/code_objects.h"

namespace flowgraph::python {

// Tuples for flowgraph_bytecode.Problem.
nb::list Problems(nb::handle code, bool strict, bool nested, Age age = Age::kAny);

// The verifier asks only for the kind of a constant, so any one of that kind will do.
Constant StandIn(PyObject* object);

// What new code was made from.
struct Origin {
  nb::handle code = Py_None;
  internal::EditVerdict verdict;
  // If it has been built: the unit before it was optimised, and a tuple of that unit's constants.
  const CodeUnit* written = nullptr;
  nb::handle written_constants = Py_None;
};

// These throw a Rejection.

// `consts` is a tuple. Without `strict`, the warnings that count are those that can crash, and that
// the original did not have at the same instruction.
nb::object MakeVerifiedCode(CodeObject fields, nb::handle consts, std::optional<bool> strict,
                            Origin origin);
void RequireSoundCode(nb::handle code, bool strict);
// For a list of CodeUnit or CodeObject.
template <typename Code>
void RequireSoundFile(const std::vector<Code>& file, internal::Judge::Root root, bool strict);
// The stack or the labels do not add up, so there is no code to verify.
[[noreturn]] void RejectAsMalformed(const CodeUnit& unit, const absl::Status& cause);

}  // namespace flowgraph::python
