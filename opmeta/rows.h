// The table of what opcodes do. It has a row for each opcode of each version, and for each form
// that its argument selects. Its rows are written in rows/, and tests/table holds each against the
// running interpreter.
//
// LIST_APPEND 2, for example, needs three values and takes one:
//
//   inputs:  the collection (a list) | passed over | the operand (an object)
//   falling through or raising, it leaves:  the collection | passed over
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "flowgraph/opmeta/kinds.h"
#include "flowgraph/opmeta/operation_kind.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {

// What a value is to the instruction that reads it.
enum class Role : uint8_t {
  kOperand,
  kStored,      // what an assignment stores
  kPassedOver,  // lies between two inputs, and is not looked at
  kDropped,
  kCallable,
  kUnderCallable,  // where NULL lies under the callable: that NULL, or a method
  kSelf,           // where it lies above: that NULL, or the first argument
  kArgument,
  kKeywordNames,
  kKeywords,
  kCondition,
  kCollection,
  kKeys,
  kName,
  kCode,
  kFunction,
  kDefaults,
  kKeywordDefaults,
  kAnnotations,
  kClosure,
  kAnnotate,
  kIterator,
  kIndex,
  kException,
  kErrors,
  kSavedState,
  kRaisingOffset,
  kDelegate,  // what a generator yields from
  // Variables that the compiler makes, and whose types the interpreter never checks: `.0` (an
  // iterator), `.type_params` (a tuple) and `__conditional_annotations__` (a set).
  kOutermostIterator,
  kTypeParameters,
  kRunAnnotations,
};

// What a value that an instruction gives is to the program.
enum class ValueRole : uint8_t {
  kObject,  // the value of an expression
  // Operations pass these to each other, but no other code may touch them.
  kSavedState,    // the exception that was being handled before
  kClearedLocal,  // what a variable of a comprehension held before
  kExitMethod,
  kHelper,  // the function of a generator expression, or a similar one
  kErrors,  // the list of what the clauses of except* have raised
  // These only serve the interpreter, and operations do not show them.
  kPlumbing,  // POP_TOP can drop it
  kNull,      // the second slot of a callable: NULL, or for a method its `self` or its function
  kEnterMethod,
  kDelegate,  // of a SEND loop
};

constexpr bool IsHidden(ValueRole role) {
  return role > ValueRole::kObject && role < ValueRole::kPlumbing;
}

// One input of an instruction. `accepted` has the kinds that the interpreter assumes without a
// check. An input whose type it does check accepts any object.
struct Input {
  Role role;
  Kinds accepted;
  Kinds harmless = 0;  // wrong, but never crashes a release build
  Kinds risky = 0;     // wrong, and may crash, though not always and not at once

  // Whether foreign code can get hold of the value.
  constexpr bool Escapes() const { return role != Role::kPassedOver && role != Role::kCollection; }
};

constexpr Input AnObject(Role role) {
  return {role, kind::kObject, kind::kSavedState, kind::kRisky};
}
inline constexpr Input kAnOperand = AnObject(Role::kOperand);

// The ways in which control can leave an instruction.
enum class Way : uint8_t {
  kFallThrough,
  kJump,
  kRaise,
  kThrownInto,  // throw() or close() raises where the frame is suspended
};

// So many values go from the top of the stack, and then so many come.
struct Effect {
  int64_t taken;
  int64_t given;

  constexpr int64_t change() const { return given - taken; }
};

struct Row {
  static constexpr int kMaxInputs = 6;
  static constexpr int kMaxOutputs = 3;

  struct Count {
    int8_t base = 0;
    int8_t per_arg = 0;

    constexpr int64_t For(int32_t arg) const { return base + int64_t{per_arg} * arg; }
  };

  // How many values it reads, those that stay included.
  constexpr int64_t Needed(int32_t arg) const { return needed.For(arg); }

  constexpr Effect On(Way way, int32_t arg) const {
    switch (way) {
      case Way::kFallThrough:
        return {taken.For(arg), has_two_counts ? (arg & 0xff) + (arg >> 8) + 1 : given.For(arg)};
      case Way::kJump:
        return {taken_on_jump, given_on_jump};
      case Way::kRaise:
        return {lost_on_raise.For(arg), 0};
      case Way::kThrownInto:
        break;
    }
    // What is given is a None, in the place of the value that would have been sent.
    return {taken_on_throw, given_on_throw};
  }

