// Follows control through a sequence, for the stack depth and handler of each instruction. Unlike
// the optimiser's own check, it carries on after a problem, so that the verifier can list them all.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "flowgraph/compile/analysis/flow_graph.h"
#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph::internal {

struct FlowTrace {
  // A path ends at an instruction whose opcode or label is bad; OperandChecker reports those.
  explicit FlowTrace(const CodeUnit& unit);

  struct Fault {
    int32_t index;
    std::string cause;
  };

  // How much of the stack an exception at an instruction leaves for its handler; -1 without one.
  int32_t HandlerDepth(const Sequence& sequence, size_t index) const;

  // By instruction:
  std::vector<int32_t> depths;    // -1 if control never gets there
  std::vector<int32_t> handlers;  // the index of the handler's first instruction, or -1
  std::vector<bool> in_doubt;     // the depth follows from a guess made after a fault

  // By handler: whether any exception that goes there does. Given handlers need not agree.
  absl::flat_hash_map<int32_t, bool> handler_pushes_lasti;
  std::vector<Fault> faults;
};

// Works even if the trace has faults.
FlowGraph BuildFlowGraph(const CodeUnit& unit, const FlowTrace& trace,
                         const FlowGraphOptions& options);

}  // namespace flowgraph::internal
