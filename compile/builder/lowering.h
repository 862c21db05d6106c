// Turns the steps of a program into input for the optimiser, whose own last stage is also called
// lowering. It moves values, finds the blocks that a jump leaves, and has the emitter spell the
// rest.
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
  // Gives the constant that stands for the code of a child.
  using CodeFinder = absl::FunctionRef<Constant(const UnitScope& child)>;

  // The unit for `scope`, not yet optimised. It fails only past a limit.
  static absl::StatusOr<CodeUnit> Run(const UnitScope& scope, PythonVersion python,
                                      CodeFinder code_of);

 private:
  using Step = ProgramStep;
  using Entry = StackModel::Entry;
  using Entries = StackModel::Entries;

  // What is open around the code that is being written.
  struct Block {
    static constexpr StepId kNoRegion = -2;

    StepId region;   // as ProgramLabel::region, or kNoRegion if it holds no label of its own
    int32_t height;  // of the stack where its code starts, its own values included
    std::optional<Construct> construct;  // none if leaving it takes no instructions
    StepId finally_part = kNoId;         // that has to run when it is left
  };

  // lowering.cc: the unit, and the values that steps take and give

  Lowering(const UnitScope& scope, CodeUnit& unit, CodeFinder code_of);
  void LowerUnit();
  void LowerRange(StepId first, StepId end);
  // Returns the last step that it has dealt with.
  StepId LowerStep(StepId id);
  bool IsWithinLimits();
  bool IsLive(const Step& step) const { return plan_.paths.IsReached(step.segment); }
  const Constant* FoldedInputsOf(StepId id) const;

  Entries EntriesOf(std::span<const ResultId> values) const;
  // Puts `wanted` on top of the stack for the step. The model then has them as kHeld.
  void Arrange(StepId id, std::span<const Entry> wanted);
  // The same, where the next instruction pops them.
  void Take(StepId id, std::span<const Entry> wanted);
  // Notes the outputs that instructions have pushed, and drops what the step was the last to need.
  // `spent` entries of no further use lie right under the outputs.
  void Finish(StepId id, int32_t spent = 0);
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
  // Jumps with the top `carried` entries as arguments. Afterwards the model has the stack as it was
  // before the jump's clean-up, less those entries.
  void Travel(StepId id, int32_t carried);
  bool IsLeftBehind(const Entry& entry, const ProgramLabel& label) const;
  bool NeedsCleanUp(const ProgramLabel& label, int32_t carried);
  void LeaveBlocks(StepId region, int32_t carried);
  void DropAbove(int32_t height, int32_t carried);
  void Pack(int32_t count);
  void Unpack(int32_t count);

  // lower_blocks.cc

  void LowerFor(StepId id);
  void LowerWith(StepId id);
  void LowerTry(const TryStatement& statement);
  void LowerTryExcept(const TryStatement& statement);
  void LowerClause(StepId id, Construct& statement);
  void LowerFinally(StepId id, const std::optional<Construct>& construct);
  // The stack holds the outputs of the opening step, and under them the block's own values.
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
