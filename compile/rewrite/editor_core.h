// The implementation of all edits. Editor and Rewriter are its two public interfaces: Editor takes
// instructions as places, and Rewriter also takes operations and the starts of lines.
//
// An insertion has two steps. Finding its Site changes nothing, so a caller can ask what is on the
// stack there, write code to suit, and give up at any point. Insert() then makes the edit.
#pragma once

#include <new>

#include <absl/container/flat_hash_set.h>
#include <absl/container/inlined_vector.h>

#include "flowgraph/compile/rewrite/draft.h"
#include "flowgraph/compile/rewrite/probes.h"
#include "flowgraph/compile/rewrite/splice.h"

namespace flowgraph::internal {

// Which part of an instruction is meant, where it does the work of two operations.
enum class Half : int8_t { kWhole = -1, kFirst, kSecond };

// The instructions of one operation, or just one instruction.
struct Extent {
  static Extent Of(Position position, Half half = Half::kWhole) {
    return {static_cast<NodeRef>(position), static_cast<NodeRef>(position), half};
  }

  NodeRef first;
  NodeRef last;
  Half half = Half::kWhole;
};

// A point in the unit as it was opened, such as "after instruction 7". It determines the stack and
// the exception handler that new code has.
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
  HandlerId handler = kNoHandler;  // the handler that a statement here would have; see Nesting
};

// Where new code really goes, which is not always next to the instruction that was asked for.
struct Site : Spot {
  enum class Kind : uint8_t {
    kBefore,
    kBeforeLabels,  // jumps skip the code
    kAfter,
    kAtExit,  // before an instruction that jumps or leaves, and behind all kBefore code there
    kOnJump,
    kAtHandler,
  };

  Kind kind;
  NodeRef node;
  bool needs_split = false;  // the site lies between the two halves of `node`
  EditName name;
};

// Methods that Editor also has behave as documented there. Most assume that their positions and
// extents have passed Check().
class EditorCore {
 public:
  explicit EditorCore(const CodeUnit& unit) : draft_(unit) {}
  static EditorCore& Of(const Editor& editor) { return *editor.core_; }

  const CodeUnit& unit() const { return draft_.unit; }
  const Nesting& nesting() const { return draft_.nesting; }
  EditedTables& tables() { return draft_.tables; }
  // By default, new code that can raise gets a line number even where its place has none. A tracer
  // sees that line, so tests that compare trace events turn the default off with this method.
  void GiveNoLines() { gives_lines_ = false; }

  // Runs `edit`, which returns a status. If memory runs out in it, the edit may be half made, so
  // the editor refuses all further edits and builds.
  template <typename Edit>
  absl::Status Change(Edit edit) {
    if (is_abandoned_) return CheckUsable();
    try {
      return edit();
    } catch (const std::bad_alloc&) {
      Abandon();
      throw;
    }
  }
  void Abandon() { is_abandoned_ = true; }
  absl::Status CheckUsable() const;
  // Fails unless `position` names an instruction. Code can still go next to an erased instruction,
  // but that instruction has no edges and cannot be erased again.
  absl::Status Check(Position position, bool may_be_erased = true) const;

  // Sites: sites.cc

  Site Before(Extent step, Jumps jumps = Jumps::kRunIt) const;
  Site After(Extent step) const;
  Site AtEntry() const;
  bool HasEdge(Position position, EdgeKind edge) const;
  absl::StatusOr<Site> OnEdge(Position position, EdgeKind edge) const;
  // One site for all ways into a line start, or else one for each way that comes from another line.
  using Sites = absl::InlinedVector<Site, 2>;
  absl::StatusOr<Sites> WaysInto(const LineStart& start) const;

  // Edits. Call them within Change().

  absl::Status Insert(const Site& site, const Snippet& code);
  absl::Status InsertAtLineStart(const LineStart& start, const Snippet& code);
  absl::Status Append(const Snippet& code);
  // Without `range`, protects the whole body. Unless `options` has a depth, the handler keeps no
  // more than `most_kept` stack values.
  absl::Status Protect(std::optional<std::pair<Extent, Extent>> range, const Snippet& handler,
                       const ProtectOptions& options, int32_t most_kept = kMaxStackDepth);
  absl::Status AddVariable(Variable wanted);

