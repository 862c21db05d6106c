// The rules for the life of a frame: its start, its yields and its end.
#include <algorithm>

#include "flowgraph/compile/verify/site.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

constexpr char kNoGenerator[] = "the unit's flags do not make it a generator or a coroutine";

// The index of the instruction before or after this one, past a POP_BLOCK that lowering will drop.
int32_t Neighbour(const Site& site, int32_t direction) {
  return site.step.index + (site.OpcodeAt(direction) == Opcode::kPopBlock ? 2 : 1) * direction;
}

std::optional<Catcher> OwnCatcher(const Site& site) {
  if (site.code.has_given_handlers()) {
    return site.code.CatcherOf(site.code[site.step.index].handler_id);
  }
  const int32_t region = site.frame.region();
  if (region < 0) return std::nullopt;
  return Catcher{region, site.joins.At(region).kept, site.joins.At(region).lasti};
}

void CheckGeneratorStart(const Site& site) {
  const bool lowering_adds_it = site.version.lowering_adds_generator_prefix;
  if (!site.unit.IsGenerator()) {
    site.Report(rule::kGenerator, kNoGenerator);
  } else if (site.MayBe(kAfterGenerator)) {
    site.Report(rule::kGenerator, site.unit.lowered || !lowering_adds_it
                                      ? "it may run a second time"
                                      : "lowering adds it in this version");
  } else if (site.MayBe(kStarted)) {
    site.Report(rule::kPrefix,
                "it comes after RESUME, where a tracer may hold the frame that it moves");
  } else if (site.frame.depth() > 0 && lowering_adds_it) {
    site.Report(rule::kPrefix, "the stack should be empty here");
  } else if (site.version.copies_locals_by_name && !site.unit.freevars.empty() &&
             site.Local(site.kinds.slot_count() - 1).May(kind::kNull)) {
    site.Report(
        rule::kPrefix,
        "COPY_FREE_VARS must come first: f_locals of an unstarted generator reads the cells");
  }
}

void CheckFirstResume(const Site& site) {
  if (site.MayBe(kStarted)) site.Report(rule::kResume, "the body may start a second time");
  const std::span<const int32_t> slots =
      site.MayBe(kHidden) ? site.kinds.cell_slots() : std::span<const int32_t>();
  const auto lacking = std::ranges::find_if(
      slots, [&site](int32_t slot) { return site.Local(slot).May(kind::kAny & ~kind::kAnyCell); });
  site.budget.Spend(std::ssize(slots));
  if (lacking != slots.end()) {
    site.Report(rule::kPrefix, [&] {
      return Cat(Quote(site.kinds.SlotName(*lacking), site.unit.python),
                 " has no cell yet, which super() and debuggers count on");
    });
  }
  if (site.version.ResumePlace(site.step.arg) != 0 &&
      (site.MayBe(kAfterGenerator) || !site.unit.IsGenerator())) {
    site.Report(rule::kResume, "this argument is only for the time before RETURN_GENERATOR");
  }
}

void CheckResume(const Site& site) {
  const int32_t flag = site.version.resume_outermost_flag;
  const int32_t place = site.version.ResumePlace(site.step.arg);
  const bool follows_yield = site.code.OpcodeAt(Neighbour(site, -1)) == Opcode::kYieldValue;
  if (site.step.arg >= std::max(2 * flag, kResumeAfterMask + 1) || place > kResumeAfterMask + 1 ||
      follows_yield != ((place & kResumeAfterMask) != 0)) {
    site.Report(rule::kResume, follows_yield
                                   ? "after a yield its argument must say so"
                                   : "it does not follow a yield, so its argument must be 0");
  }
  if (!follows_yield) CheckFirstResume(site);
}

