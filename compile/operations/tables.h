// What lies behind Operations.
#pragma once

#include <optional>
#include <vector>

#include "flowgraph/compile/operations/stores.h"
#include "flowgraph/compile/operations/values.h"

namespace flowgraph::internal {

struct OperationTables {
  ValueFlow::Stack StackBefore(const Operation& operation) const {
    const ValueFlow::Stacks& stacks = flow.stacks[operation.instructions.front()];
    return operation.half == 1 ? stacks.middle : stacks.before;
  }
  // Not for one that has a SEND loop.
  ValueFlow::Stack StackAfter(const Operation& operation) const {
    const ValueFlow::Stacks& stacks = flow.stacks[operation.instructions.back()];
    return operation.half == 0 ? stacks.middle : stacks.after;
  }
  // Of an operation on a local.
  int32_t SlotOf(const Operation& operation) const;
  // The index of its SEND, or -1.
  int32_t SendOf(const Operation& operation) const;

  const CodeUnit& unit;
  ValueFlow flow;
  std::vector<Operation> operations;

  // Each is made when it is first needed. The pairs are sorted.
  std::optional<std::vector<std::pair<ValueId, OperationId>>> uses;
  std::vector<std::pair<ValueId, ValueId>> feeds;  // ValueFlow::joined, turned around
  std::optional<ReachingStores> stores;
};

// Marks the values that look like objects, but that only the compiler's own code may touch.
void HidePlumbing(const CodeUnit& unit, const CodeNamer& name_of, ValueFlow& flow);

void FindOperations(OperationTables& tables);

// Sets the symbol or the constant that the instruction alone gives an operation.
void NameOperation(const CodeUnit& unit, std::span<const std::string_view> slots, Opcode opcode,
                   int32_t arg, Operation& operation);

}  // namespace flowgraph::internal
