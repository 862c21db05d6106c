// Records the operations that need no label and no nested code.
#include <absl/strings/str_join.h>

#include "flowgraph/compile/builder/recorder.h"
#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

constexpr size_t kAnyNumber = SIZE_MAX;

struct Shape {
  size_t least_inputs;
  size_t most_inputs;
  int32_t outputs;
};

Shape ShapeOfBuild(Collection collection) {
  if (collection == Collection::kSlice) return {2, 3, 1};
  return collection == Collection::kTupleFromList ? Shape{1, 1, 1} : Shape{0, kAnyNumber, 1};
}

// How many inputs and outputs the operation has, or nullopt if Builder::Add() cannot express it.
std::optional<Shape> ShapeOf(const ProgramStep& step, std::string_view symbol) {
  using enum OperationKind;
  const auto exactly = [](size_t inputs, bool gives_value) {
    return Shape{inputs, inputs, gives_value ? 1 : 0};
  };
  switch (step.operation) {
    case kLoadLocal:
    case kLoadGlobal:
    case kLoadName:
      return exactly(0, true);
    case kDeleteLocal:
    case kDeleteGlobal:
    case kDeleteName:
    case kExit:
      return exactly(0, false);
    case kStoreLocal:
    case kStoreGlobal:
    case kStoreName:
    case kDeleteAttr:
    case kDiscard:
      return exactly(1, false);
    case kLoadAttr:
    case kUnary:
    case kIterate:
    case kEnter:
    case kYield:
    case kYieldFrom:
    case kAwait:
      return exactly(1, true);
    case kLoadItem:
    case kBinary:
    case kCompare:
    case kImport:
      return exactly(2, true);
    case kStoreAttr:
    case kDeleteItem:
      return exactly(2, false);
    case kLoadSlice:
      return exactly(3, true);
    case kStoreItem:
      return exactly(3, false);
    case kStoreSlice:
      return exactly(4, false);
    case kAppend:
      return exactly(step.Is(kAppend, Collection::kDict) ? 3 : 2, false);
    case kExtend:
      return exactly(step.Is(kExtend, Collection::kKeywords) ? 3 : 2, false);
    case kImportFrom:
      return exactly(1, symbol != "*");
    case kIntrinsic:
      return exactly(step.Is(kIntrinsic, Intrinsic::kPrint) ? 1 : 0,
                     step.symbol < static_cast<int32_t>(Intrinsic::kSetUpAnnotations));
    case kBuild:
      return ShapeOfBuild(static_cast<Collection>(step.symbol));
    case kCall:
      return symbol == "*" ? Shape{2, 3, 1} : Shape{1, kAnyNumber, 1};
    case kFormat:
      return Shape{1, 2, 1};
    case kRaise:
      return Shape{0, 2, 0};
    case kReturn:
      return Shape{0, 1, 0};
    case kMatch:
      if (step.Is(kMatch, Pattern::kClass)) break;
      return exactly(step.Is(kMatch, Pattern::kKeys) ? 2 : 1, true);
    case kCatch:
      if (symbol == "*") break;
      return exactly(2, true);
    case kNext:
      if (symbol.empty()) break;
      return exactly(1, true);
    case kReraise:
    case kBeginHandling:
    case kEndHandling:
    case kSaveLocal:
    case kRestoreLocal:
    case kMakeHelper:
    case kNone:
    case kLoadConst:
    case kUnpack:
    case kMakeFunction:
    case kBranch:
    case kJump:
      break;
  }
  return std::nullopt;
}

std::string DescribeCount(const Shape& shape) {
  if (shape.most_inputs == kAnyNumber) return Cat("at least ", Plural(shape.least_inputs, "input"));
  if (shape.least_inputs == shape.most_inputs) return Plural(shape.least_inputs, "input");
  return Cat(shape.least_inputs, " to ", shape.most_inputs, " inputs");
}

}  // namespace