void CheckYield(const Site& site) {
  if (!site.unit.IsGenerator()) {
    site.Report(rule::kGenerator, kNoGenerator);
  } else if (site.MayBe(kBeforeGenerator)) {
    site.Report(rule::kGenerator, "it may yield before RETURN_GENERATOR has run");
  }
  const int32_t next = Neighbour(site, 1);
  const bool resumes = site.code.OpcodeAt(next) == Opcode::kResume;
  if (!resumes) site.Report(rule::kResume, "RESUME should follow it at once");
  const int32_t resume_arg = resumes ? site.code[next].arg : 0;
  const int32_t arg = site.step.arg;
  const bool arg_tells = site.version.resume_outermost_flag != 0;
  if (arg_tells && arg > 1) {
    return site.Report(rule::kBadOperand, "its argument must be 0, or 1 within a SEND loop");
  }
  if (arg_tells && arg == 1 && site.version.ResumePlace(resume_arg) == kResumeAfterYield) {
    site.reporter.Report(rule::kResume, next, kNoOrigin,
                         [] { return "within a SEND loop its argument must be 2 or 3"; });
  }

  const std::optional<Catcher> catcher = site.code.CatcherOf(site.code[site.step.index].handler_id);
  const bool close_skips = site.version.yield_counts_handlers
                               ? arg == 1
                               : (resume_arg & site.version.resume_outermost_flag) != 0;
  if (close_skips && catcher &&
      !CloseMaySkipHandler(site.unit.sequence.instructions().subspan(catcher->target))) {
    site.reporter.Report(
        Harmless(rule::kResume), arg_tells ? next : site.step.index, kNoOrigin, [&] {
          return Cat(arg_tells ? Cat("flag ", site.version.resume_outermost_flag) : "argument 1",
                     " makes close() skip the handler of the yield");
        });
  }

  // Which of the two signs the interpreter goes by differs even between patch releases.
  if (!(arg_tells && arg == 1) &&
      (site.version.ResumePlace(resume_arg) & ~kResumeAfterYield) == 0) {
    return;
  }
  if (site.version.throw_finishes_send && site.OpcodeAt(-1) != Opcode::kSend) {
    site.Report(rule::kAdjacency, "throw() takes the instruction right before it for a SEND");
  }
  const int32_t distance = site.version.iterators_have_index ? 2 : 1;
  if (site.frame.depth() > distance) {
    return Require(site, site.Peek(distance), AnObject(Role::kDelegate));
  }
  site.Report(rule::kUnderflow,
              "it delegates, so close() and throw() look for an iterator under the value, and "
              "there is none");
}

void CheckWrappedYield(const Site& site) {
  if ((site.unit.flags & kCoAsyncGenerator) == 0) {
    site.Report(rule::kOddFlags, "the unit's flags do not make it an async generator");
  }
}

void CheckReturn(const Site& site) {
  const bool is_on_stack = site.step.opcode == Opcode::kReturnValue;
  const int32_t left = site.frame.depth() - (is_on_stack ? 1 : 0);
  const Type result = is_on_stack ? Type(site.Peek(0)) : site.kinds.ConstantType(site.step.arg);
  if (left > 0 && !site.frame.is_in_doubt()) {
    const bool has_state = std::ranges::any_of(
        site.frame.stack(), [](const StackValue& value) { return value.May(kind::kSavedState); });
    site.Report(Harmless(has_state ? rule::kExceptionState : rule::kLeftovers), [&] {
      return Cat("it leaves ", Plural(left, "value"), " on the stack",
                 has_state
                     ? ", and POP_EXCEPT has not run"
                     : Cat(", the last ", DescribeOrigin(site, site.frame.stack()[left - 1])));
    });
  }
  if (site.unit.IsGenerator() && site.MayBe(kBeforeGenerator)) {
    site.Report(rule::kOddFlags,
                "the flags promise a generator, but RETURN_GENERATOR may not have run");
  }
  if ((site.unit.flags & kCoAsyncGenerator) != 0 && result.May(kind::kObject & ~kind::kNone)) {
    site.Report(rule::kOddKind, "an async generator may only return None");
  }
}

void CheckRaise(const Site& site) {
  const int32_t arg = site.step.arg;
  if (site.step.opcode == Opcode::kReraise && arg > 0) {
    Require(site, site.Peek(arg), {Role::kRaisingOffset, kind::kLasti});
  }
  if (site.step.opcode == Opcode::kReraise && arg > 2) {
    site.Report(Harmless(rule::kOddOperand), "its argument should be at most 2");
  }
  const std::optional<Catcher> catcher = OwnCatcher(site);
  for (int32_t slot = catcher ? catcher->kept : 0; slot < site.frame.depth(); ++slot) {
    const StackValue& value = site.frame.stack()[slot];
    if (!value.May(kind::kSavedState)) continue;
    return site.Report(Harmless(rule::kExceptionState), [&] {
      return Cat("it drops the exception state ", DescribeOrigin(site, value),
                 ", which POP_EXCEPT must restore");
    });
  }
}

// See Version::exit_needs_traceback.
void CheckExitOnError(const Site& site) {
  const StackValue& exception = site.Peek(0);
  if (!site.version.exit_needs_traceback || !exception.May(kind::kNeverRaised)) return;
  const auto words = [&] {
    return Cat("the exception, ", DescribeOrigin(site, exception),
               ", may never have been raised, and __exit__ would get NULL for its traceback");
  };
  site.Report(rule::kOddKind, words, exception.origin);
}

}  // namespace

void AddFrameRules(Checks& checks) {
  using enum Opcode;
  checks.Add({kReturnGenerator}, CheckGeneratorStart);
  checks.Add({kResume}, CheckResume);
  checks.Add({kYieldValue}, CheckYield);
  checks.Add({kAsyncGenWrap}, CheckWrappedYield);
  checks.Add({kReturnValue, kReturnConst}, CheckReturn);
  checks.Add({kRaiseVarargs, kReraise}, CheckRaise);
  checks.Add({kWithExceptStart}, CheckExitOnError);
}

}  // namespace flowgraph::internal
