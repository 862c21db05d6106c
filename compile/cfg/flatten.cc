#include "flowgraph/compile/cfg/flatten.h"

#include <algorithm>

namespace flowgraph::internal {

// CPython: _PyCfg_ToInstructionSequence
void Flatten(Graph& graph, CodeUnit& unit) {
  std::vector<Instruction>& code = SequenceAccess::Instructions(unit.sequence);
  std::vector<int32_t>& labels = SequenceAccess::LabelPositions(unit.sequence);
  std::vector<Handler>& handlers = SequenceAccess::Handlers(unit.sequence);
  const size_t label_count =
      graph.Holds(kHasTarget) || graph.has_handlers ? graph.blocks.size() : 0;
  size_t size = 0;
  for (const Block& block : graph.blocks) size += block.size;

  // All that can run out of memory comes before the first change.
  code.reserve(size);
  labels.reserve(label_count);
  if (graph.has_handlers) handlers.reserve(label_count);
  graph.consts.Reserve(unit.consts);
  if (graph.uses_first_line) {
    SequenceAccess::Locations(unit.sequence).push_back(Location::Line(unit.first_line));
  }

  code.resize(size);
  labels.assign(label_count, -1);
  handlers.resize(graph.has_handlers ? label_count : 0);
  SequenceAccess::CurrentHandler(unit.sequence) = -1;
  Instruction* out = code.data();
  for (BlockId id = graph.entry; id != kNoBlock; id = graph[id].next) {
    const Block& block = graph[id];
    if (label_count != 0) labels[id] = static_cast<int32_t>(out - code.data());
    if (block.is_handler) {
      handlers[id] = {Label{id}, block.start_depth - (block.pushes_lasti ? 2 : 1),
                      block.pushes_lasti};
    }
    out = std::copy_n(block.code, block.size, out);
  }
  graph.consts.Commit(unit.consts);
  unit.lowered = graph.has_prefix;
  unit.stack_depth = graph.max_depth;
}

}  // namespace flowgraph::internal
