#include "flowgraph/compile/rewrite/finish.h"

#include "flowgraph/compile/bytecode/slot_kinds.h"
#include "flowgraph/compile/verify/accesses.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/sequence_access.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/layout_rules.h"
#include "flowgraph/opmeta/traits.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {
namespace {

// close() skips the handlers of a yield whose RESUME has the flag.
void CorrectResumeFlags(const Draft& draft, FlatCode& flat) {
  for (size_t i = 1; i < flat.code.size(); ++i) {
    const int32_t handler = flat.code[i - 1].handler_id;
    if (flat.code[i].opcode == Opcode::kResume && flat.code[i - 1].opcode == Opcode::kYieldValue &&
        handler >= 0 &&
        !CloseMaySkipHandler(std::span(flat.code).subspan(flat.handlers[handler].target))) {
      flat.code[i].arg &= ~VersionOf(draft.unit.python).resume_outermost_flag;
    }
  }
}

// Whether an edit has left an instruction in need of a NOP that has its handler.
bool NeedsShield(const FlatCode& flat, size_t index) {
  const FlatCode::Instruction& call = flat.code[index];
  if (!UsesPreviousHandler(call.opcode, call.arg) || index == 0) return false;
  const FlatCode::Instruction& previous = flat.code[index - 1];
  return std::max(call.handler_id, kNoHandler) != std::max(previous.handler_id, kNoHandler) &&
         (call.is_changed || previous.is_changed || call.node != previous.node + 1);
}

void WriteSequence(const Draft& draft, const FlatCode& flat, Sequence& sequence) {
  std::vector<Label> labels(flat.code.size() + 1);
  const auto label_at = [&](int32_t index) {
    if (labels[index] == Label{}) labels[index] = sequence.NewLabel();
    return labels[index];
  };
  for (const DraftHandler& handler : flat.handlers) {
    SequenceAccess::Handlers(sequence).push_back(
        {label_at(handler.target), handler.depth, handler.lasti});
  }
  for (const FlatCode::Instruction& instruction : flat.code) {
    if (Is(instruction.opcode, kJumps)) label_at(instruction.arg);
  }
  sequence.Reserve(flat.code.size());
  int32_t& handler = SequenceAccess::CurrentHandler(sequence);
  Location location;
  const auto place_of = [&](size_t index) {
    const DraftNode& node = draft.nodes[flat.code[index].node];
    // A bridge belongs to the code that it follows.
    if (node.role != DraftNode::Role::kBridge) location = node.location;
    return location;
  };
  // In runs of one handler, as only the first of a run can need a shield.
  for (size_t first = 0, end = 0; first < flat.code.size(); first = end) {
    handler = std::max(flat.code[first].handler_id, kNoHandler);
    while (end < flat.code.size() && std::max(flat.code[end].handler_id, kNoHandler) == handler) {
      ++end;
    }
    if (NeedsShield(flat, first)) sequence.Add(Opcode::kNop, 0, place_of(first));
    sequence.AddEach(end - first, [&](size_t i) {
      const FlatCode::Instruction& instruction = flat.code[first + i];
      return NewInstruction{
          instruction.opcode,
          Is(instruction.opcode, kJumps) ? labels[instruction.arg].id : instruction.arg,
          place_of(first + i)};
    });
    for (size_t i = first; i < end; ++i) {
      if (labels[i] != Label{}) sequence.BindAt(labels[i], sequence.size() - (end - i));
    }
  }
  // Only a jump that cannot run gets this far, but its label must mark something too.
  if (labels.back() != Label{}) {
    sequence.Bind(labels.back());
    sequence.Add(Opcode::kNop, 0, location);
  }
  handler = kNoHandler;
}

bool TakesCellsOut(const Draft& draft) {
  return !draft.unit.cellvars.empty() &&
         std::ranges::any_of(draft.unit.sequence.instructions(),
                             [&](const Instruction& instruction) {
                               return instruction.opcode == Opcode::kLoadFastAndClear &&
                                      draft.tables.variables()[instruction.arg].is_cell;
                             });
}

// Takes back the borrows that edits have made unsafe, and checks loads that may now be unbound.
// Where a handler could not cope with an exception in new code, that leaves the unit instead.
// Returns whether to look again: a check can raise, and so shows its handler more states.
absl::StatusOr<bool> MendLoadsOnce(CodeUnit& unit) {
  using enum Opcode;
  absl::StatusOr<AccessFaults> faults = FindAccessFaults(unit);
  if (!faults.ok()) return faults.status();
  Sequence& sequence = unit.sequence;
  for (const int32_t index : faults->unsafe_borrows) {
    const bool is_pair =
        VersionOf(unit.python).ops[sequence[index].opcode].operand == Operand::kLocalPair;
    sequence.Replace(index, is_pair ? kLoadFastLoadFast : kLoadFast, sequence[index].arg);
  }
  for (const int32_t index : faults->cell_losing_raises) {
    sequence.SetHandler(index, std::nullopt);
    if (UsesPreviousHandler(sequence[index].opcode, sequence[index].arg)) {
      sequence.SetHandler(index - 1, std::nullopt);
    }
  }
  std::vector<int32_t> pairs;
  bool has_new_check = false;
  for (const int32_t index : faults->unbound_loads) {
    if (VersionOf(unit.python).ops[sequence[index].opcode].operand == Operand::kLocalPair) {
      pairs.push_back(index);
    } else if (sequence[index].arg < std::ssize(unit.varnames)) {
      sequence.Replace(index, kLoadFastCheck, sequence[index].arg);
      has_new_check |= sequence.handler(index).has_value();
    }
  }
  if (pairs.empty()) return has_new_check;
  absl::StatusOr<Editor> editor = Editor::Open(unit);
  if (!editor.ok()) return editor.status();
  for (const int32_t index : pairs) FLOWGRAPH_RETURN_IF_ERROR(editor->Split(index).status());
  FLOWGRAPH_RETURN_IF_ERROR(editor->Finish());
  return false;
}

absl::Status MendLoads(CodeUnit& unit) {
  constexpr int kMaxRounds = 256;
  for (int round = 0; round < kMaxRounds; ++round) {
    const absl::StatusOr<bool> again = MendLoadsOnce(unit);
    if (!again.ok() || !*again) return again.status();
  }
  return OverLimit(DescribeUnit(unit), ": its loads need checks through more than ", kMaxRounds,
                   " handlers in a row");
}

}  // namespace

