#include "flowgraph/compile/cfg/flatten.h"

#include <algorithm>
#include <cstring>

#include "flowgraph/compile/cfg/graph_internals.h"

namespace flowgraph::internal {
namespace {

// `end` is that of the room at `out`.
Instruction* CopyBlock(const Block& block, Instruction* out, const Instruction* end) {
  // Copying too much is faster than counting, and the next block overwrites the excess.
  constexpr ptrdiff_t kAtOnce = Slots::kUsablePastEnd;
  const Instruction* in = block.code;
  Instruction* const after = out + block.size;
  if (end - after < kAtOnce) return std::copy(in, in + block.size, out);
  do {
    std::memcpy(out, in, kAtOnce * sizeof(Instruction));
    in += kAtOnce;
  } while ((out += kAtOnce) < after);
  return after;
}

void PointSetupsAtLabels(Graph& graph, const int32_t* label_of) {
  for (const Instruction& instruction : graph.Find<kNeedsLowering>()) {
    if (Is(instruction.opcode, kSetsUp)) {
      GraphInternals::Open(instruction).arg = label_of[instruction.arg];
    }
  }
}

// CPython: _PyCfg_ToInstructionSequence
void WriteBlocks(Graph& source, CodeUnit& unit) {
  const GraphInternals graph(source);
  const int32_t max_depth = source.MaxDepth();
  std::vector<Instruction>& code = SequenceAccess::Instructions(unit.sequence);
  std::vector<int32_t>& labels = SequenceAccess::LabelPositions(unit.sequence);
  std::vector<Handler>& handlers = SequenceAccess::Handlers(unit.sequence);
  // Only targets get labels, which then mostly fit where those of the input were.
  const ScratchArray<int32_t> label_of(source.scratch(), graph.blocks().size());
  int32_t label_count = 0;
  size_t size = 0;
  for (int32_t* label = label_of.data(); const Block& block : graph.blocks()) {
    *label++ = label_count;
    label_count += block.is_target ? 1 : 0;
    size += block.size;
  }
  if (source.Holds(kSetsUp)) PointSetupsAtLabels(source, label_of.data());

  // All that can run out of memory comes before the first change.
  code.reserve(size);
  labels.reserve(label_count);
  if (graph.input().has_handlers) handlers.reserve(graph.blocks().size());
  if (graph.summary().uses_first_line) {
    SequenceAccess::Locations(unit.sequence).AppendWide(Location::Line(unit.first_line));
  }

  if (code.size() < size) code.resize(size);
  labels.resize(label_count);
  handlers.assign(graph.input().has_handlers ? graph.blocks().size() : 0, Handler{});
  SequenceAccess::CurrentHandler(unit.sequence) = -1;
  Instruction* const start = code.data();
  const Instruction* const end = start + code.size();
  Instruction* out = start;
  for (BlockId id = source.entry(); id != kNoBlock; id = graph[id].next) {
    const Block& block = graph[id];
    if (block.is_target) labels[label_of[id]] = static_cast<int32_t>(out - start);
    if (block.is_handler) {
      handlers[id] = {Label{label_of[id]}, block.KeptDepth(), block.pushes_lasti};
    }
    out = CopyBlock(block, out, end);
    Instruction* const jump = out - 1 - static_cast<int>(block.last().opcode == Opcode::kNotTaken);
    if (block.EndsWith(kJumps)) jump->arg = label_of[block.target];
  }
  code.resize(size);
  unit.lowered = graph.summary().has_prefix;
  unit.stack_depth = max_depth;
}

}  // namespace

void Flatten(Graph& source, CodeUnit& unit) {
  ConstantPool& consts = GraphInternals(source).consts();
  consts.Reserve(unit.consts);
  WriteBlocks(source, unit);
  consts.Commit(unit.consts);
}

void FlattenBeside(Graph& source, CodeUnit& out) {
  const CodeUnit& unit = source.unit();
  out.python = unit.python;
  out.flags = unit.flags;
  out.first_line = unit.first_line;
  SequenceAccess::Locations(out.sequence) = SequenceAccess::Locations(unit.sequence);
  WriteBlocks(source, out);
}

}  // namespace flowgraph::internal
