#include "flowgraph/compile/analysis/flow_trace.h"

#include <algorithm>

#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/sequence_access.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {
namespace {

class InstructionTracer {
 public:
  InstructionTracer(const CodeUnit& unit, FlowTrace& trace)
      : unit_(unit),
        sequence_(unit.sequence),
        ops_(VersionOf(unit.python).ops),
        checker_(unit, 0),
        handlers_are_given_(unit.lowered || !SequenceAccess::Handlers(unit.sequence).empty()),
        trace_(trace),
        came_from_(unit.sequence.size(), -1) {}

  void Run() {
    Reach(0, {.from = -1});
    while (!pending_.empty()) {
      const int32_t index = pending_.back();
      pending_.pop_back();
      Step(index);
    }
  }

 private:
  struct Path {
    int32_t from;
    int64_t depth = 0;
    int32_t region = -1;  // the handler of the innermost open SETUP_*
    bool in_doubt = false;
  };

  void Fault(int32_t index, std::string cause) {
    trace_.faults.push_back({index, std::move(cause)});
  }

  std::string Source(int32_t from) const {
    return from < 0 ? "the entry" : DescribeInstruction(unit_, from);
  }

  void Reach(size_t position, const Path& path) {
    if (position == sequence_.size()) {
      return Fault(path.from, "control falls off the end of the unit");
    }
    const auto index = static_cast<int32_t>(position);
    if (trace_.depths[index] < 0) {
      trace_.depths[index] = static_cast<int32_t>(path.depth);
      trace_.handlers[index] = path.region;
      trace_.in_doubt[index] = path.in_doubt;
      came_from_[index] = path.from;
      pending_.push_back(index);
    } else if (trace_.depths[index] != path.depth && !path.in_doubt && !trace_.in_doubt[index]) {
      Fault(index, Cat("unequal stack depths at a join: ", trace_.depths[index], " coming from ",
                       Source(came_from_[index]), ", but ", path.depth, " coming from ",
                       Source(path.from)));
    } else if (!handlers_are_given_ && trace_.handlers[index] != path.region) {
      Fault(index, Cat("the open SETUP_* regions differ between the path from ",
                       Source(came_from_[index]), " and the path from ", Source(path.from)));
    }
  }

  void ReachHandler(size_t position, bool lasti, const Path& path) {
    const auto [entry, is_new] = trace_.handler_pushes_lasti.try_emplace(position, lasti);
    if (handlers_are_given_) {
      entry->second |= lasti;
    } else if (entry->second != lasti) {
      Fault(path.from, "its handler is also used with the opposite lasti setting");
    }
    Reach(position, path);
  }

  void FollowGivenHandler(int32_t index) {
    const std::optional<Handler> handler = sequence_.handler(index);
    if (!handler || !checker_.HandlerProblem(index).empty()) return;
    const size_t position = *sequence_.position(handler->target);
    trace_.handlers[index] = static_cast<int32_t>(position);
    // One visit speaks for a whole run of instructions.
    if (index > 0 && came_from_[index] == index - 1 && sequence_.handler(index - 1) == handler) {
      return;
    }
    ReachHandler(position, handler->lasti,
                 {.from = index, .depth = handler->depth + (handler->lasti ? 2 : 1)});
  }

  void OpenOrCloseRegion(int32_t index, Path& path) {
    const Opcode opcode = sequence_[index].opcode;
    if (handlers_are_given_) {
      return Fault(index,
                   "a unit that is lowered, or gives handlers per instruction, cannot use SETUP_* "
                   "or POP_BLOCK");
    }
    if (opcode == Opcode::kPopBlock) {
      if (path.region < 0) return Fault(index, "no SETUP_* instruction matches it");
      path.region = trace_.handlers[path.region];
      return;
    }
    const size_t position = *sequence_.target(index);
    Path raising = path;
    raising.depth += ops_[opcode].handler_pushes;
    ReachHandler(position, opcode != Opcode::kSetupFinally, raising);
    if (position < sequence_.size()) path.region = static_cast<int32_t>(position);
  }

  // False if the path cannot go on.
  bool ApplyStackEffect(int32_t index, Path& path) {
    const auto [opcode, arg, location_id, handler_id] = sequence_[index];
    const OpInfo& info = ops_[opcode];
    if (info.operand == Operand::kInvalid || arg < 0 ||
        (HasTarget(opcode) && !sequence_.target(index))) {
      return false;
    }
    const int64_t needed = opcode == Opcode::kSetupWith ? 1 : info.Pops(arg);
    if (needed > path.depth) {
      Fault(index, Cat("stack underflow: it needs ", Plural(needed, "value"),
                       ", and the stack holds ", path.depth));
      path.in_doubt = true;
    }
    path.depth = std::max(path.depth + info.Effect(arg), std::min(info.Pushes(arg), int64_t{1}));
    if (path.depth <= kMaxStackDepth) return true;
    Fault(index, Cat("the stack grows past ", kMaxStackDepth, " values"));
    return false;
  }

  void Step(int32_t index) {
    const Opcode opcode = sequence_[index].opcode;
    Path path = {index, trace_.depths[index], trace_.handlers[index], trace_.in_doubt[index]};
    if (handlers_are_given_) FollowGivenHandler(index);
    if (!ApplyStackEffect(index, path)) return;
    if (IsSetup(opcode) || opcode == Opcode::kPopBlock) OpenOrCloseRegion(index, path);
    if (IsJump(opcode) && opcode != Opcode::kEndAsyncFor) Reach(*sequence_.target(index), path);
    if (FallsThrough(opcode)) Reach(index + 1, path);
  }

  const CodeUnit& unit_;
  const Sequence& sequence_;
  const OpTable& ops_;
  OperandChecker checker_;
  bool handlers_are_given_;
  FlowTrace& trace_;
  std::vector<int32_t> came_from_;
  std::vector<int32_t> pending_;
};

}  // namespace

FlowTrace::FlowTrace(const CodeUnit& unit)
    : depths(unit.sequence.size(), -1),
      handlers(unit.sequence.size(), -1),
      in_doubt(unit.sequence.size()) {
  InstructionTracer(unit, *this).Run();
}

int32_t FlowTrace::HandlerDepth(const Sequence& sequence, size_t index) const {
  const int32_t position = handlers[index];
  if (position < 0) return -1;
  if (const std::optional<Handler> given = sequence.handler(index)) return given->depth;
  return depths[position] - (handler_pushes_lasti.at(position) ? 2 : 1);
}

}  // namespace flowgraph::internal