absl::Status NodeError(const Draft& draft, int32_t node, std::string_view cause) {
  const int32_t line = draft.nodes[node].location.line;
  return Invalid(DescribeUnit(draft.unit),
                 node < draft.end() ? Cat(", instruction ", node) : ", a new instruction", " (",
                 OpcodeName(draft.nodes[node].opcode), line >= 0 ? Cat(", line ", line) : "",
                 "): ", cause);
}

absl::StatusOr<CodeUnit> FinishDraft(const Draft& draft) {
  CodeUnit result;
  CopySharedFields(draft.unit, result);
  result.hidden = draft.unit.hidden;
  result.lowered = true;
  absl::StatusOr<FlatCode> flat = LayOut(draft, draft.tables.WriteTo(result));
  if (!flat.ok()) return flat.status();
  if (flat->code.empty()) return UnitError(result, "it has no instructions");
  FLOWGRAPH_RETURN_IF_ERROR(SettleDepthsAndHandlers(draft, *flat));
  if (draft.is_edited && result.IsGenerator()) CorrectResumeFlags(draft, *flat);
  WriteSequence(draft, *flat, result.sequence);
  // CPython counts code that it later drops, so its size can be larger than need be.
  result.stack_depth =
      std::max(flat->max_depth, draft.is_edited ? 0 : draft.unit.stack_depth.value_or(0));
  FLOWGRAPH_RETURN_IF_ERROR(draft.only_has_probes ? CheckHeader(result) : CheckOperands(result));
  if (!draft.only_has_probes || (draft.is_edited && TakesCellsOut(draft))) {
    FLOWGRAPH_RETURN_IF_ERROR(MendLoads(result));
  }
  return result;
}

}  // namespace flowgraph::internal
