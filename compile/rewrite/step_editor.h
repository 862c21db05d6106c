// What the editor offers to the layer of operations, beyond its public calls. That layer thinks in
// steps of the code as it was opened, and sees nothing of the draft.
#pragma once

#include <new>

#include "flowgraph/compile/flow/nesting.h"
#include "flowgraph/compile/rewrite/probes.h"
#include "flowgraph/compile/rewrite/speller.h"
#include "flowgraph/compile/rewrite/tables.h"

namespace flowgraph::internal {

// The instructions of one step. With a `half` of 0 or 1, it shares its one instruction.
struct Extent {
  int32_t first;
  int32_t last;
  int8_t half = -1;
};

// Where new code would really go, as a moment of the opened code.
struct Spot {
  enum class Moment : uint8_t {
    kBefore,
    kBetweenHalves,
    kAfter,
    kAfterJump,
    kEmptyStack,  // outside of all blocks; there is no instruction
    kInNewCode,   // nothing is known of the stack
  };

  Moment moment = Moment::kEmptyStack;
  int32_t instruction = -1;
  int32_t region = kNoHandler;  // the innermost that is open there; see Nesting
};

class StepEditor {
 public:
  explicit StepEditor(Editor& editor);

  const CodeUnit& unit() const { return editor_.unit(); }
  const Nesting& nesting() const;
  EditedTables& tables() const;
  Speller& speller();

  // Runs `edit`, which returns a status. If memory runs out in it, the edit may be half made, so
  // the editor refuses all further edits and builds.
  template <typename Edit>
  absl::Status Change(Edit edit) {
    if (absl::Status status = CheckUsable(); !status.ok()) return status;
    try {
      return edit();
    } catch (const std::bad_alloc&) {
      Abandon();
      throw;
    }
  }
  void Abandon();
  absl::Status CheckUsable() const;

  absl::Status Check(Position position) const;
  absl::Status Check(const Snippet& code) const;
  bool HasEdge(Position position, EdgeKind edge) const;

  // The spots of Editor::InsertBefore() and its kind. Their arguments have been checked.
  Spot Before(Position position) const;
  Spot After(Position position) const;
  Spot OnEdge(Position position, EdgeKind edge) const;
  Spot AtEntry() const;
  Spot Before(Extent step) const;
  Spot After(Extent step) const;

  // The positions that a step starts and ends with. If it is half of an instruction, these split
  // that instruction first, which is an edit.
  Position FirstOf(Extent step);
  Position LastOf(Extent step);

  absl::Status Replace(Extent step, const Snippet& code);
  // Makes a branch jump if `code` leaves a true value. The code finds a bool on top of the stack,
  // which says whether the branch was about to jump.
  absl::Status Decide(Position branch, const Snippet& code);
  // Takes back the compiler's shortcuts at an instruction; see DraftNode::is_unfused.
  void Unfuse(int32_t instruction);
  bool IsUnfused(int32_t instruction) const;

  // Has the handler of the latest Editor::Protect() keep no more than its code counts on.
  void LimitLatestHandler(int32_t kept);

  // The number of the carried value that the next wrapper gets, if it has state.
  int32_t next_state() const;
  absl::Status Wrap(BodyProbes probes, bool has_state);

 private:
  void Split(int32_t node);
  void MakeTestExplicit(int32_t branch);

  Editor& editor_;
  Draft& draft_;
  std::unique_ptr<Speller> speller_;
};

// An `except:` clause that runs `probe` and ends in `raise`. The clause expects the stack of a
// handler with `lasti`: the offset of the instruction that raised, and the exception on top.
Snippet ExceptClause(const Snippet& probe);

}  // namespace flowgraph::internal
