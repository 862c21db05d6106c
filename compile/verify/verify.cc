#include "flowgraph/compile/verify/verify.h"

#include <algorithm>

#include "flowgraph/compile/analysis/flow_trace.h"
#include "flowgraph/compile/analysis/unbound_loads.h"
#include "flowgraph/compile/analysis/value_flow.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/frame_layout.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/traits.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph {
namespace internal {
namespace {

class Verifier {
 public:
  explicit Verifier(const CodeUnit& unit)
      : unit_(unit),
        sequence_(unit.sequence),
        ops_(VersionOf(unit.python).ops),
        cell_of_slot_(CellOfEachSlot(unit)),
        checker_(unit, static_cast<int32_t>(cell_of_slot_.size())),
        trace_(unit) {}

  std::vector<Problem> Run() {
    AddAll(trace_.faults);
    for (size_t i = 0; i < sequence_.size(); ++i) CheckInstruction(i);
    CheckDeclaredDepth();
    if (const absl::Status status = CheckValues(); !status.ok()) {
      const std::string cause = Cat("it cannot be verified: ", status.message());
      problems_.push_back(
          {std::nullopt, -1, cause, std::string(UnitError(unit_, cause).message())});
    }
    std::ranges::stable_sort(problems_, {}, &Problem::instruction);
    if (unlisted_ > 0) {
      const std::string cause = Cat("it has ", Plural(unlisted_, "more problem"));
      problems_.push_back(
          {std::nullopt, -1, cause, std::string(UnitError(unit_, cause).message())});
    }
    return std::move(problems_);
  }

 private:
  void Add(size_t index, const std::string& cause) {
    if (cause.empty()) return;
    if (problems_.size() >= kMaxProblems) {
      ++unlisted_;
      return;
    }
    problems_.push_back({index, sequence_.location(index).line, cause,
                         std::string(InstructionError(unit_, index, cause).message())});
  }

  void AddAll(std::span<const FlowTrace::Fault> faults) {
    for (const FlowTrace::Fault& fault : faults) Add(fault.index, fault.cause);
  }

  void CheckInstruction(size_t index) {
    const std::string bad_operand = checker_.Problem(index);
    Add(index, bad_operand.empty() ? ArgumentProblem(index) : bad_operand);
    if (index == 0 || sequence_.handler(index) != sequence_.handler(index - 1)) {
      Add(index, checker_.HandlerProblem(index));
    }
    if (!bad_operand.empty() || trace_.depths[index] < 0) return;
    if (HasTarget(sequence_[index].opcode)) Add(index, TargetProblem(index));
    if (!trace_.in_doubt[index]) CheckHandlerDepth(index);
  }

  // What the optimiser lets pass, but the interpreter does not.
  std::string ArgumentProblem(size_t index) const {
    using enum Opcode;
    const auto [opcode, arg, location_id, handler_id] = sequence_[index];
    if (unit_.lowered && Is(opcode, kIsPseudoAlias | kIsPseudoBranch)) {
      return "a lowered unit cannot hold this pseudo-op";
    }
    if (unit_.lowered && ops_[opcode].operand == Operand::kCell && cell_of_slot_[arg] < 0) {
      return Cat("slot ", arg, " is not a cell or a free variable");
    }
    if (opcode == kLoadSmallInt && arg > kMaxSmallInt) {
      return Cat("its argument must be at most ", kMaxSmallInt);
    }
    if (ops_[opcode].retention == Retention::kAllOutputs && opcode != kReraise && arg == 0) {
      return "its argument, the distance to the collection, must be at least 1";
    }
    if (opcode == kCopyFreeVars &&
        (!unit_.lowered || index != 0 || static_cast<size_t>(arg) != unit_.freevars.size())) {
      return Cat("only a lowered unit has it, first, and with the number of free variables (",
                 unit_.freevars.size(), ")");
    }
    if ((opcode == kYieldValue || opcode == kReturnGenerator) && !unit_.IsGenerator()) {
      return "the unit's flags do not make it a generator or a coroutine";
    }
    return "";
  }

