// The rules for making functions and calling them, which reach across units.
#include "flowgraph/compile/verify/site.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

void CheckClosure(const Site& site, const StackValue& closure,
                  const std::optional<Callee>& callee) {
  if (!closure.May(kind::kTuple) && closure.May(kind::kTrustedCell)) {
    return site.Report(rule::kWrongKind, "the closure is a cell; expected a tuple of cells");
  }
  RequireItems(site, closure, kind::kItemNotCell, "the closure", "cells");
  if (!callee || !closure.Is(kind::kTuple | kind::kTrustedCell) ||
      static_cast<size_t>(closure.detail) == callee->free_variables) {
    return;
  }
  const bool is_unknown = closure.detail == kNoDetail;
  const bool is_short = !is_unknown && static_cast<size_t>(closure.detail) < callee->free_variables;
  site.Report(is_short     ? rule::kClosure
              : is_unknown ? rule::kUnprovedKind
                           : rule::kOddKind,
              [&] {
                return Cat(
                    "the closure, ", DescribeOrigin(site, closure), ", has ",
                    is_unknown ? "an unknown number of cells" : Plural(closure.detail, "cell"),
                    "; expected ", callee->free_variables,
                    ", one for each free variable of the code");
              });
}

void CheckAttribute(const Site& site, int32_t attribute, const StackValue& value,
                    const std::optional<Callee>& callee) {
  if (attribute == kFunctionClosure) CheckClosure(site, value, callee);
  if (attribute == kFunctionAnnotations && value.May(kind::kTuple) && value.detail % 2 != 0) {
    site.Report(rule::kUnprovedKind, "a tuple of annotations must hold names and values in pairs");
  }
}

// Where MAKE_FUNCTION takes the attributes itself, a debug build asserts more about them.
void CheckGivenAttribute(const Site& site, int32_t attribute, const StackValue& value,
                         const std::optional<Callee>& callee) {
  CheckAttribute(site, attribute, value, callee);
  if (attribute == kFunctionAnnotations && value.May(kind::kDict)) {
    site.Report(Harmless(rule::kOddKind),
                "the annotations are a dict; a debug build wants a tuple");
  }
  if (attribute == kFunctionDefaults && callee && value.May(kind::kTuple) &&
      value.detail > callee->positional_parameters) {
    site.Report(Harmless(rule::kOddKind), [&] {
      return Cat("it gives ", Plural(value.detail, "default"), " to code with ",
                 Plural(callee->positional_parameters, "positional parameter"));
    });
  }
}

// See Version::functions_share_version.
void CheckSameDefaults(const Site& site, const Constant& code) {
  const bool has_defaults = (site.step.arg & kFunctionDefaults) != 0;
  if (site.has_defaults.try_emplace(code.id(), has_defaults).first->second == has_defaults) return;
  site.Report(rule::kOddOperand, [&] {
    return Cat("it gives ", has_defaults ? "defaults" : "no defaults",
               " to code of which another function is made ", has_defaults ? "without" : "with",
               " them, and a specialised call takes one for the other; use a copy of the code");
  });
}

void CheckMakeFunction(const Site& site) {
  const StackValue& code = site.Peek(0);
  if (code.Is(kind::kCode) && code.detail == kNoDetail) {
    site.Report(rule::kUnprovedKind,
                "the code differs between paths, so its closure cannot be checked");
  }
  if (site.version.functions_share_version && code.Is(kind::kCode) && code.detail != kNoDetail) {
    CheckSameDefaults(site, site.unit.consts[code.detail]);
  }
  const std::optional<Callee> callee =
      site.kinds.CalleeOfCode(code.Is(kind::kCode) ? code.detail : kNoDetail);
  for (int32_t attribute = kFunctionClosure, distance = 1; attribute > 0; attribute /= 2) {
    if ((site.step.arg & attribute) != 0) {
      CheckGivenAttribute(site, attribute, site.Peek(distance++), callee);
    }
  }
}

void CheckSetAttribute(const Site& site) {
  const int32_t attribute = site.step.arg;
  const bool has_annotate = site.version.defers_annotations;
  if (InputForAttribute(attribute) == nullptr ||
      (attribute == kFunctionAnnotate && !has_annotate)) {
    return site.Report(rule::kBadOperand, has_annotate ? "its argument must be 1, 2, 4, 8 or 16"
                                                       : "its argument must be 1, 2, 4 or 8");
  }
  const StackValue& function = site.Peek(0);
  if (!function.Is(kind::kAnyFunction)) {
    return CheckAttribute(site, attribute, site.Peek(1), std::nullopt);
  }
  CheckAttribute(site, attribute, site.Peek(1), site.kinds.CalleeOfFunction(function));
  if (function.detail == kNoDetail || (function.detail & attribute) != 0) {
    site.Report(rule::kUnprovedKind, "the function may have this attribute already");
  }
}

