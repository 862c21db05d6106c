// Has the engine follow laid-out code for the depth of the stack, and fits the handlers to it.
#pragma once

#include <optional>
#include <vector>

#include "flowgraph/compile/flow/depths.h"
#include "flowgraph/compile/flow/engine.h"
#include "flowgraph/compile/rewrite/finish.h"

namespace flowgraph::internal {

// To the engine it is both the code and the observer.
class DepthTracer : public Observer {
 public:
  DepthTracer(const Draft& draft, FlatCode& flat);

  // Goes on from the entry or from the code of a region's handler, as far as is not yet known.
  absl::Status Trace(int32_t index, int32_t depth);

  // How many values an exception at an instruction that has a depth is sure to find.
  int32_t ValuesLeftBy(const FlatCode::Instruction& instruction) const;
  HandlerId ParentOf(HandlerId handler) const;

  // The code; see UnitCode.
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

  // The observer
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
  std::optional<FlowTrace> old_;  // of the unit as it was
  std::vector<bool> is_entered_;  // by handler of the draft
  int32_t last_fitted_ = -2;
  int64_t floor_ = 0;  // of that instruction
  absl::Status error_;
};

}  // namespace flowgraph::internal