absl::StatusOr<int32_t> Recorder::FindSymbol(OperationKind kind, std::string_view symbol) const {
  const std::span<const std::string_view> symbols = SymbolsOf(kind);
  const auto found = std::ranges::find(symbols, symbol);
  if (found != symbols.end()) return static_cast<int32_t>(found - symbols.begin());
  if (TakesName(kind) || (symbols.empty() && symbol.empty())) return 0;
  const auto show = [](std::string* out, std::string_view each) {
    out->append(each.empty() ? "none" : Quoted(each));
  };
  return Refuse(Cat("`", OperationKindName(kind), "` has no variant ", Quoted(symbol),
                    symbols.empty() ? "" : ": choose from ", absl::StrJoin(symbols, ", ", show)));
}

absl::StatusOr<Recorder::Value> Recorder::Add(OperationKind kind, std::string_view symbol,
                                              Values inputs) {
  if (kind == OperationKind::kNone || kind > OperationKind::kIntrinsic) {
    return Refuse("there is no such kind of operation");
  }
  const absl::StatusOr<int32_t> variant = FindSymbol(kind, symbol);
  if (!variant.ok()) return variant.status();
  const Step step = {.operation = kind, .symbol = *variant};
  const std::optional<Shape> shape = ShapeOf(step, symbol);
  const auto called = [&] {
    return Cat("`", OperationKindName(kind), "`",
               symbol.empty() || TakesName(kind) ? "" : Cat(" ", Quoted(symbol)));
  };
  if (!shape) return Refuse(Cat(called(), " needs more than inputs, and has a call of its own"));
  if (kind == OperationKind::kImport && inputs.empty()) {
    return AddChecked(step, symbol, {RecordConstant(Constant::Int(0)), RecordConstant({})}, 1);
  }
  if (inputs.size() < shape->least_inputs || inputs.size() > shape->most_inputs) {
    return Refuse(Cat(called(), " takes ", DescribeCount(*shape), ", not ", inputs.size()));
  }
  if (kind == OperationKind::kCall && symbol.empty()) return Call(inputs, {});
  FLOWGRAPH_RETURN_IF_ERROR(CheckInputs(inputs));
  FLOWGRAPH_RETURN_IF_ERROR(CheckOperands(step, inputs));
  return AddChecked(step, symbol, inputs, shape->outputs);
}

// Some instructions do not check the type of an input. Such an input must come straight from an
// operation that is sure to give that type.
absl::Status Recorder::CheckOperands(const Step& step, Values inputs) const {
  using enum OperationKind;
  if (step.Is(kBuild, Collection::kKeywords)) return Refuse("keywords are built as a 'dict'");
  if (step.Is(kBuild, Collection::kDict) && inputs.size() % 2 != 0) {
    return Refuse(
        "a dict is built of keys and values in turn, so it needs an even number of inputs");
  }
  if (step.Is(kBuild, Collection::kTupleFromList) && !IsBuilt(inputs[0], Collection::kList)) {
    return Refuse("'tuple from list' needs a list that comes straight from `build`");
  }
  if (step.Is(kExtend, Collection::kKeywords) && !IsBuilt(inputs[0], Collection::kDict)) {
    return Refuse("keywords can only be added to a dict that comes straight from `build`");
  }
  if (step.Is(kMatch, Pattern::kKeys) && !TupleLength(inputs[1])) {
    return Refuse("the keys must be a tuple that comes straight from `build` or `load_const`");
  }
  if (step.Is(kIntrinsic, Intrinsic::kSetUpAnnotations) && program_->IsFunction()) {
    return Refuse("only a module or a class body has __annotations__ to set up");
  }
  return step.Is(kCatch) ? CheckCaught(inputs[0]) : absl::OkStatus();
}

