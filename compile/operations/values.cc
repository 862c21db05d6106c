// Computes a ValueFlow in two steps: the data-flow engine gives every slot at every join a new
// value, and JoinResolver removes those values that are not needed.
#include "flowgraph/compile/operations/values.h"

#include <numeric>

#include "flowgraph/compile/flow/kinds_domain.h"
#include "flowgraph/instrseq/checks.h"

namespace flowgraph::internal {
namespace {

// NOT_TAKEN may have any handler at all, even one that nothing else leads to.
struct CodeWithRealHandlers : UnitCode {
  using UnitCode::UnitCode;

  int32_t HandlerKey(int32_t index, int32_t /*depth*/, int64_t /*lost*/) const {
    return OpcodeAt(index) == Opcode::kNotTaken ? -1 : (*this)[index].handler_id;
  }
};

// The domain for flow/engine.h, and also its observer. Merge() only records what comes in and never
// changes a frame, so the engine visits each instruction once.
class ProducerDomain : public Observer {
 public:
  struct Value {
    ValueFlow::Stack cell = ValueFlow::kEmpty;
  };
  struct State {};
  using ProducerFrame = Frame<ProducerDomain>;

  ProducerDomain(const CodeUnit& unit, ValueFlow& flow, Budget& budget)
      : unit_(unit), flow_(flow), budget_(budget) {}

  void BeginRun(ProducerFrame& frame, int32_t first_slot) {
    const int32_t depth = frame.depth();
    for (int32_t slot = 0; slot < depth; ++slot) {
      Value first = frame.stack()[slot];
      Merge(first, first, first_slot + slot);
    }
    frame.Pop(depth);
    for (int32_t slot = 0; slot < depth; ++slot) Push(frame, ValueOfSlot(first_slot + slot));
    starts_run_ = true;
  }

  void Before(const ProducerFrame& frame, const Step& step) {
    ValueFlow::Stacks& stacks = flow_.stacks[step.index];
    (step.half == 0 ? stacks.before : stacks.middle) = StackOf(frame);
    if (!std::exchange(starts_run_, false)) return;
    for (int32_t slot = 0; slot < frame.depth(); ++slot) {
      flow_.parameters.push_back({step.index, slot, flow_.TopOf(frame.stack()[slot].cell)});
    }
  }

  // RETURN_CONST and LOAD_SUPER_ATTR have a value between their halves that the real stack never
  // holds.
  void Begin(const ProducerFrame& frame, const Step& step) {
    if (!HasInnerValue(step.opcode)) return;
    flow_.stacks[step.index].middle = NewCell(NewValue(ValueRole::kObject, step.index),
                                              StackOf(frame, step.row.Needed(step.arg)));
  }

  void Apply(ProducerFrame& frame, const Step& step, Way way) {
    ValueFlow::Stacks& stacks = flow_.stacks[step.index];
    const auto [taken, given] = step.row.On(way, step.arg);
    if (Is(step.opcode, kCopies)) {
      Push(frame, flow_.TopOf(frame.Peek(step.arg - 1).cell));
    } else if (Is(step.opcode, kSwaps)) {
      Swap(frame, step.arg);
    } else if (step.row.operation == OperationKind::kBeginHandling) {
      Push(frame, NewValue(step.row.output_roles[0], step.index));
      Swap(frame, 2);
    } else if (step.row.operation == OperationKind::kEndHandling) {
      EndHandling(frame, step);
    } else if (!PreparesNext(step)) {
      // In 3.11 throw() can take the jump of a SEND too. That second visit reuses the first one's
      // value.
      const bool is_repeated = way == Way::kJump && stacks.jumped != ValueFlow::kUnreached;
      frame.Pop(taken);
      for (int64_t i = 0; i < given; ++i) {
        Push(frame, is_repeated ? flow_.TopOf(stacks.jumped)
                                : NewValue(step.row.RoleOfOutput(way, i), step.index));
      }
      budget_.Spend(given);
    }
    if (way != Way::kThrownInto) {
      (way == Way::kJump ? stacks.jumped : stacks.after) = StackOf(frame);
    }
  }

  bool Merge(Value& /*stored*/, const Value& incoming, int32_t slot) {
    const ValueId value = ValueOfSlot(slot);
    if (incoming.cell <= kCaught) {
      flow_.values[value].role =
          incoming.cell == kCaught ? ValueRole::kObject : ValueRole::kPlumbing;
      caught.push_back(value);
    } else if (incoming.cell >= 0) {
      flow_.joined.emplace_back(value, flow_.TopOf(incoming.cell));
    }
    return false;
  }
  static bool Merge(State& /*stored*/, const State& /*incoming*/) { return false; }
  static void Freeze() {}
  static State Unreached() { return {}; }
  static Value Caught(bool is_offset) { return {is_offset ? kRaisingOffset : kCaught}; }
  static Value Missing(int32_t /*index*/, bool /*is_unread*/) { return {}; }

