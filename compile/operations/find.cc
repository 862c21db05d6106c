// Groups instructions into operations, in one pass. Where an operation has several instructions,
// the last one *takes in* those directly before it, unless a jump leads between them. In 3.11, for
// example, CALL takes in PRECALL and KW_NAMES, and the three make one `call`.
#include <absl/container/flat_hash_set.h>

#include "flowgraph/compile/flow/unit_code.h"
#include "flowgraph/compile/operations/tables.h"
#include "flowgraph/instrseq/frame_layout.h"
#include "flowgraph/opmeta/reviewed.h"
#include "flowgraph/opmeta/rows.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {
namespace {

static_assert(
    ReviewedUpTo(PythonVersion::k3_15, Opcode::kUnaryPositive),
    "Is a new opcode only a part of an operation, to be grouped with its neighbours? Does it pass "
    "a value through (values.cc)? Does the compiler add new code of its own (synthetic.cc)?");

class OperationFinder {
 public:
  explicit OperationFinder(OperationTables& tables)
      : unit_(tables.unit),
        code_(unit_),
        flow_(tables.flow),
        found_(tables.operations),
        rows_(RowsOf(unit_.python)),
        slots_(SlotNames(unit_)),
        cells_(CellOfEachSlot(unit_)),
        is_target_(code_.FindTargets()) {}

  void Run() {
    found_.reserve(code_.size());
    const int32_t entry = FindEntry(unit_);
    AddEarlyIteration(entry);
    for (index_ = entry + 1; index_ < code_.size(); ++index_) {
      if (flow_.stacks[index_].before != ValueFlow::kUnreached && !taken_in_.contains(index_)) {
        Visit(code_[index_].opcode, code_[index_].arg);
      }
    }
  }

 private:
  using enum Opcode;
  using K = OperationKind;
  using Stack = ValueFlow::Stack;

  void Visit(Opcode opcode, int32_t arg) {
    const auto [before, middle, after, jumped] = flow_.stacks[index_];
    if (IsSuperinstruction(opcode)) {
      const auto [first, second] = HalvesOf(opcode, arg);
      Add(first.opcode, first.local, before, middle, 0);
      Add(second.opcode, second.local, middle, after, 1);
    } else if (HasInnerValue(opcode)) {
      IsReturn(opcode) ? Add(kLoadConst, arg, before, middle, 0)
                       : AddSuperCall(arg, before, middle);
      const PlainInstruction second = SecondHalfOf(opcode, arg);
      Add(second.opcode, second.arg, middle, after, 1);
    } else if (!JoinsSendLoop(opcode, before) && !StartsCallStep(opcode)) {
      Add(opcode, arg, before, after, -1);
    }
  }

  bool IsObject(ValueId value) const { return flow_.RoleOf(value) == ValueRole::kObject; }

  void Keep(Operation operation) {
    const auto id = static_cast<OperationId>(found_.size());
    for (const ValueId output : operation.outputs) flow_.values[output].producer = id;
    for (const ValueId output : operation.hidden_outputs) flow_.values[output].producer = id;
    found_.push_back(std::move(operation));
  }

  // From 3.15 a generator expression makes its iterator when it is called, in front of its entry.
  void AddEarlyIteration(int32_t entry) {
    for (int32_t i = 1; i < entry; ++i) {
      if (code_.KindAt(i) != K::kIterate || flow_.stacks[i].before == ValueFlow::kUnreached) {
        continue;
      }
      const int64_t given = code_.RowAt(i).given.For(0);
      Keep({.kind = K::kIntrinsic,
            .symbol = "iterate_argument",
            .location = code_.LocationAt(i),
            .instructions = {i - 1, i},
            .outputs = {flow_.Read(flow_.stacks[i].after, given)[0]},
            .variant = code_.RowAt(i).symbol});
    }
  }

  void AddSuperCall(int32_t arg, Stack before, Stack after) {
    const ValueFlow::Values inputs = flow_.Read(before, 3);
    if (!std::ranges::all_of(inputs, [this](ValueId value) { return IsObject(value); })) return;
    Keep({.kind = K::kCall,
          .half = 0,
          .location = code_.LocationAt(index_),
          .instructions = {index_},
          .inputs = {inputs.begin(), inputs.begin() + ((arg & kSuperHasArguments) != 0 ? 3 : 1)},
          .outputs = {flow_.TopOf(after)}});
  }

