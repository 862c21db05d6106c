// Edits the instructions of compiled code, and leaves the rest of it as it is. docs/cpp-and-c.md is
// the guide.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include "flowgraph/compile/analysis/flow_graph.h"
#include "flowgraph/compile/bytecode/assemble.h"
#include "flowgraph/compile/rewrite/snippet.h"
#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph {

namespace internal {
class EditorCore;
}

// Identifies one instruction of an Editor, whatever is inserted or erased around it. An instruction
// of the unit has its index as its position, and new ones get higher numbers. Editor::Finish()
// numbers all instructions afresh.
using Position = size_t;

// Whether the jumps and exceptions that lead to an instruction run the code inserted before it.
enum class Jumps : uint8_t { kRunIt, kSkipIt };

// What a new exception handler finds on the stack, below the exception.
struct ProtectOptions {
  // If true, the offset of the raising instruction lies just below the exception, for RERAISE 1.
  bool lasti = false;
  // How many values at the bottom of the stack the handler keeps. The default is all that the
  // protected range leaves untouched, and none for ProtectBody().
  std::optional<int32_t> depth;
};

// A copy of an instruction in its present state in the editor.
struct EditedInstruction {
  Opcode opcode;
  // For a jump, the id of its label. For a constant, name or variable, it refers to the tables that
  // Editor::ConstantAt(), NameAt() and VariableAt() read.
  int32_t arg;
  Location location;
  bool is_erased;
};

// Collects edits to one lowered unit. The unit itself changes only in Finish().
//
// Order: pieces of code inserted at one place run in the order of the calls. Some instructions must
// stay together or come first, such as a yield and its RESUME. Code meant for the inside of such a
// group goes after it, except that code for the inside of KW_NAMES, PRECALL, CALL goes before it.
//
// Errors: an edit fails with InvalidArgument if its position does not exist or its snippet does not
// suit the unit, and with ResourceExhausted past a limit. It then changes nothing. Stack depths are
// checked only by Build(). After an edit has thrown std::bad_alloc, all edits and builds fail.
//
// Ownership: snippets and names are copied, so they need not outlive the call.
//
// Threads: use an editor from one thread at a time.
class Editor {
 public:
  // Returns an editor that keeps a reference to `unit`. The unit must outlive it, stay in place,
  // and change only through Finish(). Fails if the unit has a bad operand, or is not lowered as
  // Decode() and Optimize() leave it.
  static absl::StatusOr<Editor> Open(CodeUnit& unit);
  // An editor that has been moved from can only be assigned to or destroyed.
  Editor(Editor&& other) noexcept;
  Editor& operator=(Editor&& other) noexcept;
  ~Editor();

  // Reading

  // Returns the unit that Open() was given. It shows only the edits before the last Finish().
  const CodeUnit& unit() const;
  // Returns whether anything has been edited since Open(). Finish() does not reset this.
  bool is_edited() const;
  // Returns the positions of all instructions that are not erased, in their present order.
  std::vector<Position> Positions() const;
  // Returns the instruction, even if it is erased, or nullopt if there is no such position.
  std::optional<EditedInstruction> At(Position position) const;
  // Returns the instruction that a label marks, or nullopt if it is unknown or marks none yet.
  std::optional<Position> PositionOf(Label label) const;
  // Returns the start of the instruction's exception handler, or nullopt if it has none. The
  // handlers of Protect() and ProtectBody() show only after Finish().
  std::optional<Position> HandlerOf(Position position) const;
  // Return an entry of the constants, names or variables, or null if the index is out of range.
  // Variables are numbered by their slot in unit(), and new entries follow the old ones. The
  // pointer is valid until the next edit, new variable or Finish().
  const Constant* ConstantAt(size_t index) const;
  const std::string* NameAt(size_t index) const;
  const std::string* VariableAt(size_t slot) const;

  // Labels and variables