  std::string TargetProblem(size_t index) const {
    using enum Opcode;
    const Opcode opcode = sequence_[index].opcode;
    const size_t target = *sequence_.target(index);
    const auto lands_on = [&](Opcode wanted) {
      return target < sequence_.size() && sequence_[target].opcode == wanted;
    };
    if (opcode == kEndAsyncFor) {
      return target < index && lands_on(kSend) ? "" : "its label must mark a SEND before it";
    }
    const bool forward_only =
        opcode == kForIter || opcode == kSend || (unit_.lowered && IsBranch(opcode));
    if (forward_only && target <= index) return "it can only jump forward";
    // The interpreter skips the END_FOR unseen.
    if (opcode == kForIter && !lands_on(kEndFor)) return "its label must mark an END_FOR";
    return "";
  }

  // The handler around a whole generator never reads the values that it keeps. In a generator
  // expression of 3.15 it keeps the iterator, and yet covers code that has popped it.
  bool OnlyReraises(size_t handler) const {
    if (!StartsGeneratorHandler(sequence_[handler].opcode, sequence_[handler].arg)) return false;
    return handler + 1 < sequence_.size() && sequence_[handler + 1].opcode == Opcode::kReraise &&
           sequence_[handler + 1].arg == 1 && trace_.handlers[handler] < 0 &&
           trace_.handlers[handler + 1] < 0;
  }

  // An exception cuts the stack down to the handler's depth, so that much must be there.
  void CheckHandlerDepth(size_t index) {
    const int32_t position = trace_.handlers[index];
    const Instruction& instruction = sequence_[index];
    const OpInfo& info = ops_[instruction.opcode];
    if (position < 0 || !CanReachHandler(instruction.opcode)) return;
    const int64_t kept = trace_.HandlerDepth(sequence_, index);
    const bool pushes_lasti = trace_.depths[position] == kept + 2;
    if (pushes_lasti && OnlyReraises(position)) return;
    const int64_t depth = trace_.depths[index];
    // An instruction that fails has usually let go of its inputs.
    const int64_t left = info.may_raise && instruction.opcode != Opcode::kCleanupThrow
                             ? depth - info.Use(instruction.arg).consumed
                             : depth;
    const bool repeats =
        index > 0 && last_too_shallow_ == index - 1 && trace_.handlers[index - 1] == position;
    if (left >= kept || left < 0) return;
    last_too_shallow_ = index;
    if (repeats) return;
    Add(index, Cat("its handler keeps ", Plural(kept, "value"), ", but the stack holds only ", left,
                   left < depth ? " under its inputs" : ""));
  }

  void CheckDeclaredDepth() {
    if (!unit_.stack_depth) {
      if (unit_.lowered) Add(0, "a lowered unit must declare its stack depth");
      return;
    }
    const auto deepest = std::ranges::max_element(trace_.depths);
    if (*deepest <= *unit_.stack_depth) return;
    auto index = static_cast<size_t>(deepest - trace_.depths.begin());
    // Name the instruction that pushed, where it stands in front.
    if (index > 0 && FallsThrough(sequence_[index - 1].opcode) && trace_.depths[index - 1] >= 0) {
      --index;
    }
    Add(index, Cat("the stack reaches ", Plural(*deepest, "value"),
                   " here, but the declared stack depth is ", *unit_.stack_depth));
  }

  // Before lowering, the optimiser is yet to decide on checks and borrows.
  absl::Status CheckValues() {
    if (!unit_.lowered) return absl::OkStatus();
    const FlowGraph graph = BuildFlowGraph(unit_, trace_, {});
    const absl::StatusOr<ValueFlow> values = FollowValues(graph);
    if (!values.ok()) return values.status();
    AddAll(values->unsafe_borrows);
    const absl::StatusOr<std::vector<FlowTrace::Fault>> loads =
        FindUnboundLoads(graph, values->restoring_stores);
    if (loads.ok()) AddAll(*loads);
    return loads.status();
  }

  const CodeUnit& unit_;
  const Sequence& sequence_;
  const OpTable& ops_;
  std::vector<int32_t> cell_of_slot_;
  OperandChecker checker_;
  FlowTrace trace_;
  std::vector<Problem> problems_;
  int64_t unlisted_ = 0;
  std::optional<size_t> last_too_shallow_;
};

}  // namespace
}  // namespace internal

std::vector<Problem> Verify(const CodeUnit& unit) {
  const absl::Status header = internal::CheckHeader(unit);
  if (header.ok()) return internal::Verifier(unit).Run();
  const std::string message(header.message());
  return {{std::nullopt, -1, message.substr(internal::DescribeUnit(unit).size() + 2), message}};
}

}  // namespace flowgraph
