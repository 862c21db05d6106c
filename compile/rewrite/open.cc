// Makes the draft of a unit: one node for each instruction, with its handlers and whether it is
// pinned.
#include "flowgraph/compile/flow/unit_code.h"
#include "flowgraph/compile/rewrite/draft.h"
#include "flowgraph/instrseq/sequence_access.h"
#include "flowgraph/opmeta/layout_rules.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {
namespace {

void ReadHandlers(Draft& draft) {
  for (const Region& region : draft.nesting.regions) {
    draft.handlers.push_back({NodeRef{region.target}, region.kept, region.lasti});
  }
  for (size_t i = 0; const auto& [own, before, after] : draft.nesting.places) {
    DraftNode& node = draft.nodes[i++];
    node.handler = own;
    node.handler_of_place = before;
    node.handler_after = after;
  }
}

// The first and last of the instructions with which a handler restores the exception state, or the
// variables of a comprehension. They get pinned: no handler protects them, so an exception in code
// inserted before them would skip the restoring. The range is empty for other handlers.
std::pair<int32_t, int32_t> RestoringPartOf(const Draft& draft, const Region& region) {
  using enum Opcode;
  const UnitCode code(draft.unit);
  const int32_t start = region.target;
  if (code.OpcodeAt(start) == kCopy && code.OpcodeAt(start + 1) == kPopExcept) {
    return {start, start + 1};
  }
  if (region.kind != Region::Kind::kComprehension || code.OpcodeAt(start + 1) != kPopTop) {
    return {0, -1};
  }
  int32_t end = start + 2;
  while (Is(code.OpcodeAt(end), kSwaps | kStoresLocal)) ++end;
  return code.OpcodeAt(end) == kReraise ? std::pair(start + 2, end - 1) : std::pair(0, -1);
}

void Pin(Draft& draft) {
  std::vector<DraftNode>& nodes = draft.nodes;
  const Version& version = VersionOf(draft.unit.python);
  const int32_t entry = FindEntry(draft.unit);
  draft.entry = entry >= 0 ? NodeRef{entry} : draft.end();
  const std::vector<bool> is_target = UnitCode(draft.unit).FindTargets();
  bool in_prefix = false;
  bool next_adjoins = false;
  for (int32_t i = draft.end(); i-- > 0;) {
    DraftNode& node = nodes[i];
    if (next_adjoins) node.group_end = nodes[i + 1].group_end;
    in_prefix |= i == entry;
    next_adjoins = i > 0 &&
                   (MustAdjoin(version, nodes[i - 1].opcode, node.opcode) ||
                    (in_prefix && !IsJump(nodes[i - 1].opcode))) &&
                   !is_target[i] && FallsThrough(nodes[i - 1].opcode);
    node.is_pinned = next_adjoins || in_prefix || MustLeadItsBlock(node.opcode);
    in_prefix &= next_adjoins;
  }
  for (const Region& region : draft.nesting.regions) {
    const auto [first, last] = RestoringPartOf(draft, region);
    if (std::count(is_target.begin() + first + 1, is_target.begin() + std::max(first, last) + 1,
                   true) > 0) {
      continue;
    }
    for (int32_t i = first; i <= last; ++i) {
      nodes[i].is_pinned = true;
      nodes[i].group_end = NodeRef{last};
    }
  }
}

}  // namespace

Draft::Draft(const CodeUnit& opened)
    : unit(opened),
      nesting(opened),
      tables(opened),
      locations(SequenceAccess::Locations(opened.sequence)) {
  const Sequence& sequence = unit.sequence;
  const std::span<const int32_t> labels = UnitCode(unit).labels();
  label_nodes.resize(labels.size());
  std::ranges::transform(labels, label_nodes.begin(), [](int32_t index) { return NodeRef{index}; });
  // Reserves about three times the size, as a probe on each line more than doubles the code. A huge
  // unit gets less, to save memory.
  constexpr size_t kMaxAmple = 4096;
  ReserveLarge(nodes, sequence.size() * 3 / 2 + std::min(sequence.size() * 3 / 2, kMaxAmple) + 32);
  for (NodeRef i{0}; const Instruction& instruction : sequence.instructions()) {
    nodes.emplace_back() = {.opcode = instruction.opcode,
                            .role = DraftNode::Role::kInstruction,
                            .arg = instruction.arg,
                            .previous = NodeRef{i - 1},
                            .next = NodeRef{i + 1},
                            .tail = i,
                            .group_end = i,
                            .anchor = i,
                            .location = DraftLocation{instruction.location_id}};
    i = NodeRef{i + 1};
  }
  nodes.push_back(
      {.previous = NodeRef{end() - 1}, .next = NodeRef{0}, .tail = end(), .group_end = end()});
  nodes[0].previous = end();
  ReadHandlers(*this);
  Pin(*this);
}

}  // namespace flowgraph::internal
