// Follows control through laid-out code for the depth of the stack, and fits the handlers to it.
#pragma once

#include <optional>
#include <vector>

#include "flowgraph/compile/analysis/flow_trace.h"
#include "flowgraph/compile/rewrite/finish.h"
#include "flowgraph/opmeta/tables.h"

namespace flowgraph::internal {

class DepthTracer {
 public:
  DepthTracer(const Draft& draft, FlatCode& flat);

  // Goes on from an instruction, as far as is not yet known.
  absl::Status Trace(int32_t index, int32_t depth);

  // How many values an exception at an instruction that has a depth is sure to find.
  int32_t ValuesLeftBy(const FlatCode::Instruction& instruction) const;
  int32_t ParentOf(int32_t handler) const;

 private:
  bool Reach(int32_t index, int64_t depth, int32_t from);
  bool Fail(int32_t index, std::string_view cause);
  bool Step(int32_t index);
  bool FitHandler(int32_t index);
  int32_t ShiftAt(const FlatCode::Instruction& instruction);

  const Draft& draft_;
  FlatCode& flat_;
  const OpTable& ops_;
  std::optional<FlowTrace> old_;  // of the unit as it was
  std::vector<bool> is_entered_;  // by old handler
  std::vector<int32_t> pending_;
  absl::Status error_;
};

}  // namespace flowgraph::internal
