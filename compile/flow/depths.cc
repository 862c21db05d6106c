// Runs the engine over DepthDomain, and records what it sees in a FlowTrace.
#include "flowgraph/compile/flow/depths.h"

#include "flowgraph/compile/flow/engine.h"
#include "flowgraph/instrseq/checks.h"

namespace flowgraph::internal {
namespace {

struct TraceWriter : Observer {
  void Before(const Frame<DepthDomain>& frame, const Step& step) {
    trace.depths[step.index] = frame.depth();
    const std::optional<Catcher> given = code.CatcherOf(code[step.index].handler_id);
    trace.handlers[step.index] = given ? given->target : frame.region();
    // The engine does not call OnHandler() if a jump has reached the handler first, and nothing
    // that the handler covers can raise.
    if (given) OnHandler(*given);
  }

  void OnHandler(const Catcher& catcher) {
    trace.handler_pushes_lasti[catcher.target] |= catcher.lasti;
  }

  void OnFault(const Fault& fault) {
    if (fault.ConcernsHandlerDepth()) return;
    trace.problems.push_back({fault.index, DescribeFault(fault, [this](int32_t index) {
                                return DescribeInstruction(code.unit(), index);
                              })});
  }

  const UnitCode& code;
  FlowTrace& trace;
};

}  // namespace

FlowTrace::FlowTrace(const UnitCode& code, std::span<const Catcher> more_handlers)
    : depths(code.size(), -1), handlers(code.size(), -1) {
  Joins<DepthDomain> joins;
  joins.Reset(code.size(), std::numeric_limits<int64_t>::max());
  for (const int32_t index : code.labels()) joins.Add(index);
  for (const Catcher& handler : more_handlers) joins.Add(handler.target);
  DepthDomain domain;
  TraceWriter writer{{}, code, *this};
  Engine engine(code, domain, writer, joins);
  engine.Follow(0, {});
  max_depth = joins.max_depth;
  if (more_handlers.empty()) return;
  is_dead.resize(code.size() + 1);
  for (int32_t i = 0; i < code.size(); ++i) is_dead[i] = depths[i] < 0;
  for (const Catcher& handler : more_handlers) {
    if (is_dead[handler.target] && depths[handler.target] < 0) {
      engine.Follow(handler.target, {}, handler.depth());
    }
  }
}

int32_t FlowTrace::HandlerDepth(const Sequence& sequence, size_t index) const {
  const int32_t position = handlers[index];
  if (position < 0) return -1;
  if (const std::optional<Handler> given = sequence.handler(index)) return given->depth;
  return depths[position] - (handler_pushes_lasti.at(position) ? 2 : 1);
}

}  // namespace flowgraph::internal
