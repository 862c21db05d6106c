// Makes a new Python version or opcode a compile error in the code that would otherwise give it a
// default in silence. Such code has an assertion that asks what the maintainer must decide:
//
//   static_assert(ReviewedUpTo(PythonVersion::k3_15, Opcode::kUnaryPositive), "Does a new …?");
//
// Answer the question, change the code if needed, and then name the new version and the new last
// opcode. docs/python-versions.md has all the steps.
#pragma once

#include <iterator>

#include "flowgraph/opmeta/generated/opcode_names.h"
#include "flowgraph/opmeta/opcode.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {

// `last` is the last enumerator of Opcode, to which tools/generate-tables appends.
constexpr bool ReviewedUpTo(PythonVersion newest, Opcode last) {
  return newest == kSupportedVersions[kVersionCount - 1] &&
         static_cast<size_t>(last) == std::size(kOpcodeNames) - 1;
}

}  // namespace flowgraph::internal
