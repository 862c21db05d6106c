// Runs the steps of finish.h, and writes the laid-out code as a Sequence.
#include "flowgraph/compile/rewrite/finish.h"

#include "flowgraph/compile/bytecode/slot_kinds.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/sequence_access.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/layout_rules.h"
#include "flowgraph/opmeta/traits.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {
namespace {

// A constant, name or variable counts as unused if erased instructions refer to it and no others
// do.
EditedTables::Uses FindUses(const Draft& draft) {
  if (!draft.has_erased) return {};
  const EditedTables& tables = draft.tables;
  EditedTables::Uses uses = {std::vector(tables.constant_count(), true),
                             std::vector(tables.name_count(), true),
                             std::vector(tables.variables().size(), true)};
  for (const bool is_live : {false, true}) {
    for (const DraftNode& node : draft.nodes) {
      if (node.role != (is_live ? DraftNode::Role::kInstruction : DraftNode::Role::kErased)) {
        continue;
      }
      const OpInfo& info = VersionOf(draft.unit.python).ops[node.opcode];
      // The first constant may be the docstring.
      if (info.operand == Operand::kConst) {
        uses.constants[node.arg] = is_live || (node.arg == 0 && !draft.unit.consts.empty());
      }
      if (info.operand == Operand::kName) uses.names[node.arg >> info.shift] = is_live;
      if (Is(node.opcode, kTouchesLocal | kIndexesCells) && !IsSuperinstruction(node.opcode)) {
        uses.variables[node.arg] = is_live;
      }
    }
  }
  return uses;
}

void CorrectResumeFlags(const Draft& draft, FlatCode& flat) {
  for (size_t i = 1; i < flat.code.size(); ++i) {
    const int32_t handler = flat.code[i - 1].handler_id;
    if (handler < 0 || flat.code[i].opcode != Opcode::kResume) continue;
    KeepCloseFromSkipping(VersionOf(draft.unit.python), flat.code[i - 1], flat.code[i],
                          std::span(flat.code).subspan(flat.handlers[handler].target));
  }
}

void ReachCarriedValues(const Draft& draft, FlatCode& flat) {
  for (FlatCode::Instruction& instruction : flat.code) {
    const int8_t slot = draft.nodes[instruction.node].carried;
    if (slot >= 0) instruction.arg = std::max(instruction.depth - slot, 1);
  }
}

// The interpreter sends the exceptions of some instructions to the handler of the instruction
// before; see UsesPreviousHandler(). If an edit has put such an instruction after one with another
// handler, a NOP with the right handler must go between them.
bool NeedsNopInFront(const Draft& draft, const FlatCode& flat, size_t index) {
  const FlatCode::Instruction& next = flat.code[index];
  if (index == 0 || !UsesPreviousHandler(draft.unit.python, next.opcode, next.arg)) return false;
  const FlatCode::Instruction& previous = flat.code[index - 1];
  return next.is_changed || previous.is_changed || next.node != previous.node + 1;
}

// Returns the index in `flat` of each instruction.
std::vector<int32_t> WriteSequence(const Draft& draft, const FlatCode& flat, Sequence& sequence) {
  std::vector<Instruction>& code = SequenceAccess::Instructions(sequence);
  std::vector<int32_t>& label_positions = SequenceAccess::LabelPositions(sequence);
  std::vector<int32_t> sources;
  ReserveLarge(code, flat.code.size() + 8);
  ReserveLarge(sources, flat.code.size() + 8);
  SequenceAccess::Locations(sequence) = draft.locations;
  std::vector<Label> labels(flat.code.size() + 1);
  label_positions.reserve(flat.handlers.size() + flat.jumps.size());
  const auto label_at = [&](int32_t index) {
    if (labels[index] == Label{}) labels[index] = sequence.NewLabel();
    return labels[index];
  };
  for (const Catcher& handler : flat.handlers) {
    SequenceAccess::Handlers(sequence).push_back(
        {label_at(handler.target), std::max(handler.kept, 0), handler.lasti});
  }
  for (const int32_t jump : flat.jumps) label_at(flat.code[jump].arg);
  HandlerId handler = kNoHandler;
  DraftLocation location = DraftLocation::kNone;
  const auto write = [&](Opcode opcode, int32_t arg, int32_t source) {
    code.emplace_back() = {opcode, arg, static_cast<int32_t>(location), handler};
    sources.push_back(source);
  };
  int32_t index = 0;
  for (const FlatCode::Instruction& instruction : flat.code) {
    const DraftNode& node = draft.nodes[instruction.node];
    // A bridge belongs to the code that it follows.
    if (node.role != DraftNode::Role::kBridge) location = node.location;
    const HandlerId previous = std::exchange(handler, std::max(instruction.handler_id, kNoHandler));
    if (handler != previous && NeedsNopInFront(draft, flat, index)) write(Opcode::kNop, 0, index);
    if (labels[index] != Label{}) {
      label_positions[labels[index].id] = static_cast<int32_t>(code.size());
    }
    write(instruction.opcode,
          Is(instruction.opcode, kJumps) ? labels[instruction.arg].id : instruction.arg, index++);
  }
  // Only unreachable code can jump past the last instruction, but its label must still mark one.
  if (labels.back() != Label{}) {
    sequence.Bind(labels.back());
    write(Opcode::kNop, 0, index - 1);
  }
  return sources;
}

// Whether the handler keeps stack values of the program. A probe that raises into such a handler
// can make CPython's own loads unsafe, although it changes no variable: a kept value may be
// borrowed from a local that the handler assigns, or a comprehension may have taken a cell out of
// its slot.
bool KeepsValuesOfProgram(const Region& region) {
  using enum Region::Kind;
  constexpr int32_t kMaxExitSlots = 2;
  return region.kind == kComprehension || (region.IsTry() && region.kept > 0) ||
         (region.kind == kWith && region.kept > kMaxExitSlots);
}

bool NeedsMending(const Draft& draft) {
  return draft.is_edited && VersionOf(draft.unit.python).Has(Opcode::kLoadFastCheck) &&
         (!draft.only_has_probes || draft.has_new_way_to_handler ||
          std::ranges::any_of(draft.nesting.regions, KeepsValuesOfProgram));
}

int32_t IndexOfNone(CodeUnit& unit) {
  const auto found = std::ranges::find(unit.consts, Constant::None());
  const auto index = static_cast<int32_t>(found - unit.consts.begin());
  if (found == unit.consts.end()) unit.consts.emplace_back();
  return index;
}

}  // namespace

