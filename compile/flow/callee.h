// Describes what a unit assumes about the code that makes and calls its function.
//
// CPython's compiler makes a few variables, such as `.0` and `.type_params`, whose types the code
// never checks. Within the unit we assume that they are right, and the verifier checks the code
// that supplies them.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "flowgraph/compile/bytecode/assemble.h"
#include "flowgraph/opmeta/rows.h"

namespace flowgraph::internal {

struct Callee {
  size_t free_variables = 0;
  int32_t positional_parameters = 0;
  bool gives_generator = false;
  std::array<const Input*, 2> parameters{};  // what the first two must be; null for any object
};

Callee CalleeOf(const CodeUnit& unit);
Callee CalleeOf(const CodeObject& code);

// Whether the first parameter is the `format` of an annotation function, and so an int.
bool TakesAnnotationFormat(const CodeUnit& unit);

// What a cell or a global of this name is trusted to hold. Null for any ordinary name.
const Input* TrustedContentOf(const Version& version, std::string_view name);

// The kinds of a value that is known to satisfy `input`.
constexpr Kinds KindsThatSuit(const Input& input) {
  return input.accepted == kind::kTuple ? kind::kAnyTuple : input.accepted;
}

}  // namespace flowgraph::internal
