// Compiled code as the steps that the language has, which are the same in every Python version.
// docs/operations.md lists them.
//
//   x.f(1)      load_local x -> v1;  load_attr f (v1) -> v2;  load_const 1 -> v3;  call (v2, v3) ->
//   v4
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

using OperationId = int32_t;
using ValueId = int32_t;
inline constexpr ValueId kPlumbing = -1;

struct Operation {
  OperationKind kind = OperationKind::kNone;
  int8_t half = -1;  // 0 or 1 if it shares its instruction with another operation
  // The name, or the operator as the source spells it. For kLoadConst: the name of a builtin.
  std::string_view symbol;
  std::optional<Constant> constant;  // that is loaded, or the code of a function that is made
  std::optional<Constant> keywords;  // a tuple that names the last inputs of a call
  Location location;
  absl::InlinedVector<int32_t, 4> instructions;  // ascending
  // In the order of the source. What is stored comes last.
  absl::InlinedVector<ValueId, 4> inputs;
  absl::InlinedVector<ValueId, 4> outputs;

  // Values that only the compiler's own code may touch, such as a saved exception state.
  std::vector<ValueId> hidden_inputs;
  std::vector<ValueId> hidden_outputs;
  // These tell it from others with the same kind and symbol. docs/operations.md lists them by kind.
  std::string_view variant;
  std::optional<int32_t> number;
  std::vector<std::string_view> captures;    // the variables whose cells it takes
  std::vector<std::string_view> attributes;  // for each input of a new function, what it becomes
  std::optional<ValueId> receiver;           // for `x.f()`, the value of `x`
  bool is_synthetic = false;  // the compiler has added it, and nothing in the source stands for it
};

// An index into Operations::blocks().
enum class BlockId : int32_t {};

struct BlockEdge {
  EdgeKind kind;  // kBranchTaken, kBranchNotTaken, kJump, kFallThrough or kException
  BlockId target;
  // One for each parameter of the target. For the exception that a handler gets, no value exists
  // beforehand, so there the argument is that parameter itself.
  std::vector<ValueId> arguments;
};

// Operations that run in a row, and have one handler. A value may be used in any block that its own
// dominates.
struct OperationBlock {
  std::vector<OperationId> operations;
  std::vector<ValueId> parameters;  // the values that differ by the way in; an exception comes last
  std::vector<BlockEdge> edges;  // none after a return or a raise, and two after a branch or a next
  std::optional<BlockEdge> handler;
};

// Gives the name of a constant that is a code object. By names such as "<genexpr>" we know the
// compiler's helpers, whose values are hidden. Without a namer they show as ordinary functions.
using CodeNamer = std::function<std::optional<std::string>(const Constant&)>;

// For a list of CodeUnit or CodeObject, which must outlive the result.
template <typename Module>
CodeNamer CodeNamerOf(const Module& module) {
  return [&module](const Constant& constant) -> std::optional<std::string> {
    if (constant.kind() != Constant::Kind::kCode || constant.id() >= module.size()) {
      return std::nullopt;
    }
    return module[constant.id()].name;
  };
}

// The unit must be lowered, and outlive this unchanged. Use one per thread.
class Operations {
 public:
  // Fails on bad operands, and on stack depths that do not add up.
  static absl::StatusOr<Operations> Find(const CodeUnit& unit, const CodeNamer& name_of = {});
  static void Find(const CodeUnit&& unit, const CodeNamer& name_of = {}) = delete;
  Operations(Operations&& other) noexcept;
  Operations& operator=(Operations&& other) noexcept;
  ~Operations();

  // In the order of their instructions. Code that control cannot reach has none.
  std::span<const Operation> all() const;
  const Operation& operator[](OperationId id) const { return all()[id]; }

  // The entry comes first. Each operation is in exactly one block. They are found at the first
  // call.
  std::span<const OperationBlock> blocks() const;
  BlockId BlockOf(OperationId id) const;

  // "module", "class", "function", "comprehension", "annotations" or "type_parameters".
  std::string_view role() const;

  // These lists are ascending. They are empty if the argument is out of range.

  // A value has several producers where paths join, and a caught exception has none.
  std::vector<OperationId> Producers(ValueId value) const;
  // The operations that take the value, as it is or after a join.
  std::vector<OperationId> Uses(ValueId value) const;
  // For a kLoadLocal: the kStoreLocal operations whose value it may read.
  std::vector<OperationId> StoresReaching(OperationId load) const;

  // Bottom first, with kPlumbing for what is no value of the source.
  std::vector<ValueId> StackBefore(size_t instruction) const;

  // One line for each. `describe` stands in for Constant::Repr().
  std::string ToString(const std::function<std::string(const Constant&)>& describe = {}) const;
  // The same by blocks, with their parameters and edges.
  std::string BlocksToString(
      const std::function<std::string(const Constant&)>& describe = {}) const;

  // Private to the library.
  internal::OperationTables& tables() const { return *tables_; }

 private:
  explicit Operations(std::unique_ptr<internal::OperationTables> tables);

  std::unique_ptr<internal::OperationTables> tables_;
};

}  // namespace flowgraph