absl::StatusOr<CodeUnit> FinishDraft(const Draft& draft, std::vector<NodeRef>* nodes) {
  CodeUnit result;
  CopySharedFields(draft.unit, result);
  result.hidden = draft.unit.hidden;
  result.lowered = true;
  const EditedTables::Indices indices = draft.tables.WriteTo(result, FindUses(draft));
  absl::StatusOr<FlatCode> flat =
      LayOut(draft, indices, draft.carried_count > 0 ? IndexOfNone(result) : -1);
  if (!flat.ok()) return flat.status();
  if (flat->code.empty()) return UnitError(result, "it has no instructions");
  FLOWGRAPH_RETURN_IF_ERROR(SettleDepthsAndHandlers(draft, *flat));
  if (draft.is_edited && result.IsGenerator()) CorrectResumeFlags(draft, *flat);
  if (draft.carried_count > 0) ReachCarriedValues(draft, *flat);
  std::vector<int32_t> sources = WriteSequence(draft, *flat, result.sequence);
  // CPython counts code that it later drops, so its size can be larger than need be.
  result.stack_depth =
      std::max(flat->max_depth, draft.is_edited ? 0 : draft.unit.stack_depth.value_or(0));
  FLOWGRAPH_RETURN_IF_ERROR(draft.only_has_probes ? CheckHeader(result) : CheckOperands(result));
  if (NeedsMending(draft) && MendLoads(result, sources, *flat)) {
    result.sequence.Clear();
    sources = WriteSequence(draft, *flat, result.sequence);
  }
  if (nodes != nullptr) {
    nodes->resize(sources.size());
    for (size_t i = 0; i < sources.size(); ++i) (*nodes)[i] = flat->code[sources[i]].node;
  }
  return result;
}

}  // namespace flowgraph::internal
