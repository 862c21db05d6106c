// Edits compiled code, and changes nothing else. docs/rewriting.md is the guide.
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

// Names one instruction for as long as an editor lives. Those of the unit go by their index; new
// ones get higher numbers.
using Position = size_t;

// Whether the jumps and exceptions that lead to an instruction run the code put in front of it.
enum class Jumps : uint8_t { kRunIt, kSkipIt };

struct ProtectOptions {
  // The handler finds the offset of the raising instruction under the exception, for RERAISE 1.
  bool lasti = false;
  // How much of the stack the handler keeps. By default, all that the range leaves alone.
  std::optional<int32_t> depth;
};

// An instruction as it stands in the editor.
struct EditedInstruction {
  Opcode opcode;
  int32_t arg;  // an index counts in the editor's tables; for a jump, the id of its label
  Location location;
  bool is_erased;
};

// Code for one place runs in the order of the calls. Where instructions must adjoin or come first,
// it goes behind them. A call that fails changes nothing. After one that throws std::bad_alloc, the
// editor refuses to edit or build.
class Editor {
 public:
  // `unit` is lowered, as Decode() and Optimize() leave it. It must outlive the editor, and change
  // only through Finish().
  static absl::StatusOr<Editor> Open(CodeUnit& unit);
  Editor(Editor&& other) noexcept;
  Editor& operator=(Editor&& other) noexcept;
  ~Editor();

  // Reading

  // As it was opened or last finished.
  const CodeUnit& unit() const;
  // Since it was opened.
  bool is_edited() const;
  // In their present order, without those erased.
  std::vector<Position> Positions() const;
  std::optional<EditedInstruction> At(Position position) const;
  // The instruction that a label was made for or bound to, and that which starts a handler.
  std::optional<Position> PositionOf(Label label) const;
  std::optional<Position> HandlerOf(Position position) const;
  // The entries of the tables, new ones included. Variables go by their slot in the opened unit.
  const Constant* ConstantAt(size_t index) const;
  const std::string* NameAt(size_t index) const;
  const std::string* VariableAt(size_t slot) const;

  // Labels and variables

  // For a snippet to bind.
  Label NewLabel();
  // The same, with a name for errors.
  Label NewNamedLabel(std::string name);
  // A jump to it runs what is put in front of the instruction with Jumps::kRunIt.
  absl::StatusOr<Label> LabelAt(Position position);
  absl::Status AddLocal(std::string_view name);
  // If that is a local, its loads and stores become those of the cell.
  absl::Status AddCell(std::string_view name);
  // The function that runs the code then needs one more cell at the end of its closure.
  absl::Status AddFreeVariable(std::string_view name);

  // Editing

  absl::Status InsertBefore(Position position, const Snippet& code, Jumps jumps = Jumps::kRunIt);
  // Runs when the instruction falls through.
  absl::Status InsertAfter(Position position, const Snippet& code);
  // Runs once, when the body starts: for a generator, at the first next().
  absl::Status InsertAtEntry(const Snippet& code);
  // Runs when control leaves the instruction that way. For kException, it runs whenever the
  // instruction's handler is entered, with the exception on top of the stack. For kReturn the
  // result is there: a RETURN_CONST becomes a RETURN_VALUE, behind a new LOAD_CONST.
  absl::Status InsertOnEdge(Position position, EdgeKind edge, const Snippet& code);
  // Behind all other code and under no `try`, for jumps to reach. It must not run off its end.
  absl::Status Append(const Snippet& code);
  // To replace an instruction by itself changes nothing.
  absl::Status Replace(Position position, const Snippet& code);
  absl::Status Erase(Position position) { return Replace(position, Snippet()); }
  // Makes two instructions of a superinstruction. The first keeps the position; this is the second.
  absl::StatusOr<Position> Split(Position position);

  // Puts `first` through `last` under a new handler, which is `handler` and must not run off its
  // end. Handlers within the range come first, and what they raise comes to the new one.
  absl::Status Protect(Position first, Position last, const Snippet& handler,
                       const ProtectOptions& options = {});
  // The same for all that follows the code at the entry. As with a `try` there, a StopIteration
  // that then leaves a generator still becomes a RuntimeError.
  absl::Status ProtectBody(const Snippet& handler, const ProtectOptions& options = {});

  // The positions that the instructions of the last successful edit got, in their order.
  std::span<const Position> added() const;

  // Finishing

  // The edited unit, with its stack depth, handlers, flags and loads worked out, and not optimised.
  // Fails if the depths do not add up. Verify() judges the rest.
  absl::StatusOr<CodeUnit> Build() const;
  // Replaces the unit by that, or leaves it as it was. The editor then starts afresh on the result.
  absl::Status Finish();

 private:
  friend class internal::EditorCore;

  Editor(CodeUnit& unit, std::unique_ptr<internal::EditorCore> core);

  CodeUnit* unit_;
  std::unique_ptr<internal::EditorCore> core_;
};

// Decodes, edits, finishes and assembles. Without an edit, or on an error, `code` stays as it is
// in every byte.
absl::Status EditCode(CodeObject& code, const std::function<absl::Status(Editor&)>& edit);

}  // namespace flowgraph
