// Compiles a module's units to a verified .pyc file in one call. docs/raw-instructions.md says what
// the units must contain.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph {

// The options of CompileModule() and CompileModules().
struct ModuleOptions {
  // Ties the file to its source; see StampOfSource(). Zeros suit a file that has no source.
  PycSourceStamp stamp{};
  // Optimises until nothing changes; see Options::fixpoint.
  bool fixpoint = false;
  // If true, every warning of the verifier is an error. If false, only those that can crash are.
  bool strict = true;
  // If false, the code is not verified, and the file may crash the interpreter.
  bool verify = true;
  // The most threads to use, the caller's included; 0 means one for each core. They last only for
  // the call, and a small module uses only the caller's. Neither the bytes nor the choice of error
  // depend on this number. A negative number is an error.
  int32_t threads = 1;
};

// Optimises the units that are not lowered (with `fixpoint`, all units), assembles them, verifies
// them together, and returns the bytes of the .pyc file. The first unit is the module, and
// Constant::Code(i) stands for the unit at index i. No missing RESUME or return is supplied. The
// units are only read, and only during the call, so several threads may compile the same ones.
//
// Fails if there are no units, if they are for different Python versions, or if one cannot be
// optimised, assembled, verified or written. An error numbers instructions as the caller's unit
// does. It numbers them as the optimised code does if only that has the fault, or if `fixpoint` has
// changed a lowered unit.
absl::StatusOr<std::string> CompileModule(std::span<const CodeUnit> units,
                                          const ModuleOptions& options = {});

// One module for CompileModules().
struct ModuleInput {
  std::span<const CodeUnit> units;  // not owned: they must stay alive until the call returns
  PycSourceStamp stamp{};           // used in place of ModuleOptions::stamp
};

// Returns the result of CompileModule() for each module, in the same order. A module that fails
// does not stop the others. Each thread takes whole modules, which scales better than sharing out
// the units of one.
std::vector<absl::StatusOr<std::string>> CompileModules(std::span<const ModuleInput> modules,
                                                        const ModuleOptions& options = {});

}  // namespace flowgraph
