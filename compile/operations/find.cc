// Makes operations of instructions, in one pass. An instruction that ends a longer step takes in
// those right in front of it, unless a jump leads between them.
#include "flowgraph/compile/flow/unit_code.h"
#include "flowgraph/compile/operations/tables.h"
#include "flowgraph/compile/rewrite/draft.h"
#include "flowgraph/instrseq/frame_layout.h"
#include "flowgraph/instrseq/sequence_access.h"
#include "flowgraph/opmeta/rows.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {
namespace {

class OperationFinder {
 public:
  explicit OperationFinder(OperationTables& tables)
      : unit_(tables.unit),
        code_(unit_.sequence),
        flow_(tables.flow),
        found_(tables.operations),
        rows_(RowsOf(unit_.python)),
        slots_(SlotNames(unit_)),
        cells_(CellOfEachSlot(unit_)),
        is_target_(code_.size() + 1) {
    for (const int32_t index : SequenceAccess::LabelPositions(code_)) {
      if (index >= 0) is_target_[index] = true;
    }
  }

  void Run() {
    found_.reserve(code_.size());
    for (index_ = FindEntry(unit_) + 1; index_ < std::ssize(code_); ++index_) {
      if (flow_.stacks[index_].before != ValueFlow::kUnreached) {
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
    } else if (opcode == kReturnConst) {
      Add(kLoadConst, arg, before, middle, 0);
      Add(kReturnValue, 0, middle, after, 1);
    } else if (opcode == kLoadSuperAttr) {
      AddSuperCall(arg, before, middle);
      Add(kLoadAttr, arg >> 2 << 1 | (arg & 1), middle, after, 1);
    } else if (!JoinsSendLoop(opcode, before) && opcode != kPrecall && opcode != kKwNames) {
      Add(opcode, arg, before, after, -1);
    }
  }

  bool IsObject(ValueId value) const { return flow_.RoleOf(value) == ValueRole::kObject; }
  Opcode OpcodeAt(int32_t index) const { return index >= 0 ? code_[index].opcode : kNop; }

  void Keep(Operation operation) {
    for (const ValueId output : operation.outputs) {
      flow_.values[output].producer = static_cast<OperationId>(found_.size());
    }
    found_.push_back(std::move(operation));
  }

  void AddSuperCall(int32_t arg, Stack before, Stack after) {
    const ValueFlow::Values inputs = flow_.Read(before, 3);
    if (!std::ranges::all_of(inputs, [this](ValueId value) { return IsObject(value); })) return;
    Keep({.kind = K::kCall,
          .half = 0,
          .location = code_.location(index_),
          .instructions = {index_},
          .inputs = {inputs.begin(), inputs.begin() + ((arg & kSuperHasArguments) != 0 ? 3 : 1)},
          .outputs = {flow_.TopOf(after)}});
  }

  void Add(Opcode opcode, int32_t arg, Stack before, Stack after, int8_t half) {
    const Row& row = rows_.Of(opcode, arg);
    Operation operation = {.kind = row.operation, .half = half};
    if (LoadsCell(opcode, arg, before)) operation.kind = K::kIntrinsic;
    if (operation.kind == K::kNone || EndsLoop(opcode) ||
        !ReadInputs(row, arg, before, operation)) {
      return;
    }
    ValueId delegate = -1;
    const int64_t given = row.falls_through ? row.On(Way::kFallThrough, arg).given : 0;
    for (const ValueId output : flow_.Read(after, given)) {
      if (IsObject(output)) operation.outputs.push_back(output);
      if (flow_.RoleOf(output) == ValueRole::kDelegate) delegate = output;
    }
    if (given > 0 && operation.outputs.empty() && delegate < 0 &&
        operation.kind != K::kImportFrom) {
      return;
    }
    if (operation.kind == K::kUnpack) std::ranges::reverse(operation.outputs);
    operation.location = code_.location(index_);
    operation.instructions.push_back(index_);
    NameOperation(unit_, slots_, opcode, arg, operation);
    if (operation.kind == K::kIntrinsic && row.operation != K::kIntrinsic) {
      operation.symbol = opcode == kCall ? "call" : "cell";
    }
    if (half < 0) TakeInWhatLeadsUp(opcode, operation);
    if (delegate >= 0) flow_.values[delegate].producer = static_cast<OperationId>(found_.size());
    Keep(std::move(operation));
  }

  // The cell itself, and not what it holds.
  bool LoadsCell(Opcode opcode, int32_t slot, Stack stack) const {
    if (opcode != kLoadFast && opcode != kLoadFastBorrow) return opcode == kLoadClosure;
    if (cells_[slot] < 0) return false;
    const int32_t clear = flow_.ComprehensionOf(unit_, stack, slot);
    return clear < 0 || MakesCellAfter(unit_, clear);
  }

  bool EndsLoop(Opcode opcode) const {
    const Opcode previous = OpcodeAt(index_ - 1);
    return opcode == kPopTop ? previous == kEndFor && !VersionOf(unit_.python).end_for_pops_iterator
                             : IsUnconditionalJump(opcode) && previous == kCleanupThrow;
  }

  // False if the instruction works on plumbing.
  bool ReadInputs(const Row& row, int32_t arg, Stack before, Operation& operation) const {
    const int64_t count = row.Needed(arg);
    const ValueFlow::Values values = flow_.Read(before, count);
    bool is_stored_first = false;
    for (int64_t i = 0; i < count; ++i) {
      const Role role = row.InputAt(i, count).role;
      if (role == Role::kPassedOver || role == Role::kIndex ||
          (role == Role::kCallable && row.operation == K::kExtend)) {
        continue;
      }
      is_stored_first |= role == Role::kStored;
      const ValueRole found = flow_.RoleOf(values[i]);
      if (found == ValueRole::kObject) {
        operation.inputs.push_back(values[i]);
      } else if (row.operation == K::kCall) {
        if (found == ValueRole::kNull || operation.kind != K::kCall) continue;
        operation.kind = found == ValueRole::kEnterMethod  ? K::kEnter
                         : found == ValueRole::kExitMethod ? K::kExit
                                                           : K::kIntrinsic;
      } else if (row.operation != K::kMakeFunction && row.operation != K::kExit &&
                 row.operation != K::kLoadName) {
        return false;
      }
    }
    if (is_stored_first) {
      std::rotate(operation.inputs.begin(), operation.inputs.begin() + 1, operation.inputs.end());
    }
    return true;
  }

  // Adds the instruction in front to the operation, if `is_wanted`. Where that was an operation of
  // its own, its inputs stand in for its output, and it is returned.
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
    flow_.values[earlier.outputs[0]] = {ValueRole::kHidden, previous};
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
    return rows_.Of(InFrontOf(operation).opcode, InFrontOf(operation).arg).operation == kind;
  }

