// The rules for locals, cells and borrowed references.
#include "flowgraph/compile/verify/site.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

std::string QuoteSlot(const Site& site, int32_t slot) {
  return Quote(site.kinds.SlotName(slot), site.unit.python);
}

void CheckBorrows(const Site& site) {
  site.kinds.ForEachEndedBorrow(
      site.frame, site.step, [&](int32_t load, int32_t local, bool is_stored) {
        const auto words = [&] {
          return Cat("a reference borrowed from ", QuoteSlot(site, local), " by ",
                     DescribeInstruction(site.unit, load), " may outlive its owner: ",
                     is_stored ? "this stores it in a local"
                               : "this changes the local while it is on the stack");
        };
        site.Report(rule::kUnsafeBorrow, words, load);
      });
}

void CheckLoad(const Site& site) {
  // Before lowering, the optimiser is still to add the check.
  if (site.step.row.may_raise || !site.unit.lowered ||
      !site.Local(site.step.arg).May(kind::kNull)) {
    return;
  }
  site.Report(rule::kUnboundLocal, [&] {
    return Cat(QuoteSlot(site, site.step.arg), " may be unbound here, which needs LOAD_FAST_CHECK");
  });
}

// An attribute of that name does not count.
bool LoadsSuper(const Site& site) {
  site.budget.Spend(site.code.size());
  return std::ranges::any_of(site.unit.sequence.instructions(), [&site](const Instruction& each) {
    if (each.opcode != Opcode::kLoadGlobal && each.opcode != Opcode::kLoadName) return false;
    const auto name = static_cast<size_t>(each.arg >> site.version.ops[each.opcode].shift);
    return name < site.unit.names.size() && site.unit.names[name] == "super";
  });
}

// CPython's own code puts a plain value into the slot of a cell there, if the comprehension makes
// no cell of its own. We take that, unless super() may come to read it.
bool IsOfComprehension(const Site& site, int32_t local) {
  if (local == 0 && LoadsSuper(site)) return false;
  return std::ranges::any_of(site.frame.stack(), [&](const StackValue& saved) {
    return saved.May(kind::kCleared) && saved.origin >= 0 &&
           site.unit.sequence[saved.origin].opcode == Opcode::kLoadFastAndClear &&
           site.unit.sequence[saved.origin].arg == local &&
           !MakesCellAfter(site.unit, saved.origin);
  });
}

void CheckStore(const Site& site) {
  const StackValue& value = site.Peek(0);
  const int32_t local = site.step.arg;
  if (!site.unit.lowered && site.step.opcode != Opcode::kStoreFastMaybeNull &&
      value.May(kind::kNull)) {
    site.Report(rule::kOddKind, [&] {
      return Cat("the value may be NULL, ", DescribeOrigin(site, value),
                 ", which needs STORE_FAST_MAYBE_NULL");
    });
  }
  if (site.kinds.IsCellSlot(local) && value.May(kind::kAny & ~(kind::kAnyCell | kind::kNull)) &&
      !IsOfComprehension(site, local)) {
    if (local == 0 && site.unit.arg_count > 0) {
      site.Report(rule::kOddKind,
                  "super() takes the first parameter's slot for a cell, and this may be none");
    } else if (site.version.locals_trusts_cells) {
      site.Report(rule::kOddKind, [&] {
        return Cat("locals() may take the slot of ", QuoteSlot(site, local),
                   " for a cell, and this may be none");
      });
    }
  }
  CheckBorrows(site);
}

void CheckCell(const Site& site) {
  const int32_t slot = site.kinds.SlotOf(site.step);
  const Type type = site.Local(slot);
  if (type.May(kind::kAny & ~kind::kAnyCell)) {
    // An argument can be a cell, but a parameter that is meant to have one never is.
    const bool is_unsure = !type.May(kind::kAny & ~(kind::kAnyCell | kind::kUnknown)) &&
                           slot >= site.unit.ParameterCount();
    site.Report(is_unsure ? rule::kUnprovedKind : rule::kNoCell, [&] {
      return Cat(QuoteSlot(site, slot),
                 " may have no cell yet: MAKE_CELL or COPY_FREE_VARS must come first");
    });
  }
  if (site.step.opcode == Opcode::kLoadClassderef && (site.unit.flags & kCoOptimized) != 0) {
    site.Report(rule::kFlags, "it reads the namespace of a class, and a function has none");
  }
  if (site.step.opcode != Opcode::kStoreDeref) return;
  if (const Input* const content = TrustedContentOf(site.version, site.kinds.SlotName(slot))) {
    Require(site, site.Peek(0), *content);
  }
}

void CheckStoreByName(const Site& site) {
  if (const Input* const content = TrustedContentOf(site.version, site.unit.names[site.step.arg])) {
    Require(site, site.Peek(0), *content);
  }
}

void CheckFreeVariables(const Site& site) {
  const size_t count = site.unit.freevars.size();
  if (!site.unit.lowered || static_cast<size_t>(site.step.arg) != count) {
    site.Report(rule::kBadOperand, [&] {
      return Cat("only a lowered unit has it, and with the number of free variables (", count, ")");
    });
  }
  if (count == 0) {
    site.Report(rule::kPrefix, "the unit has no free variables, and so its function no closure");
  } else if (site.Local(site.kinds.slot_count() - 1).May(kind::kCell)) {
    site.Report(Harmless(rule::kPrefix), "it may run twice, which leaks the cells");
  }
}

}  // namespace

void AddVariableRules(Checks& checks) {
  using enum Opcode;
  checks.Add({kLoadFast, kLoadFastBorrow}, CheckLoad);
  checks.Add({kStoreFast, kStoreFastMaybeNull}, CheckStore);
  checks.Add({kDeleteFast, kLoadFastAndClear, kMakeCell}, CheckBorrows);
  checks.Add({kLoadDeref, kStoreDeref, kDeleteDeref, kLoadFromDictOrDeref, kLoadClassderef},
             CheckCell);
  checks.Add({kStoreName, kStoreGlobal}, CheckStoreByName);
  checks.Add({kCopyFreeVars}, CheckFreeVariables);
}

}  // namespace flowgraph::internal
