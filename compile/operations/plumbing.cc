// Finds the plumbing that only shows in where a value goes, or in what it is made from.
#include "flowgraph/compile/operations/tables.h"
#include "flowgraph/opmeta/rows.h"

namespace flowgraph::internal {
namespace {

class PlumbingFinder {
 public:
  PlumbingFinder(const CodeUnit& unit, const CodeNamer& name_of, ValueFlow& flow)
      : unit_(unit), name_of_(name_of), flow_(flow), rows_(RowsOf(unit.python)) {}

  void Visit(size_t index) {
    const auto [opcode, arg, location, handler] = unit_.sequence[index];
    const ValueFlow::Stacks& stacks = flow_.stacks[index];
    const Row& row = rows_.Of(opcode, arg);
    const bool takes_any_objects = (row.accepted_by_all & kind::kObject) == kind::kObject;
    if (stacks.before == ValueFlow::kUnreached || takes_any_objects) return;
    const int64_t count = row.repeated < 0 ? row.Needed(arg) : 0;
    const ValueFlow::Values inputs = flow_.Read(stacks.before, count);
    for (int64_t i = 0; i < count; ++i) {
      const Role role = row.InputAt(i, count).role;
      if (role == Role::kCode && IsCompilersCode(inputs[i])) Hide(inputs[i]);
      if (role == Role::kErrors) Hide(inputs[i]);
      if (role == Role::kClosure) HideClosure(inputs[i]);
    }
    if (row.operation == OperationKind::kMakeFunction &&
        flow_.RoleOf(inputs.back()) != ValueRole::kObject) {
      Hide(flow_.TopOf(stacks.after));
    }
  }

 private:
  void Hide(ValueId value) {
    if (flow_.RoleOf(value) == ValueRole::kObject) flow_.values[value].role = ValueRole::kHidden;
  }

  // Null unless such an instruction makes the value.
  const Instruction* MakerOf(ValueId value, Opcode opcode) const {
    const int32_t index = flow_.values[value].instruction;
    return index >= 0 && unit_.sequence[index].opcode == opcode ? &unit_.sequence[index] : nullptr;
  }

  bool IsCompilersCode(ValueId value) const {
    const Instruction* const load = MakerOf(value, Opcode::kLoadConst);
    if (load == nullptr || !name_of_) return false;
    const std::string name = name_of_(unit_.consts[load->arg]).value_or("");
    return name.starts_with('<') && name != "<lambda>";
  }

  void HideClosure(ValueId tuple) {
    const Instruction* const build = MakerOf(tuple, Opcode::kBuildTuple);
    if (build != nullptr && flow_.RoleOf(tuple) == ValueRole::kObject) {
      for (const ValueId cell :
           flow_.Read(flow_.stacks[flow_.values[tuple].instruction].before, build->arg)) {
        Hide(cell);
      }
    }
    Hide(tuple);
  }

  const CodeUnit& unit_;
  const CodeNamer& name_of_;
  ValueFlow& flow_;
  const RowTable& rows_;
};

}  // namespace

void HidePlumbing(const CodeUnit& unit, const CodeNamer& name_of, ValueFlow& flow) {
  PlumbingFinder finder(unit, name_of, flow);
  for (size_t index = 0; index < unit.sequence.size(); ++index) finder.Visit(index);
}

}  // namespace flowgraph::internal
