// Makes the draft of a unit: finds what is pinned, and the handler that is meant at each place.
#include <tuple>

#include "flowgraph/compile/rewrite/draft.h"
#include "flowgraph/instrseq/sequence_access.h"
#include "flowgraph/opmeta/layout_rules.h"

namespace flowgraph::internal {
namespace {

// Equal handlers get one number.
void ReadHandlers(Draft& draft) {
  const Sequence& sequence = draft.unit.sequence;
  absl::flat_hash_map<std::tuple<int32_t, int32_t, bool>, int32_t> numbers;
  int32_t given = -1;
  int32_t number = kNoHandler;
  for (int32_t i = 0; i < draft.end(); ++i) {
    if (std::exchange(given, sequence[i].handler_id) != sequence[i].handler_id) {
      number = kNoHandler;
      if (const std::optional<Handler> handler = sequence.handler(i)) {
        const int32_t target = draft.label_nodes[handler->target.id];
        number = numbers.try_emplace({target, handler->depth, handler->lasti}, numbers.size())
                     .first->second;
        if (number == std::ssize(draft.handlers)) {
          draft.handlers.push_back({target, handler->depth, handler->lasti});
          if (draft.generator_handler == kNoHandler &&
              IsBareGeneratorHandler(sequence.instructions().subspan(target))) {
            draft.generator_handler = number;
          }
        }
      }
    }
    draft.nodes[i].handler = draft.nodes[i].handler_of_place = number;
  }
}

// An instruction that cannot raise may have no handler within a `try`, and NOT_TAKEN may have any.
// The one that covers the work on both sides of it is safe.
void FindHandlersOfPlaces(Draft& draft) {
  std::vector<DraftNode>& nodes = draft.nodes;
  const auto is_reliable = [&draft](const DraftNode& node) {
    return CanReachHandlerIn(node.opcode, draft.unit.python) ||
           (node.handler != kNoHandler && node.opcode != Opcode::kNotTaken);
  };
  std::vector<int32_t> following(nodes.size(), kNoHandler);
  for (int32_t i = draft.end(); i-- > 0;) {
    following[i] = is_reliable(nodes[i]) ? nodes[i].handler : following[i + 1];
    nodes[i].handler_of_place = following[i];
  }
  int32_t preceding = kNoHandler;
  for (int32_t i = 0; i < draft.end(); ++i) {
    DraftNode& node = nodes[i];
    if (is_reliable(node)) {
      preceding = node.handler;
    } else if (IsBranch(node.opcode) && i > 0 && FallsThrough(nodes[i - 1].opcode)) {
      node.handler_of_place = preceding;
    } else {
      const int32_t next = IsUnconditionalJump(node.opcode) ? draft.label_nodes[node.arg] : i;
      node.handler_of_place = draft.CommonHandlerOf(preceding, following[next]);
    }
  }
  // What goes wrong within a SEND loop is not an exception thrown in at its yield.
  for (int32_t i = 1; i < draft.end(); ++i) {
    if (nodes[i].opcode == Opcode::kYieldValue && nodes[i].handler != kNoHandler &&
        nodes[draft.handlers[nodes[i].handler].target].opcode == Opcode::kCleanupThrow) {
      nodes[i].handler_of_place = nodes[draft.handlers[nodes[i].handler].target].handler;
    }
  }
}

void Pin(Draft& draft) {
  std::vector<DraftNode>& nodes = draft.nodes;
  const Version& version = VersionOf(draft.unit.python);
  const int32_t entry = FindEntry(draft.unit);
  draft.entry = entry >= 0 ? entry : draft.end();
  std::vector<bool> is_target(nodes.size());
  for (const int32_t node : draft.label_nodes) {
    if (node >= 0) is_target[node] = true;
  }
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
}

}  // namespace

int32_t FindEntry(const CodeUnit& unit) {
  const std::span<const Instruction> code = unit.sequence.instructions();
  const auto find = [code](auto from, Opcode opcode) {
    return std::ranges::find(from, code.end(), opcode, &Instruction::opcode);
  };
  auto start = unit.IsGenerator() ? find(code.begin(), Opcode::kReturnGenerator) : code.end();
  if (start == code.end()) start = code.begin();
  const auto resume = find(start, Opcode::kResume);
  if (resume != code.end() && (resume->arg & kResumeAfterMask) == 0) return resume - code.begin();
  auto after = start;
  while (after != code.end() &&
         (IsPrefixOpcode(after->opcode) ||
          (after != code.begin() && after[-1].opcode == Opcode::kReturnGenerator))) {
    ++after;
  }
  return static_cast<int32_t>(after - code.begin()) - 1;
}

Draft::Draft(const CodeUnit& opened)
    : unit(opened),
      tables(opened),
      locations(SequenceAccess::Locations(opened.sequence)),
      label_nodes(SequenceAccess::LabelPositions(opened.sequence)) {
  const Sequence& sequence = unit.sequence;
  // A probe on each line more than doubles the code. Huge units get less to spare.
  constexpr size_t kMaxAmple = 4096;
  ReserveLarge(nodes, sequence.size() * 3 / 2 + std::min(sequence.size() * 3 / 2, kMaxAmple) + 32);
  for (int32_t i = 0; const Instruction& instruction : sequence.instructions()) {
    nodes.emplace_back() = {.opcode = instruction.opcode,
                            .role = DraftNode::Role::kInstruction,
                            .arg = instruction.arg,
                            .previous = i - 1,
                            .next = i + 1,
                            .tail = i,
                            .group_end = i,
                            .anchor = i,
                            .location = DraftLocation{instruction.location_id}};
    ++i;
  }
  nodes.push_back({.previous = end() - 1, .next = 0, .tail = end(), .group_end = end()});
  nodes[0].previous = end();
  if (!SequenceAccess::Handlers(sequence).empty()) {
    ReadHandlers(*this);
    FindHandlersOfPlaces(*this);
  }
  Pin(*this);
}

}  // namespace flowgraph::internal
