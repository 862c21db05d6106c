#include "flowgraph/compile/verify/verify.h"

#include <algorithm>
#include <bit>

#include "flowgraph/compile/bytecode/decode.h"
#include "flowgraph/compile/bytecode/loadable.h"
#include "flowgraph/compile/flow/depths.h"
#include "flowgraph/compile/verify/operand_rules.h"
#include "flowgraph/compile/verify/site.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph {
namespace internal {
namespace {

void CheckWholeUnit(const CodeUnit& unit, const VerifyOptions& options, Findings& findings) {
  if (!unit.lowered && !HasOptimizer(unit.python)) {
    findings.Add(rule::kMalformed, kWholeUnit,
                 Cat("it is not lowered, and ", WhyNoOptimizer(unit.python)));
  }
  if (unit.lowered && !unit.stack_depth) {
    findings.Add(rule::kStackSize, 0, "a lowered unit must declare its stack depth");
  }
  if (VersionOf(unit.python).flags_docstring && (unit.flags & kCoHasDocstring) != 0 &&
      unit.consts.empty()) {
    findings.Add(rule::kFlags, kWholeUnit,
                 "its flags promise a docstring, but it has no constants");
  }
  if (std::popcount(unit.flags & (kCoGenerator | kCoCoroutine | kCoAsyncGenerator)) > 1) {
    findings.Add(rule::kOddFlags, kWholeUnit,
                 "its flags make it more than one of generator, coroutine and async generator");
  }
  if (options.is_module && !unit.freevars.empty()) {
    findings.Add(rule::kClosure, kWholeUnit, "a module gets no closure, but it has free variables");
  }
  const auto starts_body = [&unit](const Instruction& instruction) {
    return instruction.opcode == Opcode::kResume &&
           (instruction.arg != kResumeAfterMask + 1 ||
            VersionOf(unit.python).ResumePlace(instruction.arg) == 0);
  };
  if (options.strict && std::ranges::none_of(unit.sequence.instructions(), starts_body)) {
    findings.Add(
        rule::kResume, kWholeUnit,
        "it has no RESUME, so its frame stays hidden: locals() gives the caller's variables");
  }
}

// Depths take no more than linear work.
void CheckDepthsAlone(const UnitCode& code, Findings& findings) {
  const CodeUnit& unit = code.unit();
  findings.Add(
      rule::kTooComplex, kWholeUnit,
      "following its values takes more than the limit of work, so only its depths are checked");
  const FlowTrace trace(code);
  for (const FlowTrace::Problem& problem : trace.problems) {
    findings.Add(rule::kMalformed, problem.index, problem.cause);
  }
  const int32_t deepest = trace.max_depth;
  if (unit.stack_depth && deepest > *unit.stack_depth) {
    findings.Add(rule::kStackSize, kWholeUnit,
                 Cat("the stack reaches ", Plural(deepest, "value"),
                     ", but the declared stack depth is ", *unit.stack_depth));
  }
}

void CheckBytes(const CodeObject& code, const DecodeNotes& notes, Findings& findings) {
  if (const std::string_view cause = WhyNotLoadable(code); !cause.empty()) {
    findings.Add(rule::kMalformed, kWholeUnit, std::string(cause));
  }
  if (notes.bytes_with_lines < code.bytecode.code.size()) {
    findings.Add(rule::kLineTable, kWholeUnit,
                 Cat("its line table covers ", notes.bytes_with_lines, " of the ",
                     code.bytecode.code.size(), " bytes of code, which breaks tracebacks"));
  }
  if (notes.has_wild_junk) {
    findings.Add(rule::kDeadJunk, kWholeUnit,
                 "code that cannot run is cut short or points nowhere, and loading or tracing "
                 "looks at it all the same");
  }
  for (const auto& [index, cause] : notes.bad_encodings) {
    findings.Add(rule::kBadTarget, index, cause);
  }
  for (const int32_t index : notes.split_by_handlers) {
    findings.Add(rule::kAdjacency, index,
                 "an entry of the exception table starts or ends within it, so some of its "
                 "exceptions go to another handler");
  }
  for (const int32_t index : notes.stray_loop_ends) {
    findings.Add(rule::kAdjacency, index,
                 "it should point at the END_SEND of its loop, where sys.monitoring looks");
  }
}

template <typename Code>
std::vector<Problem> VerifyAmong(KindsWalk& walk, const CodeUnit& unit,
                                 const VerifyOptions& options, std::span<const Code> module,
                                 Findings findings) {
  if (const absl::Status header = CheckHeader(unit); !header.ok()) {
    findings.Add(rule::kMalformed, kWholeUnit,
                 std::string(header.message().substr(DescribeUnit(unit).size() + 2)));
    return findings.Take();
  }
  CheckWholeUnit(unit, options, findings);
  const CalleeFinder find_callee = [&module](uint64_t id) {
    return id < module.size() ? std::optional(CalleeOf(module[id])) : std::nullopt;
  };
  UnitCode code(unit);
  CheckEachOperand(code, findings);
  if (!ApplyRules(code, find_callee, walk, findings)) CheckDepthsAlone(code, findings);
  return findings.Take();
}

std::vector<Problem> VerifyBytes(KindsWalk& walk, const CodeObject& code,
                                 const VerifyOptions& options, std::span<const CodeObject> module,
                                 bool skips_locations) {
  CodeUnit unit;
  DecodeNotes notes;
  const absl::Status decoded = DecodeInto(code, unit, notes, skips_locations);
  Findings findings(unit, options.strict);
  if (!decoded.ok()) {
    findings.Add(rule::kMalformed, kWholeUnit,
                 std::string(decoded.message().substr(DescribeUnit(unit).size() + 2)));
    return findings.Take();
  }
  CheckBytes(code, notes, findings);
  return VerifyAmong(walk, unit, options, module, std::move(findings));
}

}  // namespace

}  // namespace internal

Verifier::Verifier() : walk_(internal::Spare<internal::KindsWalk>::Take()) {}
Verifier::Verifier(Verifier&& other) noexcept = default;
Verifier& Verifier::operator=(Verifier&& other) noexcept = default;
Verifier::~Verifier() { internal::Spare<internal::KindsWalk>::Give(std::move(walk_)); }

std::vector<Problem> Verifier::VerifyUnit(const CodeUnit& unit, const VerifyOptions& options,
                                          std::span<const CodeUnit> module) {
  return internal::VerifyAmong(*walk_, unit, options, module, {unit, options.strict});
}

std::vector<Problem> Verifier::VerifyUnitAmong(const CodeUnit& unit, const VerifyOptions& options,
                                               std::span<const CodeObject> module) {
  return internal::VerifyAmong(*walk_, unit, options, module, {unit, options.strict});
}

std::vector<Problem> Verifier::VerifyCode(const CodeObject& code, const VerifyOptions& options,
                                          std::span<const CodeObject> module) {
  // Only the words of a finding need locations, and most code has none.
  std::vector<Problem> problems =
      internal::VerifyBytes(*walk_, code, options, module, /*skips_locations=*/true);
  if (problems.empty()) return problems;
  return internal::VerifyBytes(*walk_, code, options, module, /*skips_locations=*/false);
}

std::vector<Problem> Verify(const CodeUnit& unit) { return Verifier().VerifyUnit(unit); }

}  // namespace flowgraph
