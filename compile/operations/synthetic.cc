// Marks the operations that the compiler has added and that stand for nothing in the source, such
// as an implicit `return None`. In doubt, an operation is not marked.
#include <algorithm>

#include <absl/container/flat_hash_set.h>

#include "flowgraph/compile/flow/callee.h"
#include "flowgraph/compile/flow/unit_code.h"
#include "flowgraph/compile/operations/tables.h"

namespace flowgraph::internal {
namespace {

using K = OperationKind;

// The compiler assigns these names. A program may too, but its store has the source position of the
// name, which tells the two apart.
constexpr std::string_view kOwnVariables[] = {
    "__module__",   "__qualname__",      "__firstlineno__", "__static_attributes__",
    "__doc__",      "__classcell__",     "__classdict__",   "__classdictcell__",
    "__annotate__", "__annotate_func__", "__type_params__", "__conditional_annotations__"};

bool IsOneOf(K kind, std::initializer_list<K> kinds) { return std::ranges::count(kinds, kind) > 0; }

class SyntheticMarker {
 public:
  explicit SyntheticMarker(OperationTables& tables)
      : tables_(tables),
        code_(tables.unit),
        operations_(tables.operations),
        follows_own_work_(code_.size() + 1) {}

  void Run() {
    FindInheritedLocations(MarkCleanUps());
    for (OperationId id = 0; id < std::ssize(operations_); ++id) {
      Operation& operation = operations_[id];
      operation.is_synthetic |= IsAlwaysSynthetic(operation) || UsesSynthetic(operation);
      if (EndsImplicitly(operation) || StoresOwnVariable(operation)) MarkWithInputs(operation);
      // A `with` drops the exception that __exit__ has swallowed.
      if (operation.kind == K::kExit && !operation.inputs.empty()) {
        given_to_exit_.insert(operation.inputs[0]);
      }
      operation.is_synthetic |=
          operation.kind == K::kDiscard && given_to_exit_.contains(operation.inputs[0]);
      // From 3.14 an annotation function starts by refusing the formats that it does not know.
      if (operation.kind == K::kLoadConst && operation.symbol == "NotImplementedError") {
        Mark(0, id + 1);
      }
    }
  }

 private:
  void Mark(OperationId first, OperationId last) {
    for (; first <= last && first < std::ssize(operations_); ++first) {
      operations_[first].is_synthetic = true;
    }
  }
  Operation* ProducerOf(ValueId value) const {
    const OperationId id = tables_.flow.values[value].producer;
    return id >= 0 ? &operations_[id] : nullptr;
  }
  void MarkWithInputs(Operation& operation) const {
    operation.is_synthetic = true;
    for (const ValueId input : operation.inputs) {
      if (Operation* const producer = ProducerOf(input)) producer->is_synthetic = true;
    }
  }

  static bool IsAlwaysSynthetic(const Operation& operation) {
    constexpr std::string_view kIntrinsics[] = {"setup_annotations", "new_errors", "add_error",
                                                kMergeErrors, kRaiseRemaining};
    // The compiler loads a builtin as a constant for its own tests, such as whether `any` is still
    // the builtin. AssertionError is different: it stands for an `assert`.
    return operation.location.line < 0 || operation.symbol == "__conditional_annotations__" ||
           IsOneOf(operation.kind, {K::kExit, K::kReraise, K::kBeginHandling, K::kEndHandling,
                                    K::kSaveLocal, K::kRestoreLocal}) ||
           (operation.kind == K::kIntrinsic &&
            std::ranges::count(kIntrinsics, operation.symbol) > 0) ||
           (operation.kind == K::kLoadConst && !operation.constant &&
            operation.symbol != "AssertionError");
  }

  bool UsesSynthetic(const Operation& operation) const {
    // A loop straight over the result of a generator expression, with no `iterate`, is the
    // compiler's inlined form of `any(…)`, `all(…)` and the like.
    const Operation* const iterator =
        operation.kind == K::kNext ? ProducerOf(operation.inputs[0]) : nullptr;
    if (iterator != nullptr) return iterator->kind == K::kIntrinsic && iterator->symbol == "call";
    return IsOneOf(operation.kind, {K::kAwait, K::kCompare, K::kBranch, K::kDiscard, K::kAppend}) &&
           std::ranges::any_of(operation.inputs, [&](ValueId input) {
             const Operation* const producer = ProducerOf(input);
             return producer != nullptr &&
                    (producer->is_synthetic ||
                     (operation.kind == K::kDiscard && producer->kind == K::kCatch));
           });
  }