  // Of the `count` values that it needs, the one at `position` from the bottom.
  constexpr const Input& InputAt(int64_t position, int64_t count) const {
    if (repeated < 0 || position < repeated) return *inputs[position];
    const int64_t from_top = count - position;
    return *inputs[from_top < input_count - repeated ? input_count - from_top : repeated];
  }
  constexpr Kinds OutputAt(int64_t position) const {
    return outputs[position < kMaxOutputs ? position : kMaxOutputs - 1];
  }
  constexpr ValueRole RoleOfOutput(Way way, int64_t position) const {
    if (way != Way::kFallThrough) return way == Way::kJump ? role_on_jump : ValueRole::kPlumbing;
    return output_roles[position < kMaxOutputs ? position : kMaxOutputs - 1];
  }

  OperationKind operation = OperationKind::kNone;
  Count needed;
  Count taken;
  Count given;
  Count lost_on_raise;
  int8_t taken_on_jump = 0;
  int8_t given_on_jump = 0;
  int8_t taken_on_throw = 0;
  int8_t given_on_throw = 0;
  bool has_two_counts = false;  // UNPACK_EX: its argument counts the targets on both sides

  bool jumps = false;
  bool falls_through = true;
  bool may_raise = true;
  bool suspends = false;
  // The engine's fast path can handle the instruction: it falls through, does not jump or suspend,
  // and is not a superinstruction, UNPACK_EX, SETUP_* or POP_BLOCK.
  bool is_plain = false;
  // It can call a method or a function that the program defines. Finalisers do not count: any
  // instruction that drops a reference can run one.
  bool runs_foreign_code = true;
  // Such code may run without leaving the interpreter's loop. See
  // Version::inlined_calls_raise_early.
  bool inlines_calls = false;
  // Foreign code may see, and so change, an input that the instruction leaves on the stack.
  bool lets_staying_input_escape = false;

  // The intersection of `accepted` over all inputs, for a quick check.
  Kinds accepted_by_all = kind::kAny;
  int8_t input_count = 0;
  int8_t repeated = -1;  // the input that stands for as many values as the argument makes it
  // The output that may be the top input, passed on without a new reference, as with FORMAT_SIMPLE
  // of a str. If that input is borrowed, so is this output. -1 if there is none.
  int8_t moved_output = -1;
  int8_t output_count = 0;  // as listed; the last one repeats
  ValueRole role_on_jump = ValueRole::kPlumbing;
  std::array<ValueRole, kMaxOutputs> output_roles{};
  std::array<Kinds, kMaxOutputs> outputs{};       // bottom first, without the inputs that stay
  std::array<const Input*, kMaxInputs> inputs{};  // bottom first

  // As in flowgraph::Operation, such as "list" for BUILD_LIST.
  std::string_view symbol;
  std::string_view variant;
};

class RowTable {
 public:
  // Any opcode and argument will do. One that cannot stand in a sequence gets an empty row.
  const Row& Of(Opcode opcode, int32_t arg) const {
    const Forms& forms = forms_[static_cast<uint8_t>(opcode)];
    return rows_[forms.first + (arg >> forms.shift & forms.mask)];
  }
  bool Has(Opcode opcode) const { return forms_[static_cast<uint8_t>(opcode)].first != 0; }
  // Which of the opcode's rows the argument selects.
  int FormOf(Opcode opcode, int32_t arg) const {
    return static_cast<int>(&Of(opcode, arg) - &Of(opcode, 0));
  }

 private:
  friend class RowWriter;

  struct Forms {
    uint16_t first = 0;
    uint8_t shift = 0;
    uint8_t mask = 0;
  };

  std::array<Forms, 256> forms_{};
  std::vector<Row> rows_{1};
};

// Built at the first call.
const RowTable& RowsOf(PythonVersion version);

// The value for one bit of FunctionAttribute; null if the bit names no attribute.
const Input* InputForAttribute(int32_t attribute);

}  // namespace flowgraph::internal
