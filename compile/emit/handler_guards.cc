// Finds the instructions whose exception could go to the wrong handler, and puts a NOP before each.
#include "flowgraph/compile/emit/handler_guards.h"

#include <algorithm>
#include <optional>

#include "flowgraph/compile/flow/depths.h"
#include "flowgraph/instrseq/sequence_access.h"
#include "flowgraph/opmeta/layout_rules.h"

namespace flowgraph::internal {
namespace {

std::vector<int32_t> FindUnguarded(const CodeUnit& unit) {
  const Version& version = VersionOf(unit.python);
  const Sequence& code = unit.sequence;
  std::optional<FlowTrace> trace;
  std::vector<int32_t> found;
  for (int32_t i = 1; i < static_cast<int32_t>(code.size()); ++i) {
    if (code[i].handler_id == code[i - 1].handler_id) continue;
    const Row& row = RowsOf(unit.python).Of(code[i].opcode, code[i].arg);
    if (row.inlines_calls && version.inlined_calls_raise_early) {
      found.push_back(i);
    } else if (RaisesEarlyInJit(version, code[i].opcode, row) && code.handler(i - 1)) {
      // The JIT picks the previous handler in most of CPython's own `try` statements too. So we add
      // a NOP only where that would crash: where the wrong handler keeps more values than the stack
      // holds.
      if (!trace) trace.emplace(UnitCode(unit));
      const int64_t left = trace->depths[i] - row.On(Way::kRaise, code[i].arg).taken;
      if (code.handler(i - 1)->depth > left) found.push_back(i);
    }
  }
  return found;
}

}  // namespace

void GuardHandlerBoundaries(CodeUnit& unit) {
  const std::vector<int32_t> unguarded = FindUnguarded(unit);
  if (unguarded.empty()) return;
  std::vector<Instruction>& code = SequenceAccess::Instructions(unit.sequence);
  std::vector<Instruction> guarded;
  guarded.reserve(code.size() + unguarded.size());
  for (size_t i = 0, next = 0; i < code.size(); ++i) {
    if (next < unguarded.size() && static_cast<size_t>(unguarded[next]) == i) {
      guarded.push_back({Opcode::kNop, 0, code[i].location_id, code[i].handler_id});
      ++next;
    }
    guarded.push_back(code[i]);
  }
  code = std::move(guarded);
  // Jumps land on the NOP, so that it is never dead code.
  for (int32_t& position : SequenceAccess::LabelPositions(unit.sequence)) {
    position +=
        static_cast<int32_t>(std::ranges::lower_bound(unguarded, position) - unguarded.begin());
  }
}

}  // namespace flowgraph::internal