  // Marks the end of each `except E as e`. Returns, by instruction, whether it is the store or the
  // deletion of `e` there.
  std::vector<bool> MarkCleanUps() {
    std::vector<bool> is_clean_up(code_.size());
    for (OperationId id = 0; id < std::ssize(operations_); ++id) {
      if (!UnbindsCaughtName(id)) continue;
      Mark(id - 2, id);
      is_clean_up[operations_[id - 1].instructions.back()] = true;
      is_clean_up[operations_[id].instructions.back()] = true;
    }
    return is_clean_up;
  }

  // Fills in `follows_own_work_`. A jump or `return None` that the compiler adds at the end of a
  // block inherits the position of the instruction before it. A `return`, `break` or `continue` in
  // the source has its own position, which it shares with no instruction that does real work.
  // The clean-up of an `except E as e` that it leaves gets that position too, and so does not
  // count.
  void FindInheritedLocations(const std::vector<bool>& is_clean_up) {
    for (int32_t i = 0; i < code_.size(); ++i) {
      const Row& row = code_.RowAt(i);
      const bool works = !is_clean_up[i] && ((row.may_raise && row.operation != K::kJump) ||
                                             IsOneOf(row.operation, {K::kBranch, K::kStoreLocal}));
      if (!works && !follows_own_work_[i]) continue;
      for (const int32_t next :
           {row.falls_through ? i + 1 : -1, row.jumps ? code_.TargetOf(i) : -1}) {
        if (next > i && next < code_.size() && code_.LocationAt(next) == code_.LocationAt(i)) {
          follows_own_work_[next] = true;
        }
      }
    }
  }

  bool EndsImplicitly(const Operation& operation) const {
    if (operation.kind == K::kJump) return follows_own_work_[operation.instructions.front()];
    const Operation* const result =
        operation.kind == K::kReturn ? ProducerOf(operation.inputs[0]) : nullptr;
    if (result == nullptr) return false;
    if (result->kind == K::kIntrinsic) return result->symbol == "cell";
    return result->kind == K::kLoadConst && result->constant == Constant::None() &&
           (follows_own_work_[result->instructions.front()] ||
            (tables_.unit.flags & kCoOptimized) == 0);
  }

  bool StoresOwnVariable(const Operation& operation) const {
    const Location& at = operation.location;
    return IsOneOf(operation.kind, {K::kStoreName, K::kStoreLocal}) &&
           operation.symbol.starts_with("__") && (tables_.unit.flags & kCoOptimized) == 0 &&
           std::ranges::count(kOwnVariables, operation.symbol) > 0 &&
           ProducerOf(operation.inputs[0]) != nullptr &&
           (ProducerOf(operation.inputs[0])->location == at || at.column == at.end_column);
  }

  // `except E as e` ends in `e = None; del e`, all at one position.
  bool UnbindsCaughtName(OperationId id) const {
    const Operation& last = operations_[id];
    return id >= 2 && IsOneOf(last.kind, {K::kDeleteLocal, K::kDeleteGlobal, K::kDeleteName}) &&
           operations_[id - 1].symbol == last.symbol &&
           operations_[id - 1].location == last.location &&
           operations_[id - 2].constant == Constant::None();
  }

  const OperationTables& tables_;
  const UnitCode code_;
  std::vector<Operation>& operations_;
  absl::flat_hash_set<ValueId> given_to_exit_;
  // By instruction: whether it follows an instruction that does real work at the same position.
  std::vector<bool> follows_own_work_;
};

}  // namespace

void MarkSynthetic(OperationTables& tables) { SyntheticMarker(tables).Run(); }

std::string_view RoleOfUnit(const CodeUnit& unit) {
  if ((unit.flags & kCoOptimized) == 0) {
    const bool is_class =
        unit.name != "<module>" && std::ranges::count(unit.names, "__qualname__") > 0;
    return is_class ? "class" : "module";
  }
  if (TakesAnnotationFormat(unit)) return "annotations";
  if (unit.name.starts_with("<generic parameters of ")) return "type_parameters";
  return unit.arg_count == 1 && unit.varnames[0] == ".0" ? "comprehension" : "function";
}

}  // namespace flowgraph::internal
