#include "flowgraph/compile/verify/verify.h"

#include <algorithm>
#include <bit>

#include "flowgraph/compile/bytecode/decode.h"
#include "flowgraph/compile/flow/depths.h"
#include "flowgraph/compile/verify/byte_rules.h"
#include "flowgraph/compile/verify/operand_rules.h"
#include "flowgraph/compile/verify/site.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph {
namespace internal {
namespace {

void CheckWholeUnit(const CodeUnit& unit, const VerifyOptions& options, Findings& findings) {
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
  // CPython: CO_NO_MONITORING_EVENTS
  constexpr uint32_t kInterpretersOwnCode = 0x2000000;
  if ((unit.flags & kInterpretersOwnCode) != 0) {
    findings.Add(rule::kOddFlags, kWholeUnit,
                 "flag 0x2000000 marks the interpreter's own code, and tracing other code that has "
                 "it may hang");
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

template <typename Code>
std::vector<Problem> VerifyAmong(VerifierState& state, const CodeUnit& unit,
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
  if (!state.is_in_module) state.has_defaults.clear();
  UnitCode code(unit);
  CheckEachOperand(code, findings);
  if (!ApplyRules(code, find_callee, state, findings)) CheckDepthsAlone(code, findings);
  return findings.Take();
}

std::vector<Problem> VerifyBytes(VerifierState& state, const CodeObject& code,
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
  return VerifyAmong(state, unit, options, module, std::move(findings));
}

}  // namespace

}  // namespace internal

Verifier::Verifier() : state_(internal::Spare<internal::VerifierState>::Take()) {
  state_->is_in_module = false;
}
Verifier::Verifier(Verifier&& other) noexcept = default;
Verifier& Verifier::operator=(Verifier&& other) noexcept = default;
Verifier::~Verifier() { internal::Spare<internal::VerifierState>::Give(std::move(state_)); }

void Verifier::BeginModule() {
  state_->is_in_module = true;
  state_->has_defaults.clear();
}

std::vector<Problem> Verifier::VerifyUnit(const CodeUnit& unit, const VerifyOptions& options,
                                          std::span<const CodeUnit> module) {
  return internal::VerifyAmong(*state_, unit, options, module, {unit, options.strict});
}

std::vector<Problem> Verifier::VerifyUnitAmong(const CodeUnit& unit, const VerifyOptions& options,
                                               std::span<const CodeObject> module) {
  return internal::VerifyAmong(*state_, unit, options, module, {unit, options.strict});
}

std::vector<Problem> Verifier::VerifyCode(const CodeObject& code, const VerifyOptions& options,
                                          std::span<const CodeObject> module) {
  // Only the words of a finding need locations, and most code has none.
  std::vector<Problem> problems =
      internal::VerifyBytes(*state_, code, options, module, /*skips_locations=*/true);
  if (problems.empty()) return problems;
  return internal::VerifyBytes(*state_, code, options, module, /*skips_locations=*/false);
}

std::vector<Problem> Verify(const CodeUnit& unit) { return Verifier().VerifyUnit(unit); }

}  // namespace flowgraph
