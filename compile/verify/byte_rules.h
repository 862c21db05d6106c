// The rules for what only a code object's bytes and tables show, and decoding loses.
#pragma once

#include "flowgraph/compile/bytecode/decode.h"
#include "flowgraph/compile/verify/findings.h"

namespace flowgraph::internal {

// `code` has been decoded without an error, and `notes` are from that.
void CheckBytes(const CodeObject& code, const DecodeNotes& notes, Findings& findings);

}  // namespace flowgraph::internal
