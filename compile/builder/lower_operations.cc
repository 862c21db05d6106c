// Lowers the operations that neither jump nor open a block.
#include "flowgraph/compile/builder/lowering.h"

namespace flowgraph::internal {

void Lowering::LowerOperation(StepId id) {
  using enum OperationKind;
  const Step& step = program_.steps[id];
  if (step.Is(kJump)) {
    Arrange(id, EntriesOf(program_.InputsOf(step)));
    // As in CPython, this NOP keeps a branch that leads here from being threaded past this line.
    if (step.location.line >= 0) emit_.Pass();
    Travel(id, step.input_count);
    return Finish(id);
  }
  if (step.Is(kBranch)) return LowerBranch(id);
  if (step.Jumps()) return LowerNext(id);
  if (step.Is(kReturn)) return LowerReturn(id);
  if (step.Is(kCall)) return LowerCall(id);
  if (step.Is(kAppend) || step.Is(kExtend)) return LowerAddition(id);
  if (step.input_count == 1 && OnlyLooksAt(step, 0)) return LowerLook(id);
  if (step.Is(kLoadConst) && plan_.values[step.first_output].home == ValuePlace::Home::kConstant) {
    return;
  }
  const Constant* const folded = FoldedInputsOf(id);
  Entries wanted;
  for (int32_t index = 0; const ResultId input : program_.InputsOf(step)) {
    if (folded == nullptr || !IsFoldedInput(step, index++)) {
      wanted.push_back({Entry::Role::kValue, input});
    }
  }
  // The stored value is the last input of the operation, but the instruction wants it lowest.
  if (step.Is(kStoreAttr) || step.Is(kStoreItem) || step.Is(kStoreSlice)) {
    std::rotate(wanted.begin(), wanted.end() - 1, wanted.end());
  }
  Take(id, wanted);
  LowerPlain(step, folded);
  Finish(id, step.Is(kMatch, Pattern::kKeys) ? 2 : step.Is(kCatch, 0) ? 1 : 0);
}

NamedVariable Lowering::VariableOf(const Step& step) const {
  using enum OperationKind;
  if (step.Is(kLoadGlobal) || step.Is(kStoreGlobal) || step.Is(kDeleteGlobal)) {
    return {Storage::kGlobal, program_.names[step.symbol].text};
  }
  return scope_.Variable(step.symbol);
}

void Lowering::LowerPlain(const Step& step, const Constant* folded) {
  using enum OperationKind;
  const auto name = [&]() -> std::string_view { return program_.names[step.symbol].text; };
  if (folded != nullptr && !step.Is(kBuild, Collection::kDict)) emit_.LoadConst(*folded);
  switch (step.operation) {
    case kLoadConst:
      return emit_.LoadConst(program_.constants[step.symbol]);
    case kLoadLocal:
    case kLoadGlobal:
    case kLoadName:
      return emit_.Load(VariableOf(step));
    case kStoreLocal:
    case kStoreGlobal:
    case kStoreName:
      return emit_.Store(VariableOf(step));
    case kDeleteLocal:
    case kDeleteGlobal:
    case kDeleteName:
      return emit_.Delete(VariableOf(step));
    case kLoadAttr:
      return emit_.LoadAttr(
          name(), plan_.values[step.first_output].callable == ValuePlace::Callable::kMethod);
    case kStoreAttr:
      return emit_.StoreAttr(name());
    case kDeleteAttr:
      return emit_.DeleteAttr(name());
    case kLoadItem:
      return emit_.LoadItem();
    case kStoreItem:
      return emit_.StoreItem();
    case kDeleteItem:
      return emit_.DeleteItem();
    case kLoadSlice:
      return folded != nullptr ? emit_.LoadItem() : emit_.LoadSlice();
    case kStoreSlice:
      return folded != nullptr ? emit_.StoreItem() : emit_.StoreSlice();
    case kUnary:
      return emit_.Unary(static_cast<UnaryOperator>(step.symbol));
    case kBinary:
      return emit_.Binary(static_cast<BinaryOperator>(step.symbol));
    case kCompare:
      return emit_.Compare(static_cast<Relation>(step.symbol));
    case kBuild:
      if (folded == nullptr) emit_.Build(static_cast<Collection>(step.symbol), step.input_count);
      if (folded != nullptr && step.Is(kBuild, Collection::kDict)) emit_.BuildWithKeys(*folded);
      return;
    case kUnpack:
      return emit_.Unpack(step.output_count,
                          step.detail != kNoId ? std::optional(step.detail) : std::nullopt);
    case kFormat:
      return emit_.Format(static_cast<Conversion>(step.symbol), step.input_count == 2);
    case kMakeFunction: {
      const UnitScope& child = *scope_.children[step.symbol];
      return emit_.MakeFunction(code_of_(child), step.detail, scope_.ClosureOf(child));
    }
    case kImport:
      return emit_.Import(name());
    case kImportFrom:
      return step.output_count == 0 ? emit_.ImportAll() : emit_.ImportFrom(name());
    case kIterate:
      return emit_.Iterate(/*is_async=*/step.symbol != 0);
    case kNext:
      return emit_.NextAwaitable();
    case kMatch:
      return emit_.Match(static_cast<Pattern>(step.symbol), step.detail);
    case kCatch:
      return emit_.Catch(/*is_star=*/step.symbol != 0);
    case kRaise:
      return emit_.Raise(step.input_count);
    case kYield:
      return emit_.Yield();
    case kYieldFrom:
      return emit_.YieldFrom();
    case kAwait:
      return emit_.Await();
    case kDiscard:
      return emit_.Drop();
    case kIntrinsic:
      return emit_.CallIntrinsic(static_cast<Intrinsic>(step.symbol));
    // LowerOperation() has dealt with these, or they are recorded as blocks.
    case kReraise:
    case kBeginHandling:
    case kEndHandling:
    case kSaveLocal:
    case kRestoreLocal:
    case kMakeHelper:
    case kNone:
    case kCall:
    case kAppend:
    case kExtend:
    case kBranch:
    case kJump:
    case kEnter:
    case kExit:
    case kReturn:
      break;
  }
}

// For an instruction that leaves its input under its result, such as GET_LEN. If the input is on
// top of the stack already, it is used in place.
void Lowering::LowerLook(StepId id) {
  const Step& step = program_.steps[id];
  const Entries input = EntriesOf(program_.InputsOf(step));
  const bool is_on_top = stack_.size() > 0 && stack_.HeightOf(input[0]) == stack_.size() - 1;
  if (!is_on_top) Take(id, input);
  LowerPlain(step, nullptr);
  Finish(id, is_on_top ? 0 : 1);
}

void Lowering::LowerAddition(StepId id) {
  const Step& step = program_.steps[id];
  const std::span<const ResultId> inputs = program_.InputsOf(step);
  const auto collection = static_cast<Collection>(step.symbol);
  if (collection != Collection::kKeywords) {
    Take(id, EntriesOf(inputs.subspan(1)));
    const int32_t distance = stack_.DistanceOf(inputs[0]);
    step.Is(OperationKind::kAppend) ? emit_.Append(collection, distance)
                                    : emit_.Extend(collection, distance);
    return Finish(id);
  }
  // DICT_MERGE expects the stack of a call: the callable, the positional arguments, the dict and
  // the mapping. If the values do not lie like that already, copies stand in for them.
  const int32_t callable_distance = emit_.CallableDistanceInMerge();
  const auto height_of = [this](ResultId value) {
    return stack_.HeightOf({Entry::Role::kValue, value});
  };
  const bool lie_right =
      stack_.size() >= callable_distance && plan_.values[inputs[1]].last == During(id) &&
      height_of(inputs[1]) == stack_.size() - 1 && height_of(inputs[0]) == stack_.size() - 2 &&
      height_of(inputs[2]) == stack_.size() - callable_distance;
  Entries wanted;
  if (!lie_right) {
    wanted.assign(callable_distance - 2, {Entry::Role::kValue, inputs[2]});
    wanted.push_back({Entry::Role::kValue, inputs[0]});
  }
  wanted.push_back({Entry::Role::kValue, inputs[1]});
  Take(id, wanted);
  emit_.Extend(collection, 1);
  Finish(id, static_cast<int32_t>(wanted.size()) - 1);
}

Lowering::Entries Lowering::CallableEntries(ResultId callable) const {
  const bool has_partner = plan_.values[callable].callable != ValuePlace::Callable::kNo;
  const Entry own = {Entry::Role::kValue, callable};
  const Entry other =
      has_partner ? Entry{Entry::Role::kPartner, callable} : Entry{Entry::Role::kNull};
  return emit_.version().null_under_callable ? Entries{other, own} : Entries{own, other};
}

void Lowering::LowerCall(StepId id) {
  const Step& step = program_.steps[id];
  const std::span<const ResultId> inputs = program_.InputsOf(step);
  const Constant* const keywords =
      step.detail != kNoId ? &program_.constants[step.detail] : nullptr;
  const bool unpacks = step.symbol != 0;
  const bool has_positional = inputs.size() > 1 + (keywords != nullptr ? keywords->length() : 0);
  const bool passes_argument_as_self =
      plan_.values[inputs[0]].callable == ValuePlace::Callable::kNo && has_positional && !unpacks;
  Entries wanted =
      passes_argument_as_self ? EntriesOf(inputs.first(1)) : CallableEntries(inputs[0]);
  for (const ResultId argument : inputs.subspan(1)) {
    wanted.push_back({Entry::Role::kValue, argument});
  }
  Take(id, wanted);
  const Program* const code = program_.CodeOf(inputs[0]);
  if (code != nullptr && code->IsComprehension()) {
    const Step& loop = code->steps[code->outermost_loop];
    emit_.CallComprehension(/*is_async=*/loop.symbol != 0, loop.location);
  } else if (unpacks) {
    emit_.CallUnpacking(/*has_keywords=*/inputs.size() == 3);
  } else {
    emit_.Call(static_cast<int32_t>(wanted.size()) - 2, keywords);
  }
  Finish(id);
}

// Lowers `super(…).name`: LOAD_SUPER_ATTR does the work of the call and of the load_attr after it.
void Lowering::LowerSuperAttribute(StepId id) {
  const Step& call = program_.steps[id];
  const Step& load = program_.steps[id + 1];
  const bool has_arguments = call.input_count > 1;
  Arrange(id, EntriesOf(program_.InputsOf(call)));
  DropDying(id, stack_.size());
  stack_.Pop(call.input_count);
  if (!has_arguments) {
    const std::string self = unit_.varnames[0];
    emit_.Load({Storage::kFree, "__class__"});
    emit_.Load({scope_.cells.contains(self) ? Storage::kCell : Storage::kLocal, self});
  }
  emit_.At(load.location)
      .LoadSuperAttr(program_.names[load.symbol].text,
                     plan_.values[load.first_output].callable == ValuePlace::Callable::kMethod,
                     has_arguments);
  Finish(id + 1);
}

}  // namespace flowgraph::internal
