// Hides the values that look like ordinary objects, but that only the compiler's own code may
// touch: closure tuples and their cells, helper functions such as that of a generator expression,
// and the list of exceptions of an `except*`. They are recognised by what produces or uses them.
#include "flowgraph/compile/operations/tables.h"
#include "flowgraph/opmeta/rows.h"

namespace flowgraph::internal {
namespace {

using K = OperationKind;

// The role of the helper function that the operation makes, or "" if it makes none. Helpers have
// names such as "<genexpr>" and "<generic parameters of f>".
std::string_view RoleOfHelper(const Operation& operation, const CodeNamer& name_of) {
  if (operation.kind != K::kMakeFunction || !operation.constant || !name_of) return "";
  const std::string name = name_of(*operation.constant).value_or("");
  if (!name.starts_with('<') || name == "<lambda>") return "";
  return name.starts_with("<generic") ? "type_parameters" : "comprehension";
}

// Moves the hidden values from `shown` to `hidden`, and returns whether there were any.
template <typename Shown>
bool MoveHidden(const ValueFlow& flow, Shown& shown, std::vector<ValueId>& hidden) {
  const auto is_hidden = [&flow](ValueId value) { return IsHidden(flow.RoleOf(value)); };
  const size_t count = hidden.size();
  std::ranges::copy_if(shown, std::back_inserter(hidden), is_hidden);
  shown.erase(std::remove_if(shown.begin(), shown.end(), is_hidden), shown.end());
  return hidden.size() > count;
}

// An operation with a hidden operand lacks an input or output that its kind promises, so it gets
// another kind.
void Rename(Operation& operation) {
  const K kind = std::exchange(operation.kind, K::kIntrinsic);
  if (kind == K::kMakeFunction) operation.kind = K::kMakeHelper;
  if (kind == K::kMakeFunction || kind == K::kIntrinsic) return;
  operation.symbol = kind == K::kBuild    ? "new_errors"
                     : kind == K::kAppend ? "add_error"
                                          : OperationKindName(kind);
}

}  // namespace

void HideClosures(const CodeUnit& unit, ValueFlow& flow) {
  const RowTable& rows = RowsOf(unit.python);
  for (size_t index = 0; index < unit.sequence.size(); ++index) {
    const Row& row = rows.Of(unit.sequence[index].opcode, unit.sequence[index].arg);
    if (row.operation != K::kMakeFunction) continue;
    const ValueFlow::Values inputs = flow.Read(flow.stacks[index].before, row.input_count);
    for (int i = 0; i < row.input_count; ++i) {
      if (row.inputs[i]->role != Role::kClosure) continue;
      const ValueFlow::Values cells = flow.CellsOf(unit, inputs[i]);
      for (const ValueId cell : cells) flow.values[cell].role = ValueRole::kPlumbing;
      if (!cells.empty()) flow.values[inputs[i]].role = ValueRole::kPlumbing;
    }
  }
}

void HideHelpersAndErrors(OperationTables& tables, const CodeNamer& name_of) {
  ValueFlow& flow = tables.flow;
  bool has_any = false;
  for (Operation& operation : tables.operations) {
    const std::string_view role = RoleOfHelper(operation, name_of);
    const bool merges = operation.kind == K::kIntrinsic &&
                        (operation.symbol == kMergeErrors || operation.symbol == kRaiseRemaining);
    if (!merges && role.empty()) continue;
    operation.variant = role;
    flow.values[merges ? operation.inputs.back() : operation.outputs[0]].role =
        merges ? ValueRole::kErrors : ValueRole::kHelper;
    has_any = true;
  }
  if (!has_any) return;
  for (Operation& operation : tables.operations) {
    const bool takes = MoveHidden(flow, operation.inputs, operation.hidden_inputs);
    if (MoveHidden(flow, operation.outputs, operation.hidden_outputs) || takes) Rename(operation);
    const OperationId maker = takes ? flow.values[operation.hidden_inputs[0]].producer : -1;
    if (maker >= 0) operation.variant = tables.operations[maker].variant;
  }
}

}  // namespace flowgraph::internal
