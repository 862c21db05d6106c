// Lowers labels, jumps and returns, with the clean-up of the blocks that they leave.
#include "flowgraph/compile/builder/lowering.h"

namespace flowgraph::internal {

Label Lowering::LabelOf(LabelId label) {
  if (labels_[label] == Label{}) labels_[label] = emit_.NewLabel();
  return labels_[label];
}

void Lowering::LowerBind(StepId id) {
  const Step& step = program_.steps[id];
  if (!plan_.paths.IsReached(program_.labels[step.label].segment)) return;
  if (IsLive(step)) Take(id, EntriesOf(program_.InputsOf(step)));
  emit_.Bind(LabelOf(step.label));
  emit_.At(kNoLocation);
  Finish(id);
}

bool Lowering::IsLeftBehind(const Entry& entry, const ProgramLabel& label) const {
  return !entry.HasValue() || !plan_.IsKeptAt(program_, entry.value, label.position);
}

bool Lowering::NeedsCleanUp(const ProgramLabel& label, int32_t passed) {
  const int32_t end = stack_.size() - passed;
  return blocks_.back().region != label.region ||
         stack_.HasAny(blocks_.back().height, [&](int32_t height, const Entry& entry) {
           return height < end && IsLeftBehind(entry, label);
         });
}

void Lowering::DropAbove(int32_t height, int32_t passed) {
  const int32_t end = stack_.size() - passed;
  stack_.Reshape(height, [end](int32_t at, const Entry& /*entry*/) { return at < end; });
}

// Emitter::Leave() can carry only one value past a block, so several travel as a tuple.
void Lowering::Pack(int32_t count) {
  emit_.Build(Collection::kTuple, count);
  stack_.Pop(count - 1);
}

void Lowering::Unpack(int32_t count) {
  emit_.Unpack(count, std::nullopt);
  stack_.PushHeld(count - 1);
  // The first item is now on top, and has to be lowest.
  emit_.Swap(count);
  for (int32_t upper = 2, lower = count - 1; upper < lower; ++upper, --lower) {
    for (const int32_t distance : {upper, lower, upper}) emit_.Swap(distance);
  }
}

// Writes the clean-up of each open block within `region`, and pops it from `blocks_`. `passed` is
// 0 or 1: the number of values on top of the stack that must survive.
void Lowering::LeaveBlocks(StepId region, int32_t passed) {
  while (blocks_.back().region != region) {
    const Block block = blocks_.back();
    blocks_.pop_back();
    DropAbove(block.height, passed);
    if (!block.construct) continue;
    emit_.Leave(*block.construct, passed != 0);
    stack_.Pop(emit_.SlotsOf(*block.construct));
    if (block.finally_part == kNoId) continue;
    LowerFinally(block.finally_part, std::nullopt);
    emit_.At(kNoLocation);
  }
}

void Lowering::Travel(StepId id, int32_t passed) {
  const Step& step = program_.steps[id];
  const ProgramLabel& label = program_.labels[step.label];
  // A backward jump must check for signals. A forward one with a line, such as `break`, is a plain
  // JUMP too, as in CPython: the optimiser threads no branch through JUMP_NO_INTERRUPT.
  const bool checks_signals = label.position < id || step.location.line >= 0;
  if (NeedsCleanUp(label, passed)) {
    const std::vector<Entry> saved_stack = stack_.Save();
    const std::vector<Block> saved_blocks = blocks_;
    const bool packs = passed > 1 && blocks_.back().region != label.region;
    if (packs) Pack(passed);
    LeaveBlocks(label.region, std::min(passed, 1));
    if (packs) Unpack(passed);
    const int32_t end = stack_.size() - passed;
    stack_.Reshape(blocks_.back().height, [&](int32_t height, const Entry& entry) {
      return height < end && IsLeftBehind(entry, label);
    });
    stack_.Restore(saved_stack);
    blocks_ = saved_blocks;
  }
  emit_.Jump(LabelOf(step.label), checks_signals);
  stack_.Pop(passed);
}

void Lowering::LowerBranch(StepId id) {
  const Step& step = program_.steps[id];
  const std::span<const ResultId> inputs = program_.InputsOf(step);
  const ProgramLabel& label = program_.labels[step.label];
  const auto test = static_cast<BranchTest>(step.symbol);
  const int32_t passed = step.input_count - 1;
  // In `a and b`, the value that is tested is also the argument for the label.
  const bool passes_condition = passed == 1 && inputs[0] == inputs[1] && label.position > id &&
                                (test == BranchTest::kTrue || test == BranchTest::kFalse);
  Arrange(id, EntriesOf(passes_condition ? inputs.first(1) : inputs));
  const bool needs_clean_up = NeedsCleanUp(label, passes_condition ? 1 : passed + 1);
  if (passes_condition && !needs_clean_up) {
    emit_.BranchKeeping(test == BranchTest::kTrue, LabelOf(step.label));
    stack_.Pop(1);
    return Finish(id);
  }
  passes_condition ? emit_.Copy(1) : stack_.Pop(1);
  if (needs_clean_up) {
    const Label go_on = emit_.NewLabel();
    emit_.Branch(Opposite(test), go_on);
    Travel(id, passed);
    emit_.At(step.location).Bind(go_on);
  } else {
    emit_.Branch(test, LabelOf(step.label));
    stack_.Pop(passed);
  }
  Finish(id, /*spent=*/passed);
}

void Lowering::LowerNext(StepId id) {
  const Step& step = program_.steps[id];
  const Label has_item = emit_.NewLabel();
  Take(id, EntriesOf(program_.InputsOf(step)));
  emit_.Next(has_item);
  Travel(id, 0);
  emit_.At(step.location).Bind(has_item);
  Finish(id);
}

void Lowering::ReturnConstant(const Constant& constant) {
  for (int32_t i = 0; i < plan_.slot_count; ++i) emit_.Drop();
  if (program_.kind == CodeKind::kClass) {
    std::vector<Constant> names;
    for (const std::string& name : scope_.attributes_of_self) names.push_back(Constant::Str(name));
    const absl::StatusOr<Constant> attributes = Constant::Tuple(names);
    failure_.Update(attributes.status());
    emit_.EndClassBody(attributes.value_or(Constant()));
  } else {
    emit_.LoadConst(constant);
  }
  emit_.Return();
}

// CPython: codegen_return
void Lowering::LowerReturn(StepId id) {
  const Step& step = program_.steps[id];
  const std::span<const ResultId> inputs = program_.InputsOf(step);
  // A constant is loaded only when all blocks have been left.
  const Constant* const constant = FoldedInputsOf(id);
  const int32_t passed = constant != nullptr ? 0 : 1;
  if (constant == nullptr) Arrange(id, EntriesOf(inputs));
  if (constant != nullptr || program_.ProducerOf(inputs[0]).location.line != step.location.line) {
    emit_.Pass();
  }
  const std::vector<Entry> saved_stack = stack_.Save();
  const std::vector<Block> saved_blocks = blocks_;
  LeaveBlocks(kNoId, passed);
  DropAbove(0, passed);
  if (constant != nullptr) {
    ReturnConstant(*constant);
  } else {
    if (plan_.slot_count > 0) emit_.Swap(plan_.slot_count + 1);
    for (int32_t i = 0; i < plan_.slot_count; ++i) emit_.Drop();
    emit_.Return();
  }
  stack_.Restore(saved_stack);
  blocks_ = saved_blocks;
  stack_.Pop(passed);
}

}  // namespace flowgraph::internal