  void Add(Opcode opcode, int32_t arg, Stack before, Stack after, int8_t half) {
    const Row& row = rows_.Of(opcode, arg);
    Operation operation = {.kind = row.operation, .half = half};
    const bool loads_cell = LoadsCell(opcode, arg, before);
    // END_ASYNC_FOR is normally just an edge of the loop's `next`. If a tool has put code before
    // it, it becomes an operation of its own.
    if (loads_cell || (EndsAsyncLoop(opcode) && FallsThrough(code_.OpcodeAt(index_ - 1)))) {
      operation.kind = K::kIntrinsic;
    }
    if (operation.kind == K::kNone || EndsLoop(opcode) ||
        !ReadInputs(row, arg, before, operation) || !ReadOutputs(row, arg, after, operation)) {
      return;
    }
    operation.location = code_.LocationAt(index_);
    operation.instructions.push_back(index_);
    NameOperation(unit_, slots_, opcode, arg, operation);
    if (loads_cell) operation.captures = {std::exchange(operation.symbol, "cell")};
    if (half < 0) TakeInNeighbours(operation);
    if (operation.kind == K::kCall) FindReceiver(operation);
    Keep(std::move(operation));
  }

  void FindReceiver(Operation& call) const {
    const OperationId load = call.inputs.empty() ? -1 : flow_.values[call.inputs[0]].producer;
    if (load >= 0 && found_[load].kind == K::kLoadAttr) call.receiver = found_[load].inputs[0];
  }

  // Whether the instruction loads a cell itself, and not the cell's content.
  bool LoadsCell(Opcode opcode, int32_t slot, Stack stack) const {
    if (opcode != kLoadFast && opcode != kLoadFastBorrow) return opcode == kLoadClosure;
    if (cells_[slot] < 0) return false;
    const int32_t clear = flow_.ComprehensionOf(unit_, stack, slot);
    return clear < 0 || MakesCellAfter(unit_, clear);
  }

  bool EndsLoop(Opcode opcode) const {
    return IsUnconditionalJump(opcode) ? code_.OpcodeAt(index_ - 1) == kCleanupThrow
                                       : code_.EndsForLoop(index_);
  }

  // These two return false if the instruction only works on plumbing.

  bool ReadInputs(const Row& row, int32_t arg, Stack before, Operation& operation) const {
    const int64_t count = row.Needed(arg);
    const ValueFlow::Values values = flow_.Read(before, count);
    bool is_stored_first = false;
    for (int64_t i = 0; i < count; ++i) {
      const Role role = row.InputAt(i, count).role;
      if (role == Role::kPassedOver || role == Role::kIndex || role == Role::kRaisingOffset ||
          (role == Role::kCallable && row.operation == K::kExtend)) {
        continue;
      }
      if (!IsObject(values[i])) {
        if (!ReadOtherInput(role, values[i], operation)) return false;
        continue;
      }
      is_stored_first |= role == Role::kStored;
      operation.inputs.push_back(values[i]);
      if (row.operation == K::kMakeFunction) operation.attributes.push_back(AttributeFor(role));
    }
    if (is_stored_first) {
      std::rotate(operation.inputs.begin(), operation.inputs.begin() + 1, operation.inputs.end());
    }
    return true;
  }

  bool ReadOtherInput(Role role, ValueId value, Operation& operation) const {
    const ValueRole found = flow_.RoleOf(value);
    if (IsHidden(found)) operation.hidden_inputs.push_back(value);
    if (role == Role::kClosure) {
      for (const ValueId cell : flow_.CellsOf(unit_, value)) {
        operation.captures.push_back(VariableOf(cell));
      }
    }
    // Storing NULL unbinds a local. Edited code does that; see SnippetEmitter::DropNull().
    if (operation.kind == K::kStoreLocal &&
        (found == ValueRole::kClearedLocal || found == ValueRole::kNull)) {
      operation.kind = K::kRestoreLocal;
    }
    if (operation.kind == K::kCall && found == ValueRole::kEnterMethod) operation.kind = K::kEnter;
    if (operation.kind == K::kCall && found == ValueRole::kExitMethod) operation.kind = K::kExit;
    constexpr K kTakeOthers[] = {K::kCall,         K::kEnter,        K::kExit,
                                 K::kMakeFunction, K::kRestoreLocal, K::kEndHandling};
    return std::ranges::count(kTakeOthers, operation.kind) > 0;
  }

