// A Python version as the optimiser sees it.
#pragma once

#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {

// Who wrote the instructions that are optimised.
enum class Author : uint8_t {
  // A frontend on the raw path. Where we match CPython's optimiser, we match its oversights too.
  kFrontend,
  // Our own emitter. It leaves all folding to the optimiser, and nobody compares its exception
  // tables with CPython's, so the passes keep each instruction's handler right where CPython's do
  // not.
  kEmitter,
};

// As VersionOf(), but `ops` counts the values that each opcode pops and pushes in every version.
// Where CPython's headers do not give those counts, they are worked out from rows.h.
const Version& OptimizerVersionOf(PythonVersion python, Author author = Author::kFrontend);

}  // namespace flowgraph::internal