void CheckKeywordNames(const Site& site, const StackValue& names, int32_t argument_count) {
  if (!names.May(kind::kTuple)) return;
  RequireItems(site, names, kind::kItemNotStr, "the tuple of keyword names", "str");
  if (names.detail != kNoDetail && names.detail <= argument_count) return;
  site.Report(names.detail > argument_count ? rule::kWrongKind : rule::kUnprovedKind, [&] {
    return Cat("the tuple of keyword names, ", DescribeOrigin(site, names), ", has ",
               names.detail == kNoDetail ? "an unknown length" : Plural(names.detail, "item"),
               "; expected at most ", argument_count, ", the number of arguments");
  });
}

void CheckCallWithKeywords(const Site& site) {
  CheckKeywordNames(site, site.Peek(0), site.step.arg);
}

// These leave their work in the interpreter for the very next instruction to finish.
void CheckStartOfCall(const Site& site) {
  const int32_t next = site.step.index + 1;
  if (!AreOneStep(site.step.opcode, site.code.OpcodeAt(next))) {
    return site.Report(rule::kBadTarget, "the rest of its call must follow it at once");
  }
  if (site.step.opcode == Opcode::kKwNames) {
    const StackValue names = {site.kinds.ConstantType(site.step.arg), site.step.index};
    Require(site, names, {Role::kKeywordNames, kind::kTuple});
    CheckKeywordNames(site, names, site.code[next].arg);
  } else if (site.code[next].arg != site.step.arg) {
    site.Report(rule::kBadOperand, "its argument must be that of its CALL");
  }
}

void CheckCall(const Site& site) {
  const int32_t arg = site.step.arg;
  const bool has_precall = site.version.Has(Opcode::kPrecall);
  if (has_precall && site.OpcodeAt(-1) != Opcode::kPrecall) {
    site.Report(Harmless(rule::kAdjacency), "PRECALL should come right before it");
  }
  if (!site.Peek(arg + 1).May(kind::kTrustingFunction) &&
      !site.Peek(arg).May(kind::kTrustingFunction)) {
    return;
  }
  const KindsDomain::Call call = site.kinds.CallAt(site.frame, arg);
  if (call.callable != arg && site.version.null_under_callable) {
    Require(site, site.Peek(arg), AnObject(Role::kArgument));
  }
  if (!site.Peek(call.callable).May(kind::kTrustingFunction)) return;
  const std::optional<Callee> callee = site.kinds.CalleeOfFunction(site.Peek(call.callable));
  // With too few arguments, defaults may fill in.
  if (!callee || !call.is_certain ||
      call.argument_count < (callee->parameters[1] != nullptr ? 2 : 1) ||
      site.OpcodeAt(has_precall ? -2 : -1) == Opcode::kKwNames ||
      site.OpcodeAt(-1) == Opcode::kKwNames) {
    return site.Report(rule::kUnprovedKind,
                       "the function trusts its arguments, which cannot be followed here");
  }
  for (int32_t i = 0; i < std::ssize(callee->parameters); ++i) {
    if (callee->parameters[i] != nullptr) {
      Require(site, site.Peek(call.argument_count - 1 - i), *callee->parameters[i]);
    }
  }
}

}  // namespace

// If a call is specialised on a path that skips its KW_NAMES, it ignores the names on the other
// path, and the next call gets them.
void CheckWayIntoCall(const Site& site, int32_t target) {
  for (int32_t at = target; AreOneStep(site.code.OpcodeAt(at - 1), site.code.OpcodeAt(at)); --at) {
    if (site.code.OpcodeAt(at - 1) != Opcode::kKwNames) continue;
    return site.Report(rule::kBadTarget, "it leads into a call, past the KW_NAMES of that call");
  }
}

void AddFunctionRules(Checks& checks) {
  using enum Opcode;
  checks.Add({kMakeFunction}, CheckMakeFunction);
  checks.Add({kSetFunctionAttribute}, CheckSetAttribute);
  checks.Add({kCall}, CheckCall);
  checks.Add({kCallKw}, CheckCallWithKeywords);
  checks.Add({kKwNames, kPrecall}, CheckStartOfCall);
}

}  // namespace flowgraph::internal
