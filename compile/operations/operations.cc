// Operations::Find(), which runs the steps that tables.h declares, and the queries on its result.
#include "flowgraph/compile/operations/operations.h"

#include <algorithm>
#include <span>

#include <absl/container/flat_hash_set.h>

#include "flowgraph/compile/operations/tables.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph {
namespace internal {
namespace {

// Calls `collect(value, out)` for `start` and for each value that `links` lead to from there.
// Returns the collected operations, sorted and without repeats.
template <typename Collector>
std::vector<OperationId> Gather(const ValueFlow& flow, ValueId start, const Pairs& links,
                                Collector collect) {
  std::vector<OperationId> found;
  if (start < 0 || start >= std::ssize(flow.values)) return found;
  absl::flat_hash_set<ValueId> seen;
  for (absl::InlinedVector<ValueId, 8> pending = {start}; !pending.empty();) {
    const ValueId value = pending.back();
    pending.pop_back();
    collect(value, found);
    for (const auto& [from, to] : PairsOf(links, value)) {
      if (seen.insert(to).second) pending.push_back(to);
    }
  }
  std::ranges::sort(found);
  found.erase(std::unique(found.begin(), found.end()), found.end());
  return found;
}

}  // namespace

int32_t OperationTables::SlotOf(const Operation& operation) const {
  const Instruction& instruction = unit.sequence[operation.instructions.front()];
  return operation.half < 0 ? instruction.arg
                            : HalvesOf(instruction.opcode, instruction.arg)[operation.half].local;
}

const TrustedValues& OperationTables::trusted() {
  return trusted_values ? *trusted_values : trusted_values.emplace(FindTrustedValues(*this));
}

int32_t OperationTables::SendOf(const Operation& operation) const {
  const auto* const send =
      std::ranges::find(operation.instructions, Opcode::kSend,
                        [this](int32_t index) { return unit.sequence[index].opcode; });
  return send != operation.instructions.end() ? *send : -1;
}

}  // namespace internal

Operations::Operations(std::unique_ptr<internal::OperationTables> tables)
    : tables_(std::move(tables)) {}
Operations::Operations(Operations&& other) noexcept = default;
Operations& Operations::operator=(Operations&& other) noexcept = default;
Operations::~Operations() = default;

absl::StatusOr<Operations> Operations::Find(const CodeUnit& unit, const CodeNamer& name_of) {
  FLOWGRAPH_RETURN_IF_ERROR(internal::CheckOperands(unit));
  if (!unit.lowered) return internal::UnitError(unit, "it is not lowered: optimise it first");
  absl::StatusOr<internal::ValueFlow> flow = internal::ValueFlow::Follow(unit);
  if (!flow.ok()) return flow.status();
  HideClosures(unit, *flow);
  auto tables = std::make_unique<internal::OperationTables>(
      internal::OperationTables{unit, *std::move(flow)});
  FindOperations(*tables);
  HideHelpersAndErrors(*tables, name_of);
  MarkSynthetic(*tables);
  return Operations(std::move(tables));
}

std::span<const Operation> Operations::all() const { return tables_->operations; }

std::span<const OperationBlock> Operations::blocks() const {
  if (!tables_->blocks) tables_->blocks = FindBlocks(*tables_);
  return tables_->blocks->blocks;
}

BlockId Operations::BlockOf(OperationId id) const {
  blocks();
  return tables_->blocks->block_of[id];
}

std::string_view Operations::role() const { return internal::RoleOfUnit(tables_->unit); }

std::vector<OperationId> Operations::Producers(ValueId value) const {
  const internal::ValueFlow& flow = tables_->flow;
  return internal::Gather(flow, value, flow.joined,
                          [&flow](ValueId each, std::vector<OperationId>& found) {
                            if (flow.values[each].producer >= 0) {
                              found.push_back(flow.values[each].producer);
                            }
                          });
}

std::vector<OperationId> Operations::Uses(ValueId value) const {
  internal::OperationTables& tables = *tables_;
  if (!tables.uses) {
    internal::Pairs uses;
    for (OperationId id = 0; id < std::ssize(all()); ++id) {
      for (const ValueId input : all()[id].inputs) uses.emplace_back(input, id);
      for (const ValueId input : all()[id].hidden_inputs) uses.emplace_back(input, id);
    }
    tables.feeds.clear();
    for (const auto& [join, joined] : tables.flow.joined) tables.feeds.emplace_back(joined, join);
    std::ranges::sort(uses);
    std::ranges::sort(tables.feeds);
    tables.uses = std::move(uses);
  }
  return internal::Gather(tables.flow, value, tables.feeds,
                          [&uses = *tables.uses](ValueId each, std::vector<OperationId>& found) {
                            for (const auto& [input, use] : internal::PairsOf(uses, each)) {
                              found.push_back(use);
                            }
                          });
}

std::vector<OperationId> Operations::StoresReaching(OperationId load) const {
  if (load < 0 || load >= std::ssize(all()) || all()[load].kind != OperationKind::kLoadLocal) {
    return {};
  }
  blocks();
  if (!tables_->stores) tables_->stores.emplace(*tables_);
  return tables_->stores->Of(load);
}

std::vector<ValueId> Operations::StackBefore(size_t instruction) const {
  const internal::ValueFlow& flow = tables_->flow;
  std::vector<ValueId> stack;
  if (instruction >= flow.stacks.size()) return stack;
  for (const ValueId value : flow.ReadAll(flow.stacks[instruction].before)) {
    stack.push_back(flow.RoleOf(value) == internal::ValueRole::kObject ? value : kPlumbing);
  }
  return stack;
}

}  // namespace flowgraph
