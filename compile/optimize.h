// Runs CPython's optimiser on a code unit. docs/raw-instructions.md says what the unit must
// contain, and docs/raw-instructions.md what the passes do.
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

// The options of Optimize(). The defaults run CPython's pipeline once.
struct Options {
  // Repeats the pipeline until nothing changes. The result may then differ from CPython's.
  bool fixpoint = false;

  // Runs these passes, named as in PassInfo, in place of the pipeline. Lowering passes must come
  // last, once each and in their usual order. A pass that the unit's version lacks does nothing. It
  // is an error to set `fixpoint` too.
  std::optional<std::vector<std::string>> passes;

  // If false, stack underflow and unequal depths at a join pass without an error, and the depths in
  // the result mean nothing. For fragments such as those in CPython's tests, not for code to run.
  bool check_stack = true;

  // If set, it is called once the graph is built (with the name "build") and after each pass, for
  // example to call Dump(). Its arguments are valid only during that call.
  std::function<void(std::string_view pass, const Optimizer& optimizer)> after_pass;
};

// What Optimize() has worked out about a unit.
struct Info {
  int32_t max_stack_depth = 0;
  std::vector<ExceptionRange> exception_table;  // with the byte offsets of the assembled code
  int32_t nlocalsplus = 0;  // the frame's slots for variables; a local that is a cell counts once
  int32_t nlocals = 0;  // this and the next two are the sizes of varnames, cellvars and freevars
  int32_t ncellvars = 0;
  int32_t nfreevars = 0;
  // How often the pipeline ran. In fixpoint mode the last round is the one that changed nothing.
  int32_t rounds = 1;
};

// Describes one pass. The strings are static.
struct PassInfo {
  std::string_view name;  // for Options::passes and Optimizer::RunPass()
  std::string_view summary;
  bool lowers;  // it is one of the passes that Optimizer::Lower() runs
};

// Returns PipelineFor(kDefaultPythonVersion).
std::vector<PassInfo> Pipeline();
// Returns the passes that run for `version`, in order. A pass that runs twice is listed twice.
std::vector<PassInfo> PipelineFor(PythonVersion version);

// Optimises units one after another, and reuses its scratch memory between them. When it is
// destroyed, the thread keeps that memory for its next Optimizer, unless there is more than 1 MiB.
// Use an Optimizer from one thread at a time.
//
// Errors are InvalidArgument for a bad unit or bad options, and ResourceExhausted past a limit.
class Optimizer {
 public:
  // Takes over the scratch memory that this thread has kept, if any.
  Optimizer();
  // An Optimizer that has been moved from can only be assigned to or destroyed.
  Optimizer(Optimizer&& other) noexcept;
  Optimizer& operator=(Optimizer&& other) noexcept;
  ~Optimizer();

  // Optimises and lowers `unit` in place: replaces its sequence and constants, and sets `lowered`
  // and `stack_depth`. That invalidates its labels. On an error the unit is left as it was. Neither
  // argument is used after the call.
  absl::StatusOr<Info> Optimize(CodeUnit& unit, const Options& options = {});

  // The first of the stages that make up Optimize(): checks the unit and builds its graph. It keeps
  // a reference to the unit, which must stay in place and unchanged until ToSequence(). Without a
  // graph, the other stages fail with FailedPrecondition. After any error, start again here.
  absl::Status FromSequence(const CodeUnit& unit);
  // Runs the optimising passes on the graph. Fails if a lowering pass has run.
  absl::Status OptimizeGraph();
  // Runs the lowering passes on the graph. Fails if one of them has run already.
  absl::Status Lower();
  // Runs one pass on the graph. Fails if the name is unknown, or on an order that Options::passes
  // would not allow.
  absl::Status RunPass(std::string_view name);
  // Writes the graph back to `unit`, and drops the graph. No other stage changes the unit. Fails
  // with FailedPrecondition unless `unit` is the object that FromSequence() was given.
  absl::StatusOr<Info> ToSequence(CodeUnit& unit);

  // Returns the current graph as text for people to read, or "" if there is no graph.
  std::string Dump() const;

  // Returns the constants that folding made for the last unit (in fixpoint mode, in its last
  // round), in order, even those that were later dropped. A frontend needs them to share constants
  // between units as CPython does. The span is valid until the next call of a non-const method.
  std::span<const Constant> folded_constants() const;

 private:
  friend struct internal::OptimizerAccess;
  class Impl;
  std::unique_ptr<Impl> impl_;
};

// The same as Optimizer().Optimize(unit, options). Threads may optimise different units at once.
absl::StatusOr<Info> Optimize(CodeUnit& unit, const Options& options = {});

}  // namespace flowgraph