  bool ReadOutputs(const Row& row, int32_t arg, Stack after, Operation& operation) {
    const int64_t given = row.falls_through ? row.On(Way::kFallThrough, arg).given : 0;
    bool starts_send_loop = false;
    for (const ValueId output : flow_.Read(after, given)) {
      ValueFlow::Value& value = flow_.values[output];
      if (value.instruction != index_) continue;
      if (value.role == ValueRole::kObject) operation.outputs.push_back(output);
      // From 3.14 LOAD_SPECIAL pushes __exit__, but TakeInCall() makes it an output of `enter`.
      if (IsHidden(value.role) && operation.kind != K::kLoadAttr) {
        operation.hidden_outputs.push_back(output);
      }
      if (value.role != ValueRole::kDelegate) continue;
      value.producer = static_cast<OperationId>(found_.size());
      starts_send_loop = true;
    }
    if (operation.kind == K::kUnpack) std::ranges::reverse(operation.outputs);
    return given == 0 || starts_send_loop || operation.kind == K::kImportFrom ||
           !operation.outputs.empty() || !operation.hidden_outputs.empty();
  }

  // The variable whose cell has been loaded as that value.
  std::string_view VariableOf(ValueId cell) const {
    const int32_t load = flow_.values[cell].instruction;
    const auto [opcode, arg, location, handler] = code_[load];
    if (!IsSuperinstruction(opcode)) return slots_[arg];
    return slots_[flow_.TopOf(flow_.stacks[load].after) == cell ? SecondLocal(arg)
                                                                : FirstLocal(arg)];
  }

  static std::string_view AttributeFor(Role role) {
    constexpr std::pair<Role, std::string_view> kAttributes[] = {
        {Role::kCode, "__code__"},
        {Role::kDefaults, "__defaults__"},
        {Role::kKeywordDefaults, "__kwdefaults__"},
        {Role::kAnnotations, "__annotations__"},
        {Role::kAnnotate, "__annotate__"},
        {Role::kClosure, "__closure__"}};
    const auto* const found =
        std::ranges::find(kAttributes, role, &std::pair<Role, std::string_view>::first);
    return found != std::end(kAttributes) ? found->second : "function";
  }

  // Adds the preceding instruction to `operation`, if `is_wanted`. If that instruction belongs to
  // an operation of its own, the two are merged: the earlier one's inputs replace its output among
  // the inputs of `operation`. Returns the earlier operation (an empty one if there was none), or
  // nullopt if nothing was taken in.
  std::optional<Operation> TakeIn(Operation& operation, bool is_wanted) {
    const int32_t previous = operation.instructions.front() - 1;
    if (!is_wanted || previous < 0 || is_target_[previous + 1]) return std::nullopt;
    if (found_.empty() || found_.back().instructions.back() != previous) {
      operation.instructions.insert(operation.instructions.begin(), previous);
      return Operation();
    }
    if (found_.back().half >= 0 || found_.back().outputs.size() != 1) return std::nullopt;
    const auto* place = std::ranges::find(operation.inputs, found_.back().outputs[0]);
    if (place == operation.inputs.end()) return std::nullopt;
    Operation earlier = std::move(found_.back());
    found_.pop_back();
    flow_.values[earlier.outputs[0]] = {ValueRole::kPlumbing, previous};
    if (!operation.attributes.empty()) {
      operation.attributes.insert(operation.attributes.erase(operation.attributes.begin() +
                                                             (place - operation.inputs.begin())),
                                  earlier.attributes.begin(), earlier.attributes.end());
    }
    operation.captures.insert(operation.captures.end(), earlier.captures.begin(),
                              earlier.captures.end());
    operation.inputs.insert(operation.inputs.erase(place), earlier.inputs.begin(),
                            earlier.inputs.end());
    operation.instructions.insert(operation.instructions.begin(), earlier.instructions.begin(),
                                  earlier.instructions.end());
    return earlier;
  }
  const Instruction& InFrontOf(const Operation& operation) const {
    return code_[std::max(operation.instructions.front() - 1, 0)];
  }
  std::optional<Operation> TakeIn(Operation& operation, Opcode wanted) {
    return TakeIn(operation, InFrontOf(operation).opcode == wanted);
  }
  bool FollowsKind(const Operation& operation, K kind) const {
    return code_.KindAt(operation.instructions.front() - 1) == kind;
  }

  // Some loads of a name pop the namespace to look in. The instruction that pushes the namespace
  // becomes part of the load.
  void TakeInNamespace(Operation& operation) {
    const Opcode previous = InFrontOf(operation).opcode;
    const std::optional<Operation> earlier =
        TakeIn(operation,
               !operation.inputs.empty() && (previous == kLoadLocals || previous == kLoadDeref));
    if (earlier && earlier->kind == K::kLoadLocal) operation.captures = {earlier->symbol};
    operation.inputs.clear();
  }