  // New code may raise where the old cannot, so every instruction leads to its handler.
  // PUSH_EXC_INFO does not, as its handler keeps a value that has yet to be pushed.
  static bool ExpectsRaise(const ProducerFrame& /*frame*/, const Step& step) {
    return step.row.operation != OperationKind::kBeginHandling;
  }

  void OnFault(const Fault& fault) {
    if (fault.ConcernsHandlerDepth() || !error.ok()) return;
    error = InstructionError(unit_, fault.index, DescribeFault(fault, [this](int32_t index) {
                               return DescribeInstruction(unit_, index);
                             }));
    budget_.left = -1;
  }

  std::vector<ValueId> caught;  // what handlers get
  absl::Status error;

 private:
  static constexpr ValueFlow::Stack kCaught{-3};
  static constexpr ValueFlow::Stack kRaisingOffset{-4};

  // Whether the instruction only prepares the input of the next one, as TO_BOOL does for a branch.
  // It then makes no new value, so the operation's input is the original value.
  bool PreparesNext(const Step& step) const {
    if (step.opcode != Opcode::kToBool) return WrapsYieldedValue(step.opcode, step.arg);
    const Opcode next = UnitCode(unit_).OpcodeAt(step.index + 1);
    return next == Opcode::kUnaryNot || (IsBranch(next) && TestOf(next) <= BranchTest::kTrue);
  }

  static ValueFlow::Stack StackOf(const ProducerFrame& frame, int64_t under = 0) {
    return frame.depth() > under ? frame.Peek(under).cell : ValueFlow::kEmpty;
  }
  ValueId NewValue(ValueRole role, int32_t instruction) {
    flow_.values.emplace_back() = {role, instruction};
    return static_cast<ValueId>(flow_.values.size() - 1);
  }
  ValueFlow::Stack NewCell(ValueId value, ValueFlow::Stack below) {
    flow_.cells.emplace_back() = {value, below, flow_.DepthOf(below) + 1};
    return static_cast<ValueFlow::Stack>(flow_.cells.size() - 1);
  }
  void Push(ProducerFrame& frame, ValueId value) { frame.Push({NewCell(value, StackOf(frame))}); }

  void Swap(ProducerFrame& frame, int32_t count) {
    ValueFlow::Values values = flow_.Read(StackOf(frame), count);
    std::swap(values.front(), values.back());
    frame.Pop(count);
    for (const ValueId value : values) Push(frame, value);
    budget_.Spend(count);
  }

  // In `COPY 3; POP_EXCEPT; RERAISE 1`, POP_EXCEPT restores a copy of the saved exception state.
  // The original stays under the offset and the exception, and becomes plumbing so that it is not
  // restored twice.
  void EndHandling(ProducerFrame& frame, const Step& step) {
    const ValueFlow::Values top = flow_.Read(StackOf(frame), 4);
    const bool is_copy = frame.depth() >= 4 && top[0] == top[3];
    frame.Pop(is_copy ? 4 : 1);
    if (!is_copy) return;
    for (const ValueId value : {NewValue(ValueRole::kPlumbing, step.index), top[1], top[2]}) {
      Push(frame, value);
    }
  }

  ValueId ValueOfSlot(int32_t slot) {
    if (slot >= std::ssize(value_of_slot_)) value_of_slot_.resize(slot + 1, -1);
    if (value_of_slot_[slot] < 0) value_of_slot_[slot] = NewValue(ValueRole::kObject, -1);
    return value_of_slot_[slot];
  }

  const CodeUnit& unit_;
  ValueFlow& flow_;
  Budget& budget_;
  std::vector<ValueId> value_of_slot_;
  bool starts_run_ = false;
};

// Finds, for the value of each join, the one value that all paths bring, if there is one.
class JoinResolver {
 public:
  JoinResolver(ValueFlow& flow, std::span<const ValueId> caught)
      : flow_(flow), same_as_(flow.values.size()), is_caught_(flow.values.size()) {
    std::iota(same_as_.begin(), same_as_.end(), 0);
    for (const ValueId value : caught) is_caught_[value] = true;
  }

