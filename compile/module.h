// The one safe call: from a module's units to the bytes of a .pyc file.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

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
  // If false, the code is not verified, and the file may crash the interpreter.
  bool verify = true;
  // How many threads may work, the caller's included; 0 is one for each core. The result, and which
  // error is given, do not depend on it. A small module takes only the caller's thread.
  int32_t threads = 1;
};

// Optimises the units that are not lowered, or with `fixpoint` all of them, assembles them, and
// verifies them together. The first unit is the module, and Constant::Code(i) stands for the unit
// at index i. The units stay as they are. It supplies no missing RESUME or return.
//
// The numbers of instructions in an error are those of the caller's unit. If only the optimised
// code has the fault, or if `fixpoint` has changed a lowered unit, they are those of the optimised
// code.
absl::StatusOr<std::string> CompileModule(std::span<const CodeUnit> units,
                                          const ModuleOptions& options = {});

struct ModuleInput {
  std::span<const CodeUnit> units;
  PycSourceStamp stamp{};  // in place of that of the options
};

// CompileModule() for each, in their order. One that fails does not stop the others. The threads
// take whole modules, which scales better than sharing out the units of one.
std::vector<absl::StatusOr<std::string>> CompileModules(std::span<const ModuleInput> modules,
                                                        const ModuleOptions& options = {});

}  // namespace flowgraph
