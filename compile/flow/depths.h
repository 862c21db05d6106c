// Finds the stack depth and the exception handler at each instruction, in linear time.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "flowgraph/compile/flow/unit_code.h"

namespace flowgraph::internal {

// The simplest domain for the engine in engine.h. It knows only how many values the stack holds.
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
  // The code of `more_handlers` is traced too, even if control never gets there.
  explicit FlowTrace(const UnitCode& code, std::span<const Catcher> more_handlers = {});

  struct Problem {
    int32_t index;
    std::string cause;
  };

  // How many values the handler of the instruction at `index` keeps, or -1 if it has no handler.
  int32_t HandlerDepth(const Sequence& sequence, size_t index) const;

  // By instruction:
  std::vector<int32_t> depths;    // -1 if control never gets there
  std::vector<int32_t> handlers;  // the index of the handler's first instruction, or -1
  std::vector<bool> is_dead;      // not reachable from the entry; empty without `more_handlers`

  // By the index at which a handler starts: whether any exception that goes there pushes lasti. The
  // entries of an exception table need not agree on that.
  absl::flat_hash_map<int32_t, bool> handler_pushes_lasti;
  std::vector<Problem> problems;
  int32_t max_depth = 0;
};

}  // namespace flowgraph::internal
