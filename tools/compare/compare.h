// Compares our result for a unit with CPython's.
#pragma once

#include <string>
#include <string_view>

#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph::tools {

// Empty if the two agree in every instruction, location, handler and constant, and in the stack
// depth. Otherwise a diff, in which CPython's lines start with "-" and ours with "+". The order
// of set members does not count: CPython's comes from hashing.
std::string DiffUnits(const CodeUnit& cpython, const CodeUnit& ours);

// The lines from the first that differs to the last, with some context. Empty for equal texts.
std::string DiffLines(std::string_view expected, std::string_view actual);

}  // namespace flowgraph::tools