  absl::Status ReplaceInstruction(Position position, const Snippet& code);
  absl::Status ReplaceOperation(Extent step, const Snippet& code);
  // Makes a branch jump if `code` leaves a true value. The code finds a bool on top of the stack,
  // which says whether the branch was about to jump.
  absl::Status Decide(Position branch, const Snippet& code);
  // Undoes the compiler's shortcuts at an instruction; see DraftNode::is_unfused.
  void Unfuse(Position position) { draft_.nodes[position].is_unfused = true; }

  // wrap.cc

  absl::Status Wrap(BodyProbes probes);
  // See Rewriter::StartNextOwner().
  void StartNextOwner();

  // The names of the carried values; see Draft::carried_count. A CallVariable is named by a
  // constant. The state of a wrapper has nullopt, and is not shared with other wrappers.
  using CarriedNames = std::vector<std::optional<Constant>>;
  // Returns the number of the carried value with that name, or nullopt if there would be too many.
  // A name that the unit does not have yet is appended to `added`.
  std::optional<int32_t> NumberOfCarried(const std::optional<Constant>& name,
                                         CarriedNames& added) const;
  // Adds those values to the unit. Call it after the code that uses them has been inserted.
  void Carry(const CarriedNames& added);

  // Finishing

  // `nodes`, unless null, gets the node that each instruction of the result comes from.
  absl::StatusOr<CodeUnit> Build(std::vector<NodeRef>* nodes = nullptr) const;
  // See BlamedError().
  absl::Status Blame(NodeRef node, std::string_view cause, NodeRef origin) const;

 private:
  friend class flowgraph::Editor;

  // The nodes that Split() has made of one instruction. The first half may have several.
  struct Halves {
    NodeRef first;
    NodeRef end_of_first;
    NodeRef second;
  };
  // What Wrap() remembers from one call to the next. An *owner* is one of several tools that edit
  // the same code; see Rewriter::StartNextOwner().
  struct Wrappers {
    std::vector<NodeRef> exits;  // the returns and yields among the nodes below `searched`
    NodeRef searched{0};
    // Each wrapper's `on_return` probe and its handler, kept for returns that are inserted later.
    std::vector<std::pair<Snippet, HandlerId>> return_probes;
    // The returns in new code at the entry. A wrapper that is entered later does not probe them.
    absl::flat_hash_set<NodeRef> early_returns;
    // The index of the present owner's first entry in `return_probes`. That owner's code at the
    // entry lies outside the wrappers of earlier owners, so a return there skips their probes.
    size_t first_of_owner = 0;
    // The handler outside the wrappers of earlier owners, if any of those wrappers catches.
    std::optional<HandlerId> around_owners;
    size_t owners_first_region = 0;  // the first of Draft::regions that the present owner added
    std::vector<NodeRef> resumed_yields;  // those with an `on_resume` probe of the present owner
    bool has_wrapped = false;
  };

  Site InFrontOf(NodeRef node) const;
  Site Behind(NodeRef node) const;
  Site AtExit(NodeRef node, HandlerId handler) const;
  Site OnJump(NodeRef jump) const;
  // The first and last node of `step`. If `step` is half of an instruction, call Split() first.
  NodeRef FirstOf(Extent step) const;
  NodeRef LastOf(Extent step) const;

  // The steps of the edits. A snippet must have passed CheckSnippet().
  void Put(const Site& site, const Snippet& code);
  Gap OpenGap(const Site& site);
  NodeRef Fill(const Gap& gap, const Snippet& code, EditName name);
  NodeRef FillAtEnd(const Snippet& code, HandlerId handler, EditName name);
  void Erase(NodeRef node);
  const Halves& Split(NodeRef node);
  void MakeTestExplicit(NodeRef branch);
  void ProbeResumption(NodeRef yield, const Snippet& probe);
  void ProbeYield(NodeRef yield, const BodyProbes& probes);

  Draft draft_;
  // The marker that new code goes in front of, for the kinds of site that have one.
  absl::flat_hash_map<std::pair<Site::Kind, NodeRef>, NodeRef> markers_;
  absl::flat_hash_map<NodeRef, Halves> halves_;  // by the node that was split
  Wrappers wrappers_;
  CarriedNames carried_names_;
  std::vector<Position> added_;
  bool gives_lines_ = true;
  bool follows_edits_ = false;  // the unit was edited before the last Editor::Finish()
  bool is_abandoned_ = false;
};

// Wraps `probe` as an `except:` clause that ends in `raise`; see Emitter::BeginOnError().
Snippet ExceptClause(const CodeUnit& unit, const Snippet& probe);

}  // namespace flowgraph::internal