absl::StatusOr<Recorder::Value> Recorder::AddChecked(Step step, std::string_view symbol,
                                                     Values inputs, int32_t output_count) {
  using enum OperationKind;
  const auto without_value = [](const absl::Status& outcome) {
    return outcome.ok() ? absl::StatusOr<Value>(Value{}) : outcome;
  };
  switch (step.operation) {
    case kCall:
      return RecordUnpackingCall(inputs);
    case kAppend:
    case kExtend:
      return AddToCollection(step, inputs);
    case kEnter:
      return With(inputs[0], /*is_async=*/step.symbol != 0);
    case kExit:
      if (!open_.empty() && open_.back().kind == Block::Kind::kWith) return without_value(End());
      return Refuse("`exit` closes a `with` block, and the innermost block is none");
    case kReturn:
      return without_value(Return(inputs));
    case kRaise:
      FLOWGRAPH_RETURN_IF_ERROR(CheckTryIsContinued());
      Record(step, inputs);
      StartSegment({});
      return Value{};
    case kYield:
    case kYieldFrom:
    case kAwait:
      FLOWGRAPH_RETURN_IF_ERROR(NoteSuspension(step.operation));
      break;
    default:
      if (TakesName(step.operation)) FLOWGRAPH_RETURN_IF_ERROR(NoteName(step, symbol, inputs));
  }
  return Record(step, inputs, output_count);
}

absl::Status Recorder::NoteName(Step& step, std::string_view name, Values inputs) {
  using enum OperationKind;
  if (NamesVariable(step.operation)) FLOWGRAPH_RETURN_IF_ERROR(CheckVariableName(name));
  if (step.Is(kImportFrom) && name == "*" && program_->kind != CodeKind::kModule) {
    return Refuse("only a module can import *");
  }
  step.symbol = Intern(name);
  NameUse& use = program_->names[step.symbol];
  use.is_read |= step.Is(kLoadLocal) || step.Is(kLoadName) || step.Is(kLoadGlobal);
  use.is_read_as_local |= step.Is(kLoadLocal);
  use.is_read_as_name |= step.Is(kLoadName);
  const bool stores = step.Is(kStoreLocal) || step.Is(kStoreName) ||
                      (step.Is(kStoreGlobal) && program_->kind == CodeKind::kModule);
  use.is_bound |= stores || step.Is(kDeleteLocal) || step.Is(kDeleteName);
  if (inputs.empty()) return absl::OkStatus();
  const Step& source = program_->ProducerOf(IdOf(inputs[0]));
  use.is_imported |= stores && (source.Is(kImport) || source.Is(kImportFrom));
  // Collects the names for __static_attributes__. As in CPython, `self.x += 1` does not count:
  // there the value of `self` has been used before, to load the attribute.
  if (step.Is(kStoreAttr) && (source.Is(kLoadLocal) || source.Is(kLoadName)) &&
      program_->names[source.symbol].text == "self" &&
      !program_->results[IdOf(inputs[0])].has_been_used) {
    program_->attributes_of_self.push_back(step.symbol);
  }
  return absl::OkStatus();
}

absl::Status Recorder::Return(Values inputs) {
  FLOWGRAPH_RETURN_IF_ERROR(CheckTryIsContinued());
  const Constant* const constant = inputs.empty() ? nullptr : program_->ConstantOf(IdOf(inputs[0]));
  const bool has_value = !inputs.empty() && (constant == nullptr || *constant != Constant::None());
  if (innermost().star_clause != kNoId) return Refuse("`return` cannot leave an `except*` block");
  if (has_value && program_->kind == CodeKind::kAsyncGenerator) {
    return Refuse("an async generator cannot return a value");
  }
  if (has_value && program_->kind == CodeKind::kClass) {
    return Refuse("a class body cannot return a value");
  }
  returns_value_ |= has_value;
  Record({.operation = OperationKind::kReturn}, inputs);
  StartSegment({});
  return absl::OkStatus();
}

// LIST_APPEND and its like do not check the type of their collection. So a collection that does not
// come straight from `build` gets a method call, or a store_item, instead.
absl::StatusOr<Recorder::Value> Recorder::AddToCollection(Step step, Values inputs) {
  const auto collection = static_cast<Collection>(step.symbol);
  if (collection == Collection::kKeywords || IsBuilt(inputs[0], collection)) {
    return Record(step, inputs);
  }
  if (step.Is(OperationKind::kAppend, Collection::kDict)) {
    return Record({.operation = OperationKind::kStoreItem}, inputs);
  }
  const bool is_list = collection == Collection::kList;
  const char* const name = step.Is(OperationKind::kAppend) ? (is_list ? "append" : "add")
                                                           : (is_list ? "extend" : "update");
  const Value method =
      Record({.operation = OperationKind::kLoadAttr, .symbol = Intern(name)}, {inputs[0]}, 1);
  RecordCall({method, inputs[1]}, std::nullopt);
  return Value{};
}

