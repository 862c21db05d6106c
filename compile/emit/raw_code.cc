// Copies a hand-written sequence, and adds the instructions that it lacks; see raw_code.h.
#include "flowgraph/compile/emit/raw_code.h"

#include <algorithm>

#include "flowgraph/compile/emit/unit_emitter.h"
#include "flowgraph/instrseq/sequence_access.h"
#include "flowgraph/opmeta/rows.h"

namespace flowgraph::internal {
namespace {

bool NeedsBool(const Row& row) {
  return row.input_count == 1 && row.inputs[0]->accepted == kind::kBool;
}
bool GivesBool(const Row& row) {
  return row.output_count > 0 && row.OutputAt(row.output_count - 1) == kind::kBool;
}

}  // namespace

std::vector<int32_t> CompleteRawCode(CodeUnit& unit) {
  const Sequence given = std::exchange(unit.sequence, {});
  const std::vector<int32_t>& label_positions = SequenceAccess::LabelPositions(given);
  std::vector<bool> has_label(given.size() + 1);
  for (const int32_t position : label_positions) {
    unit.sequence.NewLabel();
    if (position >= 0) has_label[position] = true;
  }
  const bool lacks_start = std::ranges::none_of(given.instructions(), [](const Instruction& each) {
    return each.opcode == Opcode::kResume && each.arg == 0;
  });
  UnitEmitter emit(unit);
  if (lacks_start) emit.BeginUnit({.location = Location::Line(unit.first_line)});

  const RowTable& rows = RowsOf(unit.python);
  std::vector<int32_t> origins(unit.sequence.size(), -1);
  std::vector<size_t> new_positions;
  bool has_bool = false;
  for (size_t i = 0; i < given.size(); ++i) {
    const Row& row = rows.Of(given[i].opcode, given[i].arg);
    new_positions.push_back(unit.sequence.size());
    if (NeedsBool(row) && (!has_bool || has_label[i])) {
      unit.sequence.Add(Opcode::kToBool, 0, given.location(i));
    }
    unit.sequence.Add(given[i].opcode, given[i].arg, given.location(i));
    origins.resize(unit.sequence.size(), static_cast<int32_t>(i));
    const bool copies_top = given[i].opcode == Opcode::kCopy && given[i].arg == 1;
    has_bool = GivesBool(row) || (copies_top && has_bool && !has_label[i]);
  }
  new_positions.push_back(unit.sequence.size());
  for (int32_t label = 0; label < std::ssize(label_positions); ++label) {
    if (label_positions[label] >= 0) {
      unit.sequence.BindAt(Label{label}, new_positions[label_positions[label]]);
    }
  }
  if (lacks_start && unit.IsGenerator()) {
    emit.At(kNoLocation).LoadConst(Constant::None());
    emit.Return();
    emit.EndUnit();
  }
  origins.resize(unit.sequence.size(), -1);
  return origins;
}

}  // namespace flowgraph::internal