  void TakeInWhatLeadsUp(Opcode opcode, Operation& operation) {
    const Instruction previous = InFrontOf(operation);
    switch (opcode) {
      case kCall:
      case kCallKw:
        return TakeInCall(opcode, operation);
      case kMakeFunction:
      case kSetFunctionAttribute:
        if (const auto earlier = TakeIn(operation, previous.opcode == kLoadConst ||
                                                       FollowsKind(operation, K::kMakeFunction))) {
          operation.constant = earlier->constant;
        }
        return;
      case kFormatSimple:
        if (const auto earlier = TakeIn(operation, kConvertValue)) {
          operation.symbol = earlier->symbol;
        }
        return;
      case kBinarySubscr:
      case kStoreSubscr:
        if (TakeIn(operation, previous.opcode == kBuildSlice && previous.arg == 2)) {
          operation.kind = opcode == kStoreSubscr ? K::kStoreSlice : K::kLoadSlice;
        }
        return;
      case kLoadFromDictOrDeref:
      case kLoadFromDictOrGlobals:
        TakeIn(operation, previous.opcode == kLoadLocals || previous.opcode == kLoadDeref);
        return operation.inputs.clear();
      case kYieldValue:
        TakeIn(operation, WrapsYieldedValue(previous.opcode, previous.arg));
        if (index_ + 1 < std::ssize(code_) && OpcodeAt(index_ + 1) == kResume) {
          operation.instructions.push_back(index_ + 1);
        }
        return;
      default:
        if (operation.kind == K::kBranch || opcode == kUnaryNot) TakeIn(operation, kToBool);
    }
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
      call.inputs.clear();
    } else if (call.kind == K::kEnter) {
      for (const Opcode part : {kLoadSpecial, kSwap, kSwap, kLoadSpecial, kCopy}) {
        TakeIn(call, part);
      }
      const ValueId manager = flow_.TopOf(flow_.stacks[call.instructions.front()].before);
      if (IsObject(manager)) call.inputs.push_back(manager);
    }
  }

  // An await is one operation, from its GET_AWAITABLE to the end of its loop. The instructions of
  // that loop are those that find its delegate near the top of the stack.
  bool JoinsSendLoop(Opcode opcode, Stack stack) {
    const bool loads_none = rows_.Of(opcode, 0).operation == K::kLoadConst &&
                            index_ + 1 < std::ssize(code_) && OpcodeAt(index_ + 1) == kSend;
    if (!loads_none && opcode != kSend && opcode != kYieldValue && opcode != kResume &&
        opcode != kEndSend && !IsUnconditionalJump(opcode)) {
      return false;
    }
    const int32_t distance =
        (VersionOf(unit_.python).iterators_have_index ? 2 : 1) - (loads_none ? 1 : 0);
    // Where CLEANUP_THROW joins, only the SEND tells whose loop ends.
    const auto ended = opcode == kEndSend ? loop_ends_.find(index_) : loop_ends_.end();
    const ValueFlow::Value& delegate = flow_.values[flow_.Read(stack, distance + 1)[0]];
    const OperationId id = ended != loop_ends_.end()               ? ended->second
                           : delegate.role == ValueRole::kDelegate ? delegate.producer
                                                                   : -1;
    if (id < 0) return false;
    if (opcode == kSend) loop_ends_[static_cast<int32_t>(*code_.target(index_))] = id;
    Operation& operation = found_[id];
    if (!IsUnconditionalJump(opcode) || OpcodeAt(index_ - 1) != kCleanupThrow) {
      operation.instructions.push_back(index_);
    }
    const ValueFlow::Stacks& stacks = flow_.stacks[index_];
    const ValueId given = flow_.TopOf(opcode == kSend ? stacks.jumped : stacks.after);
    if (loads_none || opcode == kYieldValue) flow_.values[given].role = ValueRole::kHidden;
    if ((opcode == kSend || opcode == kEndSend) && IsObject(given) && operation.outputs.empty()) {
      operation.outputs.push_back(given);
      flow_.values[given].producer = id;
    }
    return true;
  }

  const CodeUnit& unit_;
  const Sequence& code_;
  ValueFlow& flow_;
  std::vector<Operation>& found_;
  const RowTable& rows_;
  std::vector<std::string_view> slots_;
  std::vector<int32_t> cells_;
  std::vector<bool> is_target_;
  absl::flat_hash_map<int32_t, OperationId> loop_ends_;  // by the target of a SEND
  int32_t index_ = 0;
};

}  // namespace

void FindOperations(OperationTables& tables) { OperationFinder(tables).Run(); }

}  // namespace flowgraph::internal
