// Watches the engine, and hands each instruction to its rules.
#include "flowgraph/compile/verify/site.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/reviewed.h"

namespace flowgraph::internal {
namespace {

static_assert(ReviewedUpTo(PythonVersion::k3_15, Opcode::kUnaryPositive),
              "Does a new opcode take more on trust than the kinds of its inputs? Then it needs a "
              "rule in one of the *_rules.cc files.");

const Checks& AllChecks() {
  static const Checks kChecks = [] {
    Checks checks;
    for (const auto add :
         {AddValueRules, AddVariableRules, AddFunctionRules, AddLoopRules, AddFrameRules}) {
      add(checks);
    }
    return checks;
  }();
  return kChecks;
}

Rule RuleFor(const Fault& fault) {
  using enum Fault::Kind;
  switch (fault.kind) {
    case kUnderflow:
      return rule::kUnderflow;
    case kStackTooLarge:
      return rule::kStackSize;
    case kFallsOff:
      return rule::kFallsOff;
    case kUnequalDepths:
      return rule::kUnequalDepths;
    case kHandlerKeepsTooMuch:
      return rule::kHandlerDepth;
    case kGeneratorHandlerKeepsTooMuch:
      return Harmless(rule::kOddOperand);
    case kEarlierHandlerKeepsTooMuch:
      return rule::kAdjacency;
    default:
      return rule::kRegions;
  }
}

class RuleRunner : public Observer {
 public:
  explicit RuleRunner(const Subject& subject) : subject_(subject) {}

  [[gnu::always_inline]] void Before(const KindFrame& frame, const Step& step) {
    const Check check = checks_.Of(step.opcode);
    if (step.is_bad || (frame.state().progress & kHidden) != 0 || !InputsPlainlySuit(frame, step)) {
      LookCloser(frame, step, check);
    } else if (check != nullptr) {
      check({subject_, frame, step});
    }
    if (has_split_calls_ && step.row.jumps && !step.is_bad) {
      CheckWayIntoCall({subject_, frame, step}, subject_.code.TargetOf(step.index));
    }
  }

  void OnRaise(const KindFrame& frame, const Step& step, const Catcher& catcher) const {
    if (has_split_calls_) CheckWayIntoCall({subject_, frame, step}, catcher.target);
    if (subject_.code[catcher.target].opcode == Opcode::kCleanupThrow &&
        step.opcode != Opcode::kYieldValue) {
      Site{subject_, frame, step}.Report(
          rule::kAdjacency, "its handler is a CLEANUP_THROW, which is only for a YIELD_VALUE");
    }
  }

  void OnFault(const Fault& fault) const {
    if (fault.kind == Fault::Kind::kGeneratorHandlerKeepsTooMuch &&
        subject_.version.generator_handler_outlasts_stack) {
      return;
    }
    subject_.reporter.Report(RuleFor(fault), fault.index, kNoOrigin, [&] {
      return DescribeFault(
          fault, [this](int32_t index) { return DescribeInstruction(subject_.unit, index); });
    });
  }

  bool TakeMark() {
    has_reported_hidden_ = false;
    return std::exchange(subject_.reporter.has_findings, false);
  }

 private:
  // If so, CheckInputs() would find nothing. That holds for most steps.
  [[gnu::always_inline]] static bool InputsPlainlySuit(const KindFrame& frame, const Step& step) {
    const int64_t count = step.row.Needed(step.arg);
    // CheckInputs() skips what a deep COPY or SWAP passes over, and so is not quadratic.
    constexpr int64_t kMaxScanned = 64;
    if (count > kMaxScanned) return false;
    Kinds all = 0;
    for (int64_t i = 0; i < count; ++i) all |= frame.Peek(i).kinds;
    return (all & kind::kAny & ~step.row.accepted_by_all) == 0 && count >= step.row.input_count - 1;
  }

  // A unit that has no RESUME at all gets one finding for that, and none for its return.
  bool NeedsVisibleFrame(const Site& site) const {
    if (site.step.row.may_raise || Is(site.step.opcode, kJumps)) return true;
    return IsReturn(site.step.opcode) && !has_reported_hidden_ &&
           std::ranges::any_of(site.unit.sequence.instructions(), [](const Instruction& each) {
             return each.opcode == Opcode::kResume;
           });
  }

  void LookCloser(const KindFrame& frame, const Step& step, Check check) {
    if (step.is_bad) return;
    const Site site = {subject_, frame, step};
    if (site.MayBe(kHidden) && step.opcode != Opcode::kResume && NeedsVisibleFrame(site) &&
        !IsPrefixOpcode(step.opcode) && !std::exchange(has_reported_hidden_, true)) {
      site.Report(rule::kResume,
                  "no RESUME has run, so tracebacks, locals() and tracers do not see this frame");
    }
    if (CheckInputs(site) && check != nullptr) check(site);
  }

  const Subject subject_;
  const Checks& checks_ = AllChecks();
  const bool has_split_calls_ = subject_.version.Has(Opcode::kKwNames);
  bool has_reported_hidden_ = false;  // in this run
};

}  // namespace

bool ApplyRules(const UnitCode& code, const CalleeFinder& find_callee, VerifierState& state,
                Findings& findings) {
  const CodeUnit& unit = code.unit();
  KindsWalk& walk = state.walk;
  Reporter reporter{findings};
  RuleRunner runner({code, unit, VersionOf(unit.python), walk.domain, walk.joins, walk.joins.budget,
                     reporter, state.has_defaults});
  if (!walk.Run(code, find_callee, runner)) return false;
  reporter.is_wording = true;
  walk.Replay(code, runner, /*only_marked=*/true);
  if (unit.stack_depth && walk.joins.max_depth > *unit.stack_depth) {
    findings.Add(rule::kStackSize, walk.joins.deepest_index,
                 Cat("the stack reaches ", Plural(walk.joins.max_depth, "value"),
                     " here, but the declared stack depth is ", *unit.stack_depth));
  }
  return true;
}

}  // namespace flowgraph::internal
