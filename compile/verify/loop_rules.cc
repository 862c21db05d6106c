// The rules for branches, and for the loops of `for`, `await` and `yield from`.
#include "flowgraph/compile/verify/site.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

// Reports it if not.
bool JumpsForward(const Site& site) {
  if (site.code.TargetOf(site.step.index) > site.step.index) return true;
  site.Report(rule::kBadTarget, "it can only jump forward");
  return false;
}

void CheckBranch(const Site& site) {
  const bool may_go_back =
      site.version.Has(Opcode::kPopJumpBackwardIfTrue) && !KeepsValueOnJump(site.step.opcode);
  if (site.unit.lowered && !may_go_back) JumpsForward(site);
}

// An index means that the value under it is the sequence that GET_ITER made it for.
void CheckIndex(const Site& site, int32_t distance) {
  const StackValue& index = site.Peek(distance);
  const StackValue& iterator = site.Peek(distance + 1);
  if (!index.May(kind::kIndex) || !iterator.May(kind::kAny)) return;
  if (index.Is(kind::kIndex) && iterator.Is(kind::kIterable) && index.detail == iterator.detail &&
      index.detail != kNoDetail) {
    if (index.detail % 2 != 0 && site.step.opcode == Opcode::kForIter) {
      site.Report(rule::kUnprovedKind,
                  "with an argument, GET_ITER may give a coroutine, which is no iterator",
                  iterator.origin);
    }
    return;
  }
  site.Report(
      iterator.May(kind::kIterable | kind::kUnknown) ? rule::kUnprovedKind : rule::kWrongKind, [&] {
        return Cat("the index, ", DescribeOrigin(site, index),
                   ", may not belong to the value under it, ", DescribeOrigin(site, iterator));
      });
}

void CheckFor(const Site& site) {
  using enum Opcode;
  if (site.version.iterators_have_index) {
    if (site.Peek(0).Is(kind::kNull)) {
      Require(site, site.Peek(1), {Role::kIterator, kind::kIterator});
    }
    CheckIndex(site, 0);
  }
  if (!JumpsForward(site) || !site.version.Has(kEndFor)) return;
  const int32_t target = site.code.TargetOf(site.step.index);
  // The interpreter skips the END_FOR unseen.
  if (site.code.OpcodeAt(target) != kEndFor) {
    return site.Report(rule::kBadTarget, "its label must mark an END_FOR");
  }
  const Opcode after = site.code.OpcodeAt(target + 1);
  if (site.version.Has(kPopIter)) {
    if (after != kPopIter) {
      site.Report(Harmless(rule::kAdjacency), "its END_FOR should be followed by POP_ITER");
    }
  } else if (!site.version.end_for_pops_iterator && after != kPopTop) {
    site.Report(rule::kBadTarget, "its END_FOR must be followed by POP_TOP, which it skips too");
  }
}

// Its instrumented form looks at the iterator.
void CheckEndFor(const Site& site) {
  const int32_t distance = site.version.iterators_have_index ? 2 : 1;
  if (site.frame.depth() <= distance || site.Peek(distance).May(kind::kAny & ~kind::kObject)) {
    site.Report(rule::kAdjacency,
                "it ends no loop: a tracer would look for an iterator under its operand");
  }
}

void CheckSend(const Site& site) {
  if (site.version.iterators_have_index) CheckIndex(site, 1);
  if (JumpsForward(site) && site.version.Has(Opcode::kEndSend) &&
      site.code.OpcodeAt(site.code.TargetOf(site.step.index)) != Opcode::kEndSend) {
    site.Report(rule::kAdjacency, "its label should mark an END_SEND");
  }
}

void CheckEndAsyncFor(const Site& site) {
  const int32_t target = site.code.TargetOf(site.step.index);
  if (target >= site.step.index || site.code.OpcodeAt(target) != Opcode::kSend) {
    site.Report(rule::kBadTarget, "its label must mark a SEND before it");
  }
}

}  // namespace

void AddLoopRules(Checks& checks) {
  using enum Opcode;
  for (const Opcode branch : kPopJumps) checks.Add({branch}, CheckBranch);
  checks.Add({kJumpIfFalseOrPop, kJumpIfTrueOrPop}, CheckBranch);
  checks.Add({kForIter}, CheckFor);
  checks.Add({kEndFor}, CheckEndFor);
  checks.Add({kSend}, CheckSend);
  checks.Add({kEndAsyncFor}, CheckEndAsyncFor);
}

}  // namespace flowgraph::internal
