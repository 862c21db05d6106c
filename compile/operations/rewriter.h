// Edits code in terms of operations and Source, which work the same in every Python version.
// docs/rewriting.md has the rules for new code and its places.
#pragma once

#include <memory>

#include "flowgraph/compile/operations/operations.h"
#include "flowgraph/compile/operations/source.h"
#include "flowgraph/compile/rewrite/editor.h"
#include "flowgraph/compile/rewrite/probes.h"

namespace flowgraph {

namespace internal {
class RewriterState;
}

// An instruction, an operation or the start of a line: something that new code can go next to. The
// Rewriter checks a place when it is used.
struct Place {
  enum class Kind : uint8_t { kInstruction, kOperation, kLineStart };

  // Return the place of an instruction of the editor, or of one of Rewriter::operations().
  static Place OfInstruction(Position position) { return {Kind::kInstruction, position}; }
  static Place OfOperation(OperationId id) { return {Kind::kOperation, static_cast<size_t>(id)}; }
  // Returns the place of Rewriter::line_starts()[index]. Only InsertBefore() accepts it.
  static Place OfLineStart(size_t index) { return {Kind::kLineStart, index}; }

  Kind kind;
  size_t number;  // a Position, an OperationId or the index of a line start, according to `kind`
};

// The code that Rewriter::Wrap() puts around a body. Each part may be empty, and runs when the
// member of BodyProbes with the same name would. In all but `on_entry`, Binding::Kind::kWrapped
// stands for the result, the exception, the yielded value or the value that was sent in.
struct Wrapper {
  NewCode on_entry;
  NewCode on_return;
  NewCode on_exception;
  NewCode on_yield;
  NewCode on_resume;
};

// Makes edits through an Editor, with operations as places and with new code that may be a Source.
//
// A method that Editor also has behaves as documented there, and calls on the two objects may be
// mixed. An edit that fails changes nothing. Besides the editor's errors, it fails if the place
// does not exist or a Source cannot be bound there. New code is copied, and need not outlive the
// call.
//
// Operations, values and line starts are those of Editor::unit(), so edits do not change them. Use
// a Rewriter and its editor from one thread at a time.
class Rewriter {
 public:
  // Keeps a reference to `editor`, and keeps `name_of` for Operations::Find(). Once the editor has
  // been finished, assigned to or destroyed, this object can only be assigned to or destroyed.
  explicit Rewriter(Editor& editor, CodeNamer name_of = {});
  // A Rewriter that has been moved from can only be assigned to or destroyed.
  Rewriter(Rewriter&& other) noexcept;
  Rewriter& operator=(Rewriter&& other) noexcept;
  ~Rewriter();

  // Returns the operations of the unit, or the error of Operations::Find(). The first call computes
  // them. The Rewriter owns them, and they are valid for as long as it can be used.
  absl::StatusOr<const Operations*> operations();
  // Returns FindLineStarts() of the unit, computed and owned in the same way.
  std::span<const LineStart> line_starts();

  // Inserts code that runs before `place`, where an operation's inputs are on the stack. `jumps` is
  // ignored for the start of a line.
  absl::Status InsertBefore(Place place, const NewCode& code, Jumps jumps = Jumps::kRunIt);
  // Inserts code that runs when `place` falls through, where an operation's outputs are on the
  // stack.
  absl::Status InsertAfter(Place place, const NewCode& code);
  // Inserts code that runs when control leaves `place` by `edge`. For a kNext operation,
  // kBranchTaken also means kExhausted, and kBranchNotTaken also means kFallThrough.
  absl::Status InsertOnEdge(Place place, EdgeKind edge, const NewCode& code);
  // Inserts code that runs once, when the body starts.
  absl::Status InsertAtEntry(const NewCode& code);
  // Adds code at the end of the unit, for new jumps to reach. It must not run off its end.
  absl::Status Append(const NewCode& code);
  // Replaces an instruction or an operation. If `code` has a Source, it reads the operation's
  // inputs through bindings, and must assign each output. Snippets alone find the inputs on the
  // stack, and must leave the outputs there.
  //
  // Loads, stores, deletions, operators, calls, builds, imports and the like can be replaced.
  // docs/rewriting.md lists the operations that cannot.
  absl::Status Replace(Place place, const NewCode& code);
  // Makes a kBranch operation jump exactly when it would not have. With this method and the next
  // two, the branch still tests its value, and `a and b` still evaluates to `a` or `b` itself.
  absl::Status InvertBranch(OperationId branch);
  // Makes a kBranch operation always jump, or never.
  absl::Status DecideBranch(OperationId branch, bool jumps);
  // Lets `code` decide whether a kBranch operation jumps. A bool on top of the stack says whether
  // it is about to. A Source reads and assigns that bool through Binding::Kind::kWrapped.
  absl::Status DecideBranchBy(OperationId branch, const NewCode& code);
  // Puts `first` through `last` under a new exception handler. If `handler` is a single Source, it
  // runs as an `except:` clause that ends in `raise`. Any other must not run off its end.
  absl::Status Protect(Place first, Place last, const NewCode& handler,
                       const ProtectOptions& options = {});
  // Like Protect(), for the whole body except the code inserted at the entry.
  absl::Status ProtectBody(const NewCode& handler, const ProtectOptions& options = {});
  // Puts the body under `wrapper`, as WrapBody() does.
  absl::Status Wrap(const Wrapper& wrapper);
  // Declares that the edits which follow belong to another tool. If earlier tools have wrapped or
  // protected the body, the next tool's wrappers go around theirs, and around their entry code.
  void StartNextOwner();

  // Private to the library.
  internal::RewriterState& state() const { return *state_; }

 private:
  std::unique_ptr<internal::RewriterState> state_;
};

}  // namespace flowgraph
