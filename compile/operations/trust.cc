// Finds the trusted values from the inputs of each instruction, and follows them back through
// joins.
#include "flowgraph/compile/operations/trust.h"

#include <absl/container/flat_hash_set.h>

#include "flowgraph/compile/flow/callee.h"
#include "flowgraph/compile/flow/types.h"
#include "flowgraph/compile/flow/unit_code.h"
#include "flowgraph/compile/operations/tables.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

class TrustFinder {
 public:
  explicit TrustFinder(const OperationTables& tables)
      : tables_(tables), unit_(tables.unit), flow_(tables.flow) {}

  TrustedValues Run() {
    for (OperationId id = 0; id < std::ssize(tables_.operations); ++id) {
      for (const int32_t index : tables_.operations[id].instructions) NoteInputs(index, id);
      NoteWhatOtherCodeTrusts(id);
    }
    while (!pending_.empty()) {
      const ValueId join = pending_.back();
      pending_.pop_back();
      const Trust trust = found_.at(join);
      for (const auto& pair : PairsOf(flow_.joined, join)) {
        Note(pair.second, trust.accepted, trust.by);
      }
    }
    return std::move(found_);
  }

 private:
  void Note(ValueId value, Kinds accepted, OperationId by, bool fills = false) {
    if ((accepted & kind::kObject) == kind::kObject) return;
    const auto [entry, is_new] = found_.try_emplace(value, Trust{accepted, by, fills});
    entry->second.is_only_filled &= fills;
    if (is_new || (entry->second.accepted & ~accepted) != 0) pending_.push_back(value);
    entry->second.accepted &= accepted;
  }

  void NoteInputs(int32_t index, OperationId by) {
    const auto [opcode, arg, location, handler] = unit_.sequence[index];
    const Row& row = RowsOf(unit_.python).Of(opcode, arg);
    if ((row.accepted_by_all & kind::kObject) == kind::kObject) return;
    const int64_t count = row.Needed(arg);
    const ValueFlow::Values values = flow_.Read(flow_.stacks[index].before, count);
    for (int64_t i = 0; i < count; ++i) {
      const Input& input = row.InputAt(i, count);
      // A condition may be any object, since the editor adds a TO_BOOL if new code assigns it.
      if (input.role == Role::kCondition) continue;
      Note(values[i], input.accepted | input.harmless, by, input.role == Role::kCollection);
    }
  }

  // For an operation that trusts each item of the tuples that it takes.
  void NoteItems(OperationId id) {
    for (const ValueId tuple : tables_.operations[id].inputs) {
      Note(tuple, 0, id);
      const OperationId build = flow_.values[tuple].producer;
      if (build < 0) continue;
      for (const ValueId item : tables_.operations[build].inputs) Note(item, 0, id);
    }
  }

  // Notes the values that other code relies on later: the result of an async generator, the
  // exceptions of an `except*`, the compiler's own variables, and the arguments of a helper
  // function.
  void NoteWhatOtherCodeTrusts(OperationId id) {
    const Operation& operation = tables_.operations[id];
    if (operation.kind == OperationKind::kReturn && (unit_.flags & kCoAsyncGenerator) != 0) {
      Note(operation.inputs[0], kind::kNone, id);
    }
    if (operation.kind == OperationKind::kIntrinsic && operation.symbol == "add_error") {
      for (const ValueId error : operation.inputs) Note(error, kind::kException | kind::kNone, id);
    }
    if ((operation.kind == OperationKind::kBuild && operation.symbol == "template") ||
        operation.symbol == "INTRINSIC_TYPEALIAS") {
      NoteItems(id);
    }
    const bool stores =
        operation.kind == OperationKind::kStoreLocal || operation.kind == OperationKind::kStoreName;
    if (const Input* const content =
            stores ? TrustedContentOf(VersionOf(unit_.python), operation.symbol) : nullptr) {
      Note(operation.inputs[0], content->accepted, id);
    }
    if (operation.kind != OperationKind::kIntrinsic || operation.symbol != "call" ||
        (VersionOf(unit_.python).comprehension_gets_iterable &&
         operation.variant == "comprehension")) {
      return;
    }
    for (const ValueId input : operation.inputs) {
      const OperationId producer = flow_.values[input].producer;
      if (producer < 0) continue;
      const Instruction& made = unit_.sequence[flow_.values[input].instruction];
      const OperationKind kind = tables_.operations[producer].kind;
      const Kinds kinds = RowsOf(unit_.python).Of(made.opcode, made.arg).outputs[0];
      if (kind == OperationKind::kLoadConst) Note(input, kind::kTuple, id);
      if ((kinds & kind::kUnknown) == 0) Note(input, kinds, id);
    }
  }

  const OperationTables& tables_;
  const CodeUnit& unit_;
  const ValueFlow& flow_;
  TrustedValues found_;
  // Values whose Trust has yet to be passed on to the values that flow into them at a join.
  std::vector<ValueId> pending_;
};

}  // namespace

TrustedValues FindTrustedValues(const OperationTables& tables) { return TrustFinder(tables).Run(); }

bool MayBeFilledFrom(const OperationTables& tables, ValueId collection, int32_t instruction) {
  const UnitCode code(tables.unit);
  absl::flat_hash_set<int32_t> seen;
  for (std::vector<int32_t> pending = {instruction}; !pending.empty();) {
    const int32_t index = pending.back();
    pending.pop_back();
    if (index >= code.size() || !seen.insert(index).second) continue;
    const ValueFlow::Values stack = tables.flow.ReadAll(tables.flow.stacks[index].before);
    const int64_t distance = stack.end() - std::ranges::find(stack, collection);
    if (distance == 0) continue;
    const Row& row = code.RowAt(index);
    const int64_t count = row.Needed(code[index].arg);
    if (distance <= count && row.InputAt(count - distance, count).role == Role::kCollection) {
      return true;
    }
    if (row.jumps) pending.push_back(code.TargetOf(index));
    if (FallsThrough(code[index].opcode)) pending.push_back(index + 1);
  }
  return false;
}

std::string DescribeTrust(const OperationTables& tables, const Trust& trust) {
  const Operation& user = tables.operations[trust.by];
  const std::string who = Cat("the `", OperationKindName(user.kind), "` #", trust.by);
  if ((trust.accepted & kind::kObject) == 0) {
    return who + " needs it just as the compiler has made it";
  }
  const bool is_iterator = (trust.accepted & kind::kIterator) != 0;
  return Cat(who, " takes it for ",
             DescribeKinds(is_iterator ? kind::kIterator : trust.accepted & kind::kObject),
             " without a check", is_iterator ? "; assign the input of `iterate` instead" : "");
}

}  // namespace flowgraph::internal
