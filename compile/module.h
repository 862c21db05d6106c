// The one safe call: from a module's units to the bytes of a .pyc file.
#pragma once

#include <span>
#include <string>

#include <absl/status/statusor.h>

#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph {

struct ModuleOptions {
  // See StampOfSource(). Zeros suit a file that has no source.
  PycSourceStamp stamp{};
  // As Options::fixpoint.
  bool fixpoint = false;
  // Any warning of the verifier is an error. If false, those that cannot crash are let through.
  bool strict = true;
};

// Optimises the units that are not lowered, assembles all, and verifies them together. The first
// unit is the module, and Constant::Code(i) stands for the unit at index i. The units stay as they
// are, and an error counts their instructions as the caller wrote them. If only the optimised code
// has the fault, the message says so, and counts those of that code. Nothing that a unit lacks is
// added.
absl::StatusOr<std::string> CompileModule(std::span<const CodeUnit> units,
                                          const ModuleOptions& options = {});

}  // namespace flowgraph
