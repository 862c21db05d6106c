#pragma once

#include <string>

#include "flowgraph/compile/optimize.h"
#include "flowgraph/tools/cpython/recorder/recording.h"

namespace flowgraph::cpython {

// Optimises and assembles `input`. Returns how that differs from what CPython did; empty if not.
std::string CompareWithCPython(const Recording& recording, CodeUnit input, const CodeUnit& expected,
                               Optimizer& optimizer, const Options& options);

}  // namespace flowgraph::cpython
