// The front door: runs CPython's optimiser on a code unit.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include "flowgraph/compile/bytecode/exception_table.h"
#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph {

class Optimizer;
namespace internal {
struct OptimizerAccess;
}

struct Options {
  // Repeats the pipeline until nothing changes. The result is then no longer CPython's.
  bool fixpoint = false;

  // Runs these passes in place of the pipeline. Lowering passes come last, in their usual order.
  std::optional<std::vector<std::string>> passes;

  // If false, stack underflow and unequal depths at a join pass without an error, and the depths in
  // the result mean nothing. For fragments such as those in CPython's tests, not for code to run.
  bool check_stack = true;

  // Called once the graph is built (with the name "build") and after each pass.
  std::function<void(std::string_view pass, const Optimizer& optimizer)> after_pass;
};

struct Info {
  int32_t max_stack_depth = 0;
  std::vector<ExceptionRange> exception_table;
  int32_t nlocalsplus = 0;
  int32_t nlocals = 0;
  int32_t ncellvars = 0;
  int32_t nfreevars = 0;
  // How often the pipeline ran. In fixpoint mode the last round is the one that changed nothing.
  int32_t rounds = 1;
};

struct PassInfo {
  std::string_view name;
  std::string_view summary;
  bool lowers;
};

// The pipeline of the default version or of another, in order. Some passes run twice. A pass that
// a version lacks may be asked for, and then does nothing.
std::vector<PassInfo> Pipeline();
std::vector<PassInfo> PipelineFor(PythonVersion version);

// Owns the scratch memory, and hands up to 1 MiB of it on to the thread's next one. Use one per
// thread.
class Optimizer {
 public:
  Optimizer();
  Optimizer(Optimizer&& other) noexcept;
  Optimizer& operator=(Optimizer&& other) noexcept;
  ~Optimizer();

  // Replaces the unit's sequence and constants, and sets `lowered` and `stack_depth`. Labels made
  // before are no longer valid. On an error the unit is left as it was.
  absl::StatusOr<Info> Optimize(CodeUnit& unit, const Options& options = {});

  // The same in stages. The unit must stay in place and unchanged from FromSequence(), which checks
  // it, to ToSequence(), which alone changes it. After an error, start again with FromSequence().
  absl::Status FromSequence(const CodeUnit& unit);
  absl::Status OptimizeGraph();
  absl::Status Lower();
  absl::Status RunPass(std::string_view name);
  absl::StatusOr<Info> ToSequence(CodeUnit& unit);

  // The current graph, for people to read. Empty outside the stages.
  std::string Dump() const;

  // The constants that folding made for the last unit, in order, those later dropped included.
  // A frontend that shares constants between units, as CPython does, wants to see them all.
  std::span<const Constant> folded_constants() const;

 private:
  friend struct internal::OptimizerAccess;
  class Impl;
  std::unique_ptr<Impl> impl_;
};

// The same as Optimizer().Optimize(unit, options).
absl::StatusOr<Info> Optimize(CodeUnit& unit, const Options& options = {});

}  // namespace flowgraph
