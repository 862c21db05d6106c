// What a Builder has been told, as a list of steps in the order of the calls. It is the same for
// every Python version.
//
// `if`, `else`, `loop`, `break` and `continue` are recorded as labels and jumps. The other blocks
// need clean-up, and so stay blocks: a *region* runs from its opening step to a kEnd.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "flowgraph/compile/builder/builder.h"
#include "flowgraph/compile/builder/paths.h"

namespace flowgraph::internal {

// Indices into the lists of a Program.
using StepId = int32_t;
using ResultId = int32_t;
using LabelId = int32_t;
using NameId = int32_t;
inline constexpr int32_t kNoId = -1;

struct ProgramStep {
  enum class Kind : uint8_t {
    kOperation,
    kPass,
    kBind,
    // These open a region.
    kFor,
    kWith,
    kTry,
    kExcept,
    kTryElse,
    kFinally,
    kEnd,
  };

  bool Is(OperationKind wanted) const { return kind == Kind::kOperation && operation == wanted; }
  // For an operation whose variants are those of an enum; see SymbolsOf().
  template <typename Variant>
  bool Is(OperationKind wanted, Variant variant) const {
    return Is(wanted) && symbol == static_cast<int32_t>(variant);
  }
  // Its outputs in the order in which they lie on the stack. `unpack` has its first one on top.
  ResultId OutputFromBottom(int32_t index) const {
    return first_output + (Is(OperationKind::kUnpack) ? output_count - 1 - index : index);
  }
  bool Jumps() const { return kind == Kind::kOperation && label != kNoId; }

  Kind kind = Kind::kOperation;
  OperationKind operation = OperationKind::kNone;
  // For an operation, the index of its variant, name, constant or nested code. For kFor and kWith,
  // 1 if it is async. For kExcept, the name that it binds, or kNoId.
  int32_t symbol = 0;
  // Its meaning depends on the step:
  //   call             the index of the constant that holds its keywords, or kNoId
  //   unpack           the index of the starred target, or kNoId
  //   class pattern    the number of positional parts
  //   make_function    bits of FunctionAttribute
  //   part of a `try`  the statement's index in Program::tries
  int32_t detail = kNoId;
  LabelId label = kNoId;   // the label that it binds or jumps to; for kFor, where `continue` goes
  StepId partner = kNoId;  // a region's opening step and its kEnd name each other
  SegmentId segment = 0;   // the segment in which its inputs are read
  int32_t first_input = 0;
  int32_t input_count = 0;
  ResultId first_output = 0;
  int32_t output_count = 0;
  Location location;
};

// One output of a step. A Builder::Value refers to one of these.
struct StepResult {
  StepId producer;
  SegmentId segment;
  bool has_been_used = false;
};

struct ProgramLabel {
  std::string name;
  bool is_public = false;   // made by Builder::NewLabel(), and not for a block
  StepId position = kNoId;  // its kBind, or the kFor whose next turn it starts
  // The opening step of the innermost region around the label, or kNoId. For a label within the
  // expression T of `except T:`, the kEnd in front of that expression.
  StepId region = kNoId;
  StepId first_jump = kNoId;
  int32_t argument_count = -1;  // -1 until the first jump to it, or its kBind
  SegmentId segment = kNoId;
  Segments sources;            // the segments of the forward jumps to it
  StepId star_clause = kNoId;  // the latest except* clause that a forward jump starts in
};

struct TryStatement {
  StepId body = kNoId;
  std::vector<StepId> clauses;
  StepId else_part = kNoId;
  StepId finally_part = kNoId;
  StepId end = kNoId;  // the kEnd of its last part
  bool is_star = false;
};

// How the unit uses a variable of this name. Attributes do not count.
struct NameUse {
  std::string text;
  bool is_bound = false;  // a parameter, stored, deleted, or declared local
  bool is_read = false;   // by any operation, load_global too
  bool is_read_as_local = false;
  bool is_read_as_name = false;
  bool is_imported = false;
  bool is_own = false;  // a parameter, or declared local
  bool is_global = false;
  bool is_nonlocal = false;
  Location declared;
};

struct Program {
  std::span<const ResultId> InputsOf(const ProgramStep& step) const {
    return std::span(inputs).subspan(step.first_input, step.input_count);
  }
  const ProgramStep& ProducerOf(ResultId value) const { return steps[results[value].producer]; }
  // The constant that `value` is, or null unless it comes straight from a load_const.
  const Constant* ConstantOf(ResultId value) const {
    const ProgramStep& producer = ProducerOf(value);
    return producer.Is(OperationKind::kLoadConst) ? &constants[producer.symbol] : nullptr;
  }
  // The body of the function that `value` is, or null unless it comes straight from a
  // make_function.
  const Program* CodeOf(ResultId value) const {
    const ProgramStep& producer = ProducerOf(value);
    return producer.Is(OperationKind::kMakeFunction) ? children[producer.symbol].get() : nullptr;
  }
  const NameUse* FindName(std::string_view text) const;
  // In the order of their slots in the frame.
  std::vector<std::string_view> Parameters() const;
  // The last step of the statement that starts at `step`.
  StepId EndOf(StepId step) const;

  bool IsFunction() const { return kind != CodeKind::kModule && kind != CodeKind::kClass; }
  bool IsComprehension() const { return outermost_loop != kNoId; }
  // "unit 'f', line 3, column 5: " and the cause.
  absl::Status ErrorAt(const Location& location, std::string_view cause) const;

  std::string name;
  BuilderOptions options;
  CodeKind kind = CodeKind::kFunction;  // options.kind, with the yields and awaits so far
  StepId outermost_loop = kNoId;        // in a comprehension, the kFor of Builder::OutermostFor()

  std::vector<ProgramStep> steps;
  std::vector<ResultId> inputs;
  std::vector<StepResult> results;
  std::vector<ProgramLabel> labels;
  std::vector<TryStatement> tries;
  std::vector<Constant> constants;
  std::vector<NameUse> names;
  absl::flat_hash_map<std::string, NameId> name_ids;
  std::vector<NameId> attributes_of_self;  // each x of a `self.x = …`
  Paths paths;

  std::vector<std::shared_ptr<const Program>> children;
  int32_t height = 1;      // the levels in the tree of nested code, this one included
  int64_t unit_count = 1;  // the units in that tree
};

// A name as messages show it.
std::string Quoted(std::string_view name);
// Returns the error with the status code of an exceeded limit, kResourceExhausted.
absl::Status AsLimit(const absl::Status& error);
// Whether the constant, or an item in it at any depth, is of this kind.
bool HoldsKind(const Constant& constant, Constant::Kind kind);

}  // namespace flowgraph::internal
