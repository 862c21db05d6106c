// Turns the steps of a Program into a unit for the optimiser. It brings each step's inputs to the
// top of the stack, writes the clean-up of the blocks that a jump leaves, and asks the Emitter for
// the instructions of the step itself. (The optimiser's last stage is also called lowering, but is
// a different thing.)
#pragma once

#include <optional>
#include <vector>

#include <absl/functional/function_ref.h>
#include <absl/status/status.h>

#include "flowgraph/compile/builder/stack_model.h"
#include "flowgraph/compile/emit/unit_emitter.h"

namespace flowgraph::internal {

class Lowering {
 public:
  // Returns the constant that stands for the code object of a nested function or class.
  using CodeFinder = absl::FunctionRef<Constant(const UnitScope& child)>;

  // Returns the unit for `scope`, not yet optimised. It fails only if a limit is exceeded.
  static absl::StatusOr<CodeUnit> Run(const UnitScope& scope, PythonVersion python,
                                      CodeFinder code_of);

 private:
  using Step = ProgramStep;
  using Entry = StackModel::Entry;
  using Entries = StackModel::Entries;

  // A block that is open around the code being written.
  struct Block {
    static constexpr StepId kNoRegion = -2;

    StepId region;   // as ProgramLabel::region, or kNoRegion if no label lies directly in it
    int32_t height;  // the stack depth where its body starts, the block's own values included
    std::optional<Construct> construct;  // none if leaving it takes no instructions
    StepId finally_part = kNoId;         // the `finally` to run when the block is left
  };

  // lowering.cc: the unit, and the values that steps take and give

  Lowering(const UnitScope& scope, CodeUnit& unit, CodeFinder code_of);
  void LowerUnit();
  void LowerRange(StepId first, StepId end);
  // Returns the last step that it has lowered: for `for`, `with` and `try`, the statement's end.
  StepId LowerStep(StepId id);
  bool IsWithinLimits();
  bool IsLive(const Step& step) const { return plan_.paths.IsReached(step.segment); }
  const Constant* FoldedInputsOf(StepId id) const;

  Entries EntriesOf(std::span<const ResultId> values) const;
  // Puts `wanted` on top of the stack, moving the values that step `id` is the last to use and
  // copying the others. The model then has these entries as kHeld.
  void Arrange(StepId id, std::span<const Entry> wanted);
  // Arrange() for an instruction that pops its inputs, so the model loses them.
  void Take(StepId id, std::span<const Entry> wanted);
  // Call it after writing a step's instructions. It adds the outputs to the model, and pops the
  // values that no later step needs. `spent` counts the useless entries that the instructions have
  // left right under the outputs, which are popped too.
  void Finish(StepId id, int32_t spent = 0);
  // Drops the values whose life ends with step `id`, and the kSpent entries from height `low` up.
  void DropDying(StepId id, int32_t low);
  void PushOutputs(const Step& step);

  // lower_operations.cc

  void LowerOperation(StepId id);
  void LowerPlain(const Step& step, const Constant* folded);
  NamedVariable VariableOf(const Step& step) const;
  void LowerLook(StepId id);
  void LowerAddition(StepId id);
  void LowerCall(StepId id);
  Entries CallableEntries(ResultId callable) const;
  void LowerSuperAttribute(StepId id);

  // lower_jumps.cc

  Label LabelOf(LabelId label);
  void LowerBind(StepId id);
  void LowerBranch(StepId id);
  void LowerNext(StepId id);
  void LowerReturn(StepId id);
  void ReturnConstant(const Constant& constant);
  // Writes the jump of step `id` and its clean-up. The top `passed` entries are the arguments for
  // the label. Afterwards the model has the stack as it was before the clean-up, less those
  // entries.
  void Travel(StepId id, int32_t passed);
  bool IsLeftBehind(const Entry& entry, const ProgramLabel& label) const;
  bool NeedsCleanUp(const ProgramLabel& label, int32_t passed);
  void LeaveBlocks(StepId region, int32_t passed);
  void DropAbove(int32_t height, int32_t passed);
  void Pack(int32_t count);
  void Unpack(int32_t count);

  // lower_blocks.cc

  void LowerFor(StepId id);
  void LowerWith(StepId id);
  void LowerTry(const TryStatement& statement);
  void LowerTryExcept(const TryStatement& statement);
  void LowerClause(StepId id, Construct& statement);
  void LowerFinally(StepId id, const std::optional<Construct>& construct);
  // Lowers the body of the region that step `id` opens. The stack must hold the block's own values
  // and, if `has_outputs`, that step's outputs on top of them.
  void LowerRegion(StepId id, const std::optional<Construct>& construct, bool has_outputs = true);

  const UnitScope& scope_;
  const Program& program_;
  CodeUnit& unit_;
  CodeFinder code_of_;
  UnitEmitter emit_;
  const Placement plan_;
  StackModel stack_;
  std::vector<Block> blocks_;
  std::vector<Label> labels_;  // by LabelId. Each copy of a `finally` body has new ones
  int64_t steps_taken_ = 0;
  int32_t recursion_ = 0;
  absl::Status failure_;
};

}  // namespace flowgraph::internal
