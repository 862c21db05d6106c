// Verifies all the code of a file, or of a tree of nested code objects. The command line, the C API
// and the Python package share this, so they agree.
#pragma once

#include <span>
#include <vector>

#include "flowgraph/compile/verify/verify.h"

namespace flowgraph::internal {

// Optimises a copy of the unit unless it is lowered, and assembles it.
absl::StatusOr<CodeObject> AsItWouldRun(const CodeUnit& unit, bool fixpoint = false);

// Words the problems of optimised code in terms of the unit as the caller wrote it. `found` are the
// problems of the optimised code, and `own` those of `unit` itself. A problem whose code is in both
// lists is taken from `own`. Any other in `found` loses its instruction numbers. For a lowered
// unit, `found` is returned unchanged.
std::vector<Problem> AsWritten(std::vector<Problem> found, const CodeUnit& unit,
                               std::span<const Problem> own);

// Runs the verifier on the units of one module, each in the context of the others.
class Judge {
 public:
  // What the first unit is. That of a file is run as a module, and that of a tree may be any code.
  enum class Root : uint8_t { kModule, kAnyCode };

  // The lists must outlive the judge.
  explicit Judge(std::span<const CodeObject> module, Root root = Root::kModule);
  // Units are judged as they stand, and then as they would run: optimised if need be, and
  // assembled.
  explicit Judge(std::span<const CodeUnit> units, Root root = Root::kModule);

  // Whether the units of one module may be divided among several judges. On some versions a single
  // judge must see all the functions that the module makes.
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
