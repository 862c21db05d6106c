// What a unit takes on trust from the code that makes and calls its function.
//
// CPython's own code does not check a few variables, whose names no program can write. Within the
// unit we grant that they are right, and the verifier holds the code that supplies them to it.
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
  std::array<const Input*, 2> parameters{};  // the first ones; null where any object will do
};

Callee CalleeOf(const CodeUnit& unit);
Callee CalleeOf(const CodeObject& code);

// Whether the first parameter is the `format` of an annotation function, and so an int.
bool TakesAnnotationFormat(const CodeUnit& unit);

// What a cell or a global of this name holds; null for any ordinary name.
const Input* TrustedContentOf(const Version& version, std::string_view name);

// What is known of a value that has passed as `input`.
constexpr Kinds KindsThatSuit(const Input& input) {
  return input.accepted == kind::kTuple ? kind::kAnyTuple : input.accepted;
}

}  // namespace flowgraph::internal
