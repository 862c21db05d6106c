// What a unit takes on trust from the code that makes and calls its function.
//
// CPython's own code does so for a few variables, whose names no program can write. The verifier
// grants that within the unit, and holds the unit that calls it to it.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "flowgraph/compile/bytecode/assemble.h"
#include "flowgraph/compile/verify/signatures.h"

namespace flowgraph::internal {

struct Callee {
  size_t free_variables = 0;
  bool gives_generator = false;
  std::array<const Need*, 2> parameters{};  // the first ones; null where any object will do
};

Callee CalleeOf(const CodeUnit& unit);
Callee CalleeOf(const CodeObject& code);

// Whether the first parameter is the `format` of an annotation function, and so an int.
bool TakesAnnotationFormat(const CodeUnit& unit);

// What a cell or a global of this name holds; null for any ordinary name.
const Need* TrustedContentOf(const Version& version, std::string_view name);

}  // namespace flowgraph::internal
