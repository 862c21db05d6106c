// Runs the verifier on live code, and makes only code that it has passed.
#pragma once

#include <optional>
#include <vector>

#include "flowgraph/compile/rewrite/draft.h"
#include "flowgraph/compile/verdict.h"
#include "flowgraph/python/native/code_objects.h"

namespace flowgraph::python {

// Tuples for flowgraph_bytecode.Problem.
nb::list Problems(nb::handle code, bool strict, bool nested, Age age = Age::kAny);

// What new code was made from.
struct Origin {
  nb::handle code = Py_None;
  const internal::Draft* draft = nullptr;  // if it has been edited
  std::vector<int32_t> nodes;              // of that, by instruction of the new code
  // If it has been built: the unit before it was optimised, and a tuple of that unit's constants.
  const CodeUnit* written = nullptr;
  nb::handle written_constants = Py_None;
};

// These throw a Rejection.

// `consts` is a tuple. Without `strict`, the warnings that count are those that can crash, and that
// the original did not have at the same instruction.
nb::object MakeVerifiedCode(CodeObject fields, nb::handle consts, std::optional<bool> strict,
                            const Origin& origin);
void RequireSoundCode(nb::handle code, bool strict);
// For a list of CodeUnit or CodeObject.
template <typename Code>
void RequireSoundFile(const std::vector<Code>& file, internal::Judge::Root root, bool strict);
// The stack or the labels do not add up, so there is no code to verify.
[[noreturn]] void RejectAsMalformed(const CodeUnit& unit, const absl::Status& cause);

}  // namespace flowgraph::python
