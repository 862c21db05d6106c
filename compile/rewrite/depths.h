// Computes the stack depth at each instruction of laid-out code, and adjusts the number of values
// that each exception handler keeps. If an edit leaves one more value under a `try`, for example,
// the handler of that `try` must keep one more.
#pragma once

#include <optional>
#include <vector>

#include "flowgraph/compile/flow/depths.h"
#include "flowgraph/compile/flow/engine.h"
#include "flowgraph/compile/rewrite/finish.h"

namespace flowgraph::internal {

// It drives the data-flow engine of flow/engine.h, and serves as both its `Code` and its observer.
class DepthTracer : public Observer {
 public:
  DepthTracer(const Draft& draft, FlatCode& flat);

  // Sets the depths of all instructions that can be reached from `index` and have none yet. `index`
  // is the start of the code or of a region's handler, and `depth` is the depth there.
  absl::Status Trace(int32_t index, int32_t depth);

  // The number of stack values that are sure to remain if the instruction raises. Its depth must be
  // known.
  int32_t ValuesLeftBy(const FlatCode::Instruction& instruction) const;
  // The handler that protects the code of `handler`.
  HandlerId ParentOf(HandlerId handler) const;

  // The engine's `Code` interface; see UnitCode.
  PythonVersion python() const { return draft_.unit.python; }
  static bool is_lowered() { return true; }
  static bool has_given_handlers() { return true; }
  static bool IsBad(int32_t /*index*/) { return false; }
  int32_t size() const { return static_cast<int32_t>(flat_.code.size()); }
  const FlatCode::Instruction& operator[](int32_t index) const { return flat_.code[index]; }
  int32_t TargetOf(int32_t index) const { return flat_.code[index].arg; }
  int32_t HandlerKey(int32_t index, int32_t depth, int64_t lost) {
    return flat_.code[index].handler_id < 0 ? kNoHandler : FitHandler(index, depth - lost);
  }
  std::optional<Catcher> CatcherOf(int32_t key) const { return flat_.handlers[key]; }
  bool IsBareGeneratorHandlerAt(int32_t index) const;

  // The engine's observer interface.
  void Before(const Frame<DepthDomain>& frame, const Step& step) {
    flat_.code[step.index].depth = frame.depth();
  }
  void OnFault(const Fault& fault);

 private:
  HandlerId FitHandler(int32_t index, int64_t left);
  int64_t FloorOf(int32_t index, NodeRef piece, int64_t left);
  int32_t ShiftAt(const FlatCode::Instruction& instruction);

  const Draft& draft_;
  FlatCode& flat_;
  const RowTable& rows_;
  Joins<DepthDomain> joins_;
  std::optional<FlowTrace> old_;  // the depths of the unit as it was opened
  std::vector<bool> is_entered_;  // by handler of the draft: whether its depth has been adjusted
  int32_t last_fitted_ = -2;
  int64_t floor_ = 0;  // FloorOf() at the instruction `last_fitted_`
  absl::Status error_;
};

}  // namespace flowgraph::internal