  // Returns an unbound label, for one snippet to bind and any to jump to. Like all labels of the
  // editor, it is valid until Finish().
  Label NewLabel();
  // Like NewLabel(), with a name for error messages.
  Label NewNamedLabel(std::string name);
  // Returns a label that is bound to an instruction. A jump to it also runs the code inserted
  // before the instruction with Jumps::kRunIt. Fails if there is no such position.
  absl::StatusOr<Label> LabelAt(Position position);
  // Adds a local variable, unless the unit has it. Fails if the name is only that of a cell or a
  // free variable.
  absl::Status AddLocal(std::string_view name);
  // Adds a cell, unless the unit has it. A local of that name becomes the cell, and its loads and
  // stores are converted. Fails for a free variable, and for a variable of an inlined
  // comprehension.
  absl::Status AddCell(std::string_view name);
  // Adds a free variable, unless the unit has it. The function that runs the code then needs one
  // more cell at the end of its closure. Fails if the name is only that of a local or a cell.
  absl::Status AddFreeVariable(std::string_view name);

  // Editing

  // Inserts code that runs before the instruction. This and InsertAfter() also accept the position
  // of an erased instruction.
  absl::Status InsertBefore(Position position, const Snippet& code, Jumps jumps = Jumps::kRunIt);
  // Inserts code that runs when the instruction falls through.
  absl::Status InsertAfter(Position position, const Snippet& code);
  // Inserts code that runs once, when the body starts: for a generator, at the first next().
  absl::Status InsertAtEntry(const Snippet& code);
  // Inserts code that runs when control leaves the instruction by `edge`, and fails if it has no
  // such edge. For kException, the code runs whenever the instruction's handler is entered, from
  // any instruction, with the exception on top of the stack. For kReturn, the result is on top of
  // the stack: a RETURN_CONST is split into a LOAD_CONST and a RETURN_VALUE.
  absl::Status InsertOnEdge(Position position, EdgeKind edge, const Snippet& code);
  // Adds code at the end of the unit and outside every `try`, for new jumps to reach. Fails unless
  // the code ends in an unconditional jump, a return or a raise.
  absl::Status Append(const Snippet& code);
  // Erases the instruction and puts `code` in its place. Fails if it is erased already. Replacing
  // an instruction by an identical one does not count as an edit.
  absl::Status Replace(Position position, const Snippet& code);
  // Replaces the instruction by nothing. Jumps to it go on to the code that follows.
  absl::Status Erase(Position position) { return Replace(position, Snippet()); }
  // Splits a superinstruction in two, and returns the position of the second half. The first half
  // keeps `position`. Fails for any other instruction.
  absl::StatusOr<Position> Split(Position position);

  // Puts `first` through `last` under a new exception handler, whose code is `handler`. That code
  // finds the exception on top of the stack, and must end as for Append(). Handlers within the
  // range still come first, and what they raise goes to the new one.
  absl::Status Protect(Position first, Position last, const Snippet& handler,
                       const ProtectOptions& options = {});
  // Like Protect(), for the whole body except the code inserted at the entry. As with a `try`
  // around the body, a StopIteration that then leaves a generator still becomes a RuntimeError.
  absl::Status ProtectBody(const Snippet& handler, const ProtectOptions& options = {});

  // Returns the positions of the instructions that the last successful edit added, in order. The
  // span is valid until the next edit or Finish().
  std::span<const Position> added() const;

  // Finishing

  // Returns an edited copy of the unit, and leaves the editor as it is. The stack depth, handlers,
  // flags and loads of locals are worked out anew, but nothing is optimised. Fails if stack depths
  // are inconsistent or a jump's label is unbound. It does not verify: call Verify() for that.
  absl::StatusOr<CodeUnit> Build() const;
  // Replaces the unit by the result of Build(), and starts afresh on it. That invalidates all
  // positions, labels and Rewriters. On an error, the unit and the editor stay as they were.
  absl::Status Finish();

 private:
  friend class internal::EditorCore;

  Editor(CodeUnit& unit, std::unique_ptr<internal::EditorCore> core);

  CodeUnit* unit_;
  std::unique_ptr<internal::EditorCore> core_;
};

// Decodes `code`, calls `edit` with an editor that lives only for that call, and assembles the
// result into `code`. It does not verify. Returns the first error of any step, `edit` included. On
// an error, or if nothing was edited, `code` stays as it is in every byte.
absl::Status EditCode(CodeObject& code, const std::function<absl::Status(Editor&)>& edit);

}  // namespace flowgraph
