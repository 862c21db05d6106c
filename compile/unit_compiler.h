// Optimises and assembles units for CompileModule(). Unlike Optimize() and Assemble() in a row, it
// needs no copy of a frontend's unit, lays the code out once, and does not check the optimiser's
// own output again.
#pragma once

#include <memory>
#include <vector>

#include "flowgraph/compile/bytecode/code_view.h"
#include "flowgraph/compile/optimize.h"

namespace flowgraph::internal {

// The memory that the CodeViews of compiled units point into. Each inner vector is a *page*, which
// is reserved once and never reallocated, so views into it stay valid.
struct CompiledParts {
  std::vector<std::vector<char>> bytes;
  std::vector<std::vector<Constant>> constants;
  std::vector<std::unique_ptr<CodeObject>> assembled;
};

// Use one per thread.
class UnitCompiler {
 public:
  explicit UnitCompiler(CompiledParts& parts);
  UnitCompiler(const UnitCompiler&) = delete;
  UnitCompiler& operator=(const UnitCompiler&) = delete;
  ~UnitCompiler();

  // Sets `out` to a view of the code that AsItWouldRun() would return. The view is valid as long as
  // the CompiledParts and `unit` are.
  absl::Status Compile(const CodeUnit& unit, bool fixpoint, CodeView& out);

 private:
  struct Scratch;

  // The fast path. Returns false, without a message, if the unit has an error.
  bool CompileDirectly(const CodeUnit& unit, CodeView& out);
  // Copies the bytes into a page of `parts_`.
  std::string_view Keep(std::string_view bytes);

  Optimizer optimizer_;
  std::unique_ptr<Scratch> scratch_;
  CompiledParts& parts_;
};

}  // namespace flowgraph::internal