  void TakeInNeighbours(Operation& operation) {
    const Instruction previous = InFrontOf(operation);
    const Opcode opcode = code_[index_].opcode;
    switch (code_.KindAt(index_)) {
      case K::kCall:
        if (opcode == kCall || opcode == kCallKw) TakeInCall(opcode, operation);
        return;
      case K::kMakeFunction:
        if (const auto earlier = TakeIn(operation, previous.opcode == kLoadConst ||
                                                       FollowsKind(operation, K::kMakeFunction))) {
          operation.constant = earlier->constant;
        }
        return;
      case K::kFormat:
        if (const auto earlier =
                TakeIn(operation, opcode == kFormatSimple && previous.opcode == kConvertValue)) {
          operation.symbol = earlier->symbol;
        }
        return;
      case K::kLoadItem:
      case K::kStoreItem:
        if (TakeIn(operation,
                   opcode != kBinaryOp && previous.opcode == kBuildSlice && previous.arg == 2)) {
          operation.kind = operation.kind == K::kStoreItem ? K::kStoreSlice : K::kLoadSlice;
        }
        return;
      case K::kLoadName:
        return TakeInNamespace(operation);
      case K::kSaveLocal:
        if (MakesCellAfter(unit_, index_)) operation.instructions.push_back(index_ + 1);
        return;
      case K::kReraise:
        if (TakeIn(operation, StartsGeneratorHandler(previous.opcode, previous.arg))) {
          operation.variant = "generator";
        }
        return;
      case K::kCompare:
        // A branch or a `not` converts the result to bool anyway, so the variant would add nothing.
        if (TestsTop(index_ + 1)) operation.variant = "";
        return;
      case K::kExit:
        return NameExit(operation);
      case K::kYield:
        TakeIn(operation, WrapsYieldedValue(previous.opcode, previous.arg));
        if (Is(code_.OpcodeAt(index_ + 1), kResumes)) operation.instructions.push_back(index_ + 1);
        return;
      default:
        if (TestsTop(index_)) TakeIn(operation, kToBool);
        if (operation.kind == K::kIntrinsic && operation.symbol == kMergeErrors) {
          TakeInRaise(operation);
        }
    }
  }

  bool TestsTop(int32_t index) const {
    return IsBranch(code_.OpcodeAt(index)) || code_.OpcodeAt(index) == kUnaryNot;
  }

  // At the end of an `except*`, the exceptions that remain are raised on a separate path. That path
  // does just what the enclosing handler does, so the merge, the branch and the raise become one
  // operation, kRaiseRemaining:
  //
  //   <merge>; COPY 1; POP_JUMP_IF_NOT_NONE r; POP_TOP; …     r: SWAP 2; POP_EXCEPT; RERAISE 0
  void TakeInRaise(Operation& merge) {
    const int32_t branch = index_ + 2;
    const int32_t drop = branch + (code_.OpcodeAt(branch + 1) == kNotTaken ? 2 : 1);
    if (code_.OpcodeAt(index_ + 1) != kCopy || !IsBranch(code_.OpcodeAt(branch)) ||
        TestOf(code_.OpcodeAt(branch)) != BranchTest::kNotNone || code_.OpcodeAt(drop) != kPopTop) {
      return;
    }
    const int32_t raise = code_.TargetOf(branch);
    if (code_.OpcodeAt(raise) != kSwap || code_.OpcodeAt(raise + 1) != kPopExcept ||
        code_.OpcodeAt(raise + 2) != kReraise ||
        std::count(is_target_.begin() + index_ + 1, is_target_.begin() + drop + 1, true) > 0) {
      return;
    }
    merge.symbol = kRaiseRemaining;
    flow_.values[merge.outputs[0]].role = ValueRole::kPlumbing;
    merge.outputs.clear();
    for (int32_t i = index_ + 1; i <= drop; ++i) merge.instructions.push_back(i);
    taken_in_.insert(raise + 1);
  }

