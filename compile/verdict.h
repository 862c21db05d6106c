// The one verdict on a file or a tree of code, for the command line, the C API and the package.
#pragma once

#include <span>
#include <vector>

#include "flowgraph/compile/verify/verify.h"

namespace flowgraph::internal {

// Optimises a copy of the unit unless it is lowered, and assembles it.
absl::StatusOr<CodeObject> AsItWouldRun(const CodeUnit& unit, bool fixpoint = false);

// `found` are problems of the optimised code of `unit`, and `own` those of the unit as it was
// written. A problem that is in both lists gets the message from `own`, which cites the caller's
// instruction.
std::vector<Problem> AsWritten(std::vector<Problem> found, const CodeUnit& unit,
                               std::span<const Problem> own);

class Judge {
 public:
  // The first unit of a file is run as a module. That of a tree may also be a function's code.
  enum class Root : uint8_t { kModule, kAnyCode };

  // The lists must outlive the judge.
  explicit Judge(std::span<const CodeObject> module, Root root = Root::kModule);
  // Units are judged as they stand, and then as they would run: optimised if need be, and
  // assembled.
  explicit Judge(std::span<const CodeUnit> units, Root root = Root::kModule);

  // Whether several judges may share out the units of a module. On some versions one must see all
  // the functions that the module makes.
  static bool CanBeShared(PythonVersion version);

  std::vector<Problem> ProblemsOf(size_t index, bool strict);

 private:
  std::span<const CodeUnit> units_;
  std::vector<CodeObject> assembled_;
  std::vector<absl::Status> failures_;  // by unit: why it could not be assembled
  bool all_are_assembled_ = true;
  std::span<const CodeObject> module_;
  Root root_;
  Verifier verifier_;
};

}  // namespace flowgraph::internal
