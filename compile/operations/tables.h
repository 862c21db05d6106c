// The data behind the class Operations, and the steps that compute it.
#pragma once

#include <optional>
#include <vector>

#include "flowgraph/compile/operations/stores.h"
#include "flowgraph/compile/operations/trust.h"
#include "flowgraph/compile/operations/values.h"
#include "flowgraph/opmeta/argument_names.h"
#include "flowgraph/opmeta/branches.h"

namespace flowgraph::internal {

// The symbol of the operation that ends an `except*`: it merges the remaining exceptions and raises
// them. If another tool has put code between those steps, the merge alone is a kMergeErrors.
inline constexpr std::string_view kRaiseRemaining = "raise_remaining";

struct BlockTables {
  std::vector<OperationBlock> blocks;
  std::vector<BlockId> block_of;  // by operation
};

struct OperationTables {
  ValueFlow::Stack StackBefore(const Operation& operation) const {
    const ValueFlow::Stacks& stacks = flow.stacks[operation.instructions.front()];
    return operation.half == 1 ? stacks.middle : stacks.before;
  }
  // The operation must not have a SEND loop.
  ValueFlow::Stack StackAfter(const Operation& operation) const {
    const ValueFlow::Stacks& stacks = flow.stacks[operation.instructions.back()];
    return operation.half == 0 ? stacks.middle : stacks.after;
  }
  // The slot of the variable that the operation accesses.
  int32_t SlotOf(const Operation& operation) const;
  // The index of the operation's SEND instruction, or -1.
  int32_t SendOf(const Operation& operation) const;
  const TrustedValues& trusted();

  const CodeUnit& unit;
  ValueFlow flow;
  std::vector<Operation> operations;

  // Each is made when it is first needed.
  std::optional<Pairs> uses;  // a value, and an operation that takes it
  Pairs feeds;                // a value, and a join that it goes into; made with `uses`
  std::optional<BlockTables> blocks;
  std::optional<ReachingStores> stores;
  std::optional<TrustedValues> trusted_values;
};

// The steps of Operations::Find(), in their order.
void HideClosures(const CodeUnit& unit, ValueFlow& flow);
void FindOperations(OperationTables& tables);
void HideHelpersAndErrors(OperationTables& tables, const CodeNamer& name_of);
void MarkSynthetic(OperationTables& tables);

BlockTables FindBlocks(const OperationTables& tables);
std::string_view RoleOfUnit(const CodeUnit& unit);

// The constant that the instruction loads or returns, if it has one.
std::optional<Constant> ConstantOf(const CodeUnit& unit, PlainInstruction instruction);
// Sets the symbol, constant, variant and number that the instruction alone gives an operation.
void NameOperation(const CodeUnit& unit, std::span<const std::string_view> slots, Opcode opcode,
                   int32_t arg, Operation& operation);

}  // namespace flowgraph::internal