bool Recorder::IsBuilt(Value value, Collection collection) const {
  return program_->ProducerOf(IdOf(value)).Is(OperationKind::kBuild, collection);
}

std::optional<size_t> Recorder::TupleLength(Value value) const {
  if (IsBuilt(value, Collection::kTuple)) return program_->ProducerOf(IdOf(value)).input_count;
  const Constant* const constant = program_->ConstantOf(IdOf(value));
  if (constant == nullptr || constant->kind() != Constant::Kind::kTuple) return std::nullopt;
  return constant->length();
}

Recorder::Value Recorder::RecordConstant(const Constant& constant) {
  const auto index = static_cast<int32_t>(program_->constants.size());
  program_->constants.push_back(constant);
  return Record({.operation = OperationKind::kLoadConst, .symbol = index}, {}, 1);
}

absl::StatusOr<Recorder::Value> Recorder::LoadConst(const Constant& constant) {
  if (HoldsKind(constant, Constant::Kind::kCode)) {
    return Refuse("a constant cannot stand for another unit here: use `make_function`");
  }
  return RecordConstant(constant);
}

absl::Status Recorder::Pass() {
  Record({.kind = Step::Kind::kPass});
  return absl::OkStatus();
}

absl::StatusOr<Recorder::Outputs> Recorder::Unpack(int32_t count, Value iterable,
                                                   std::optional<int32_t> star) {
  constexpr int32_t kMaxTargets = 1 << 16;
  constexpr int32_t kMaxBeforeStar = 255;
  FLOWGRAPH_RETURN_IF_ERROR(CheckInputs({iterable}));
  if (count < 0 || count > kMaxTargets) {
    return Refuse(Cat("`unpack` has from 0 to ", kMaxTargets, " targets, not ", count));
  }
  if (star && (*star < 0 || *star >= count || *star > kMaxBeforeStar)) {
    return Refuse(Cat("the starred target must be one of the ", count, ", with at most ",
                      kMaxBeforeStar, " in front of it; its index is ", *star));
  }
  Record({.operation = OperationKind::kUnpack, .detail = star.value_or(kNoId)}, {iterable}, count);
  return OutputsOfLastStep();
}

absl::StatusOr<Recorder::Value> Recorder::MatchClass(int32_t count, Values inputs) {
  FLOWGRAPH_RETURN_IF_ERROR(CheckInputs(inputs));
  if (count < 0 || count > static_cast<int32_t>(kMaxTableEntries)) {
    return Refuse(Cat("a class pattern cannot have ", count, " positional parts"));
  }
  const Constant* const names = program_->ConstantOf(IdOf(inputs[2]));
  const auto is_name = [](const Constant& item) { return item.kind() == Constant::Kind::kStr; };
  if (names == nullptr || names->kind() != Constant::Kind::kTuple ||
      !std::ranges::all_of(names->items(), is_name)) {
    return Refuse("the names of a class pattern must be a constant tuple of str");
  }
  return Record({.operation = OperationKind::kMatch,
                 .symbol = static_cast<int32_t>(Pattern::kClass),
                 .detail = count},
                inputs, 1);
}

absl::Status Recorder::CheckCaught(Value exception) const {
  const Step& producer = program_->ProducerOf(IdOf(exception));
  if (producer.kind == Step::Kind::kExcept && producer.partner == kNoId) return absl::OkStatus();
  return Refuse("`catch` takes the exception that an `except` block around it has given");
}

absl::StatusOr<std::array<Recorder::Value, 2>> Recorder::CatchStar(Values inputs) {
  FLOWGRAPH_RETURN_IF_ERROR(CheckInputs(inputs));
  FLOWGRAPH_RETURN_IF_ERROR(CheckCaught(inputs[0]));
  const Value rest = Record({.operation = OperationKind::kCatch, .symbol = 1}, inputs, 2);
  return std::array{rest, Value{rest.id + 1}};
}

}  // namespace flowgraph::internal
