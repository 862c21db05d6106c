// Edits in terms of operations and Source, which work the same in every Python version.
// docs/operations.md is the guide.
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

// Something in the code that new code can go next to.
struct Place {
  enum class Kind : uint8_t { kInstruction, kOperation, kLineStart };

  static Place OfInstruction(Position position) { return {Kind::kInstruction, position}; }
  static Place OfOperation(OperationId id) { return {Kind::kOperation, static_cast<size_t>(id)}; }
  // By its index in Rewriter::line_starts(). Code can only go before it.
  static Place OfLineStart(size_t index) { return {Kind::kLineStart, index}; }

  Kind kind;
  size_t number;
};

// As BodyProbes. Binding::Kind::kWrapped is what each finds on the stack.
struct Wrapper {
  NewCode on_entry;
  NewCode on_return;
  NewCode on_exception;
  NewCode on_yield;
  NewCode on_resume;
};

// Edits that Editor also has behave as documented there, and calls on the two objects may be mixed.
// Operations, values and line starts are those of the unit as the editor got it. Use a new Rewriter
// after Editor::Finish().
class Rewriter {
 public:
  explicit Rewriter(Editor& editor, CodeNamer name_of = {});
  Rewriter(Rewriter&& other) noexcept;
  Rewriter& operator=(Rewriter&& other) noexcept;
  ~Rewriter();

  // These are found at the first call.
  absl::StatusOr<const Operations*> operations();
  std::span<const LineStart> line_starts();

  absl::Status InsertBefore(Place place, const NewCode& code, Jumps jumps = Jumps::kRunIt);
  absl::Status InsertAfter(Place place, const NewCode& code);
  // For a kNext operation, kBranchTaken is kExhausted too, and kBranchNotTaken is kFallThrough.
  absl::Status InsertOnEdge(Place place, EdgeKind edge, const NewCode& code);
  absl::Status InsertAtEntry(const NewCode& code);
  absl::Status Append(const NewCode& code);
  // Where there is a Source in the code, it reads the inputs and assigns the outputs. Operations
  // that jump, suspend or open a block cannot be replaced.
  absl::Status Replace(Place place, const NewCode& code);
  // These change which way a `branch` goes. It still tests its value, and `a and b` still gives `a`
  // or `b` itself. In `code`, Binding::Kind::kWrapped is a bool that says whether the branch is
  // about to jump, and the code may assign to it.
  absl::Status InvertBranch(OperationId branch);
  absl::Status DecideBranch(OperationId branch, bool jumps);
  absl::Status DecideBranchBy(OperationId branch, const NewCode& code);
  // A handler that is one Source runs as an `except:` clause that ends in `raise`.
  absl::Status Protect(Place first, Place last, const NewCode& handler,
                       const ProtectOptions& options = {});
  absl::Status ProtectBody(const NewCode& handler, const ProtectOptions& options = {});
  absl::Status Wrap(const Wrapper& wrapper);
  // Says that the edits which follow are those of another tool. If the tools so far have wrapped or
  // protected the body, the new one goes around all of them, their code at the entry included.
  void StartNextOwner();

  // Private to the library.
  internal::RewriterState& state() const { return *state_; }

 private:
  std::unique_ptr<internal::RewriterState> state_;
};

}  // namespace flowgraph