  void Run() {
    // Each level of nested loops can take one more round. Stopping early only leaves some needless
    // join values.
    constexpr int kMaxRounds = 64;
    std::ranges::sort(flow_.joined);
    for (int round = 0; round < kMaxRounds && ResolveOnce();) ++round;
    for (ValueFlow::Cell& cell : flow_.cells) cell.value = Find(cell.value);
    std::erase_if(flow_.joined,
                  [this](const auto& pair) { return Find(pair.first) != pair.first; });
    for (auto& [join, value] : flow_.joined) {
      value = Find(value);
      if (value != ValueFlow::kUndefined && flow_.RoleOf(value) != ValueRole::kObject) {
        flow_.values[join].role = flow_.RoleOf(value);
      }
    }
    std::erase_if(flow_.parameters, [this](const ValueFlow::Parameter& parameter) {
      return Find(parameter.value) != parameter.value ||
             flow_.RoleOf(parameter.value) >= ValueRole::kPlumbing;
    });
    std::ranges::sort(flow_.parameters, {}, [](const ValueFlow::Parameter& parameter) {
      return std::pair(parameter.instruction, parameter.slot);
    });
    for (ValueFlow::Cell& cell : flow_.cells) {
      const ValueRole role = flow_.RoleOf(cell.value);
      const bool is_saved = role == ValueRole::kSavedState || role == ValueRole::kClearedLocal;
      cell.last_saved = is_saved          ? cell.depth
                        : cell.below >= 0 ? flow_.cells[cell.below].last_saved
                                          : 0;
    }
  }

 private:
  ValueId Find(ValueId value) {
    while (same_as_[value] != value) value = same_as_[value] = same_as_[same_as_[value]];
    return value;
  }

  bool ResolveOnce() {
    bool has_changed = false;
    auto pair = flow_.joined.begin();
    for (ValueId join = 1; join < std::ssize(flow_.values); ++join) {
      if (flow_.values[join].instruction >= 0) continue;
      ValueId only = ValueFlow::kUndefined;
      for (; pair != flow_.joined.end() && pair->first == join; ++pair) {
        const ValueId value = Find(pair->second);
        if (value != join && value != only && value != ValueFlow::kUndefined) {
          only = only == ValueFlow::kUndefined ? value : join;
        }
      }
      if (only == join || same_as_[join] != join || is_caught_[join]) continue;
      same_as_[join] = only;
      has_changed = true;
    }
    return has_changed;
  }

  ValueFlow& flow_;
  std::vector<ValueId> same_as_;
  std::vector<bool> is_caught_;
};

}  // namespace

absl::StatusOr<ValueFlow> ValueFlow::Follow(const CodeUnit& unit) {
  const CodeWithRealHandlers code(unit);
  ValueFlow flow;
  flow.stacks.resize(code.size());
  flow.cells.reserve(code.size());
  flow.values.reserve(code.size());
  flow.values.push_back({ValueRole::kPlumbing});
  Joins<ProducerDomain> joins;
  joins.Reset(code.size(), MaxFlowSteps(code.size(), 0));
  for (const int32_t index : code.labels()) joins.Add(index);
  ProducerDomain domain(unit, flow, joins.budget);
  if (!Engine(code, domain, domain, joins).Follow(0, {})) {
    return domain.error.ok() ? TooMuchToFollow(unit) : domain.error;
  }
  JoinResolver(flow, domain.caught).Run();
  return flow;
}

ValueFlow::Values ValueFlow::Read(Stack stack, int64_t count) const {
  Values read(count, kUndefined);
  for (; count > 0 && stack >= 0; stack = cells[stack].below) read[--count] = cells[stack].value;
  return read;
}

ValueFlow::Values ValueFlow::CellsOf(const CodeUnit& unit, ValueId closure) const {
  const int32_t build = values[closure].instruction;
  if (build < 0 || unit.sequence[build].opcode != Opcode::kBuildTuple) return {};
  const Values items = Read(stacks[build].before, unit.sequence[build].arg);
  const bool are_variables = std::ranges::all_of(items, [&](ValueId item) {
    const int32_t load = values[item].instruction;
    return load >= 0 && Is(unit.sequence[load].opcode, kLoadsLocal | kIndexesCells);
  });
  return are_variables ? items : Values();
}

int32_t ValueFlow::ComprehensionOf(const CodeUnit& unit, Stack stack, int32_t slot) const {
  for (; stack >= 0; stack = cells[stack].below) {
    const Value& value = values[cells[stack].value];
    if (value.role == ValueRole::kClearedLocal && value.instruction >= 0 &&
        unit.sequence[value.instruction].arg == slot) {
      return value.instruction;
    }
  }
  return -1;
}

}  // namespace flowgraph::internal