  void TakeInCall(Opcode opcode, Operation& call) {
    TakeIn(call, kPrecall);
    if (const Instruction names = InFrontOf(call);
        TakeIn(call, opcode == kCall ? kKwNames : kLoadConst)) {
      call.keywords = unit_.consts[names.arg];
    } else if (opcode == kCallKw && !call.inputs.empty()) {
      // Another tool has put code between the names and the call.
      const OperationId load = flow_.values[call.inputs.back()].producer;
      if (load >= 0) call.keywords = found_[load].constant;
      call.inputs.pop_back();
    }
    if (call.kind == K::kExit) {
      for (int none = 0; none < 3; ++none) TakeIn(call, FollowsKind(call, K::kLoadConst));
      // For a `return` within the `with`, SWAPs move the result under __exit__. The handler of the
      // `with` cannot apply after them, so they belong to the `exit`.
      for (int swap = 0; swap < 2; ++swap) TakeIn(call, kSwap);
      call.inputs.clear();
      NameExit(call);
    } else if (call.kind == K::kEnter) {
      for (const Opcode part : {kLoadSpecial, kSwap, kSwap, kLoadSpecial, kCopy}) {
        TakeIn(call, part);
      }
      const ValueId manager = flow_.TopOf(flow_.stacks[call.instructions.front()].before);
      if (IsObject(manager)) call.inputs.push_back(manager);
      const ValueId exit = flow_.Read(flow_.stacks[index_].after, 3)[0];
      if (flow_.RoleOf(exit) != ValueRole::kExitMethod) return;
      call.hidden_outputs = {exit};
      const int32_t load = flow_.values[exit].instruction;
      if (load >= 0 && code_[load].arg > kSpecialAsyncEnter) call.variant = "async";
    }
  }

  void NameExit(Operation& exit) const {
    const OperationId enter =
        exit.hidden_inputs.empty() ? -1 : flow_.values[exit.hidden_inputs[0]].producer;
    if (enter >= 0) exit.variant = found_[enter].variant;
  }

  // An `await` is one operation, from its GET_AWAITABLE to the end of its SEND loop. If the current
  // instruction is part of such a loop, this adds it to that operation and returns true. The loop
  // is recognised by its delegate, the awaited object, near the top of the stack.
  bool JoinsSendLoop(Opcode opcode, Stack stack) {
    const bool loads_none =
        rows_.Of(opcode, 0).operation == K::kLoadConst && code_.OpcodeAt(index_ + 1) == kSend;
    const bool has_index = VersionOf(unit_.python).iterators_have_index;
    const bool adds_index = has_index && opcode == kPushNull && code_.OpcodeAt(index_ + 2) == kSend;
    if (!loads_none && !adds_index && opcode != kSend && opcode != kYieldValue &&
        opcode != kResume && opcode != kEndSend && !IsUnconditionalJump(opcode)) {
      return false;
    }
    const int32_t distance = adds_index ? 0 : (has_index ? 2 : 1) - (loads_none ? 1 : 0);
    // At END_SEND the path from CLEANUP_THROW joins, so the stack does not identify the delegate.
    // The SEND that jumps here identifies the loop instead.
    const auto ended = opcode == kEndSend ? loop_ends_.find(index_) : loop_ends_.end();
    const ValueFlow::Value& delegate = flow_.values[flow_.Read(stack, distance + 1)[0]];
    const OperationId id = ended != loop_ends_.end()               ? ended->second
                           : delegate.role == ValueRole::kDelegate ? delegate.producer
                                                                   : -1;
    if (id < 0) return false;
    if (opcode == kSend) loop_ends_[code_.TargetOf(index_)] = id;
    Operation& operation = found_[id];
    if (!EndsLoop(opcode)) operation.instructions.push_back(index_);
    const ValueFlow::Stacks& stacks = flow_.stacks[index_];
    const ValueId given = flow_.TopOf(opcode == kSend ? stacks.jumped : stacks.after);
    if (loads_none || opcode == kYieldValue) flow_.values[given].role = ValueRole::kPlumbing;
    if ((opcode == kSend || opcode == kEndSend) && IsObject(given) && operation.outputs.empty()) {
      operation.outputs.push_back(given);
      flow_.values[given].producer = id;
    }
    return true;
  }

  const CodeUnit& unit_;
  const UnitCode code_;
  ValueFlow& flow_;
  std::vector<Operation>& found_;
  const RowTable& rows_;
  std::vector<std::string_view> slots_;
  std::vector<int32_t> cells_;
  std::vector<bool> is_target_;
  absl::flat_hash_map<int32_t, OperationId> loop_ends_;  // by the target of a SEND
  absl::flat_hash_set<int32_t> taken_in_;  // instructions that an earlier operation covers
  int32_t index_ = 0;
};

}  // namespace

void FindOperations(OperationTables& tables) { OperationFinder(tables).Run(); }

}  // namespace flowgraph::internal
