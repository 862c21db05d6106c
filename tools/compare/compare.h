// Compares our result for a unit with CPython's.
#pragma once

#include <string>
#include <string_view>

#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph::tools {

// Empty if the two agree in every instruction, location, handler and constant, and in the stack
// depth. Otherwise a diff, in which CPython's lines start with "-" and ours with "+". Two things
// do not count, because CPython does not fix them: the order of set members comes from hashing, and
// the sign of a NaN made from two NaNs differs between builds of one release.
std::string DiffUnits(const CodeUnit& cpython, const CodeUnit& ours);

// The lines from the first that differs to the last, with some context. Empty for equal texts.
std::string DiffLines(std::string_view expected, std::string_view actual);

}  // namespace flowgraph::tools
