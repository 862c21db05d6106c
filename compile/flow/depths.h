// The simplest domain, which knows only how many values there are. Following it takes linear time.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "flowgraph/compile/flow/unit_code.h"

namespace flowgraph::internal {

struct DepthDomain {
  struct Value {};
  struct State {};

  static void BeginRun(const Frame<DepthDomain>& /*frame*/, int32_t /*first_slot*/) {}
  static void Begin(const Frame<DepthDomain>& /*frame*/, const Step& /*step*/) {}
  static void Apply(Frame<DepthDomain>& frame, const Step& step, Way way) {
    frame.Resize(frame.depth() + step.row.On(way, step.arg).change());
  }
  static void Freeze() {}
  static State Unreached() { return {}; }
};

// The depth of the stack and the handler at each instruction of a unit.
struct FlowTrace {
  // It goes on through the code of `more_handlers`, even if nothing leads there.
  explicit FlowTrace(const UnitCode& code, std::span<const Catcher> more_handlers = {});

  struct Problem {
    int32_t index;
    std::string cause;
  };

  // How much of the stack an exception at an instruction leaves for its handler; -1 without one.
  int32_t HandlerDepth(const Sequence& sequence, size_t index) const;

  // By instruction:
  std::vector<int32_t> depths;    // -1 if control never gets there
  std::vector<int32_t> handlers;  // the index of the handler's first instruction, or -1
  std::vector<bool> is_dead;  // only `more_handlers` lead there, if anything; empty without them

  // By handler: whether any exception that goes there does. Given handlers need not agree.
  absl::flat_hash_map<int32_t, bool> handler_pushes_lasti;
  std::vector<Problem> problems;
  int32_t max_depth = 0;
};

}  // namespace flowgraph::internal
