// Reads compiled code as operations: the steps of the language, which are the same in every Python
// version. docs/operations.md lists them. For example, `x.f(1)` is:
//
//   v1 = load_local x
//   v2 = load_attr f (v1)
//   v3 = load_const 1
//   v4 = call (v2, v3)
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <absl/container/inlined_vector.h>
#include <absl/status/statusor.h>

#include "flowgraph/compile/analysis/flow_graph.h"
#include "flowgraph/instrseq/code_unit.h"
#include "flowgraph/opmeta/operation_kind.h"

namespace flowgraph {

namespace internal {
struct OperationTables;
}

// An index into Operations::all().
using OperationId = int32_t;
// Identifies a value that operations produce and use, within one Operations object.
using ValueId = int32_t;
// Stands for a stack slot that holds no value of the program, such as the NULL beside a callable.
inline constexpr ValueId kPlumbing = -1;

// One step of the code. Its string_views point into the unit or at static text, so they are valid
// while the unit lives unchanged, even in a copy of the Operation.
struct Operation {
  OperationKind kind = OperationKind::kNone;
  // 0 or 1 for the first or second of two operations that share an instruction, as in
  // LOAD_FAST_LOAD_FAST. Otherwise -1.
  int8_t half = -1;
  // The name, or the operator as the source spells it. A kLoadConst that loads a builtin such as
  // AssertionError has its name here, and no `constant`.
  std::string_view symbol;
  std::optional<Constant> constant;  // the constant that is loaded, or the code of a new function
  std::optional<Constant> keywords;  // of a call: a tuple of the names of its last inputs
  Location location;
  absl::InlinedVector<int32_t, 4> instructions;  // indices into the unit's sequence, ascending
  // In the order of the source, except that a stored value comes last: `x[k] = v` has x, k, v.
  absl::InlinedVector<ValueId, 4> inputs;
  absl::InlinedVector<ValueId, 4> outputs;

  // Values that only the compiler's own code may touch, such as a saved exception state.
  std::vector<ValueId> hidden_inputs;
  std::vector<ValueId> hidden_outputs;
  // The next five fields hold details that only some kinds have; docs/operations.md lists them. The
  // variant tells apart operations of one kind and symbol, such as "async" for a kEnter.
  std::string_view variant;
  std::optional<int32_t> number;             // such as the index of the starred target of a kUnpack
  std::vector<std::string_view> captures;    // the variables whose cells the operation takes
  std::vector<std::string_view> attributes;  // of a new function, by input: "__defaults__" etc.
  std::optional<ValueId> receiver;           // for `x.f()`, the value of `x`
  bool is_synthetic = false;  // the compiler added it, and nothing in the source stands for it
};

// An index into Operations::blocks().
enum class BlockId : int32_t {};

// A way from one OperationBlock to another.
struct BlockEdge {
  EdgeKind kind;  // kBranchTaken, kBranchNotTaken, kJump, kFallThrough or kException
  BlockId target;
  // One value for each parameter of the target. An exception does not exist before it is raised, so
  // its argument is the handler's parameter itself.
  std::vector<ValueId> arguments;
};

// A basic block: operations that run one after another, under one exception handler. A value may be
// used in any block that is dominated by the block that defines it.
struct OperationBlock {
  std::vector<OperationId> operations;  // in the order in which they run; may be empty
  // The values that depend on the incoming edge, like phi nodes. A handler's exception comes last.
  std::vector<ValueId> parameters;
  // The normal ways out: none after a return or a raise, two after a kBranch or a kNext, else one.
  std::vector<BlockEdge> edges;
  std::optional<BlockEdge> handler;  // nullopt if an exception here leaves the unit
};

// Returns the co_name of a constant that is a code object, and nullopt for any other constant.
// Names such as "<genexpr>" identify the functions that only the compiler calls, which are listed
// as kMakeHelper with hidden values. Without a CodeNamer they are listed as ordinary functions.
using CodeNamer = std::function<std::optional<std::string>(const Constant&)>;

// Returns a CodeNamer that looks up Constant::Code(i) in `module`, a list of CodeUnit or
// CodeObject. It keeps a reference to `module`, so even a span must outlive it.
template <typename Module>
CodeNamer CodeNamerOf(const Module& module) {
  return [&module](const Constant& constant) -> std::optional<std::string> {
    if (constant.kind() != Constant::Kind::kCode || constant.id() >= module.size()) {
      return std::nullopt;
    }
    return module[constant.id()].name;
  };
}

// The operations of one lowered unit, and the values that flow between them.
//
// It keeps a reference to the unit, which must outlive it and stay unchanged and in place. The
// spans and references that it returns are valid for as long as it lives, and survive a move. Const
// methods fill caches, so use an object from one thread at a time.
class Operations {
 public:
  // Finds the operations of `unit`. `name_of` is used only during the call. Fails if the unit is
  // not lowered, has a bad operand or inconsistent stack depths, or exceeds the limit of work.
  static absl::StatusOr<Operations> Find(const CodeUnit& unit, const CodeNamer& name_of = {});
  static void Find(const CodeUnit&& unit, const CodeNamer& name_of = {}) = delete;
  // An object that has been moved from can only be assigned to or destroyed.
  Operations(Operations&& other) noexcept;
  Operations& operator=(Operations&& other) noexcept;
  ~Operations();

  // Returns the operations in the order of their instructions. Unreachable code has none.
  std::span<const Operation> all() const;
  // Returns all()[id]. `id` is not checked.
  const Operation& operator[](OperationId id) const { return all()[id]; }

  // Returns the blocks, the entry first. Each operation is in exactly one. The first call computes
  // them.
  std::span<const OperationBlock> blocks() const;
  // Returns the block that holds an operation. `id` is not checked.
  BlockId BlockOf(OperationId id) const;

  // Returns what the unit is, as a static string: "module", "class", "function", "comprehension",
  // "annotations" or "type_parameters".
  std::string_view role() const;

  // The next three methods return ids in ascending order, and none for an argument out of range.

  // Returns the operations that may have produced `value`: several where paths join, and none for a
  // caught exception.
  std::vector<OperationId> Producers(ValueId value) const;
  // Returns the operations that have `value` as an input or a hidden input, directly or after paths
  // have joined.
  std::vector<OperationId> Uses(ValueId value) const;
  // Returns the kStoreLocal operations whose value the kLoadLocal `load` may read. Returns none for
  // an operation of another kind.
  std::vector<OperationId> StoresReaching(OperationId load) const;

  // Returns the stack before an instruction, bottom first, with kPlumbing for each slot that holds
  // a hidden value or no value of the program. It is empty if the index is out of range.
  std::vector<ValueId> StackBefore(size_t instruction) const;

  // Returns a listing for people, with one line for each operation. If `describe` is given, it is
  // called to format each constant.
  std::string ToString(const std::function<std::string(const Constant&)>& describe = {}) const;
  // Like ToString(), but grouped by blocks, with their parameters and edges.
  std::string BlocksToString(
      const std::function<std::string(const Constant&)>& describe = {}) const;

  // Private to the library.
  internal::OperationTables& tables() const { return *tables_; }

 private:
  explicit Operations(std::unique_ptr<internal::OperationTables> tables);

  std::unique_ptr<internal::OperationTables> tables_;
};

}  // namespace flowgraph
