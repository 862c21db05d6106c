// The editor itself. Editor and Rewriter are two fronts for it: one takes instructions as places,
// and the other operations.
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

// What new code finds at its place, in terms of the unit as it was opened.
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
  HandlerId handler = kNoHandler;  // that a statement there would have; see Nesting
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
  bool needs_split = false;  // it lies between the halves of the node
  EditName name;
};

// Methods that Editor also has behave as documented there. Positions and extents have been checked.
class EditorCore {
 public:
  explicit EditorCore(const CodeUnit& unit) : draft_(unit) {}
  static EditorCore& Of(const Editor& editor) { return *editor.core_; }

  const CodeUnit& unit() const { return draft_.unit; }
  const Nesting& nesting() const { return draft_.nesting; }
  EditedTables& tables() { return draft_.tables; }
  // New code that can raise gets a line where its place has none. A tracer sees that line, so the
  // tests that compare its events turn this off.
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
  // An erased instruction still marks a place, but has no edges and cannot be erased again.
  absl::Status Check(Position position, bool may_be_erased = true) const;

  // Sites: sites.cc

  Site Before(Extent step, Jumps jumps = Jumps::kRunIt) const;
  Site After(Extent step) const;
  Site AtEntry() const;
  bool HasEdge(Position position, EdgeKind edge) const;
  absl::StatusOr<Site> OnEdge(Position position, EdgeKind edge) const;
  using Sites = absl::InlinedVector<Site, 2>;
  absl::StatusOr<Sites> WaysInto(const LineStart& start) const;

  // Edits. Call them within Change().

  absl::Status Insert(const Site& site, const Snippet& code);
  absl::Status InsertAtLineStart(const LineStart& start, const Snippet& code);
  absl::Status Append(const Snippet& code);
  // The handler keeps no more than `most_kept` values. Without `range`, it protects the body.
  absl::Status Protect(std::optional<std::pair<Extent, Extent>> range, const Snippet& handler,
                       const ProtectOptions& options, int32_t most_kept = kMaxStackDepth);
  absl::Status AddVariable(Variable wanted);

  absl::Status ReplaceInstruction(Position position, const Snippet& code);
  absl::Status ReplaceOperation(Extent step, const Snippet& code);
  // Makes a branch jump if `code` leaves a true value. The code finds a bool on top of the stack,
  // which says whether the branch was about to jump.
  absl::Status Decide(Position branch, const Snippet& code);
  // Takes back the compiler's shortcuts at an instruction; see DraftNode::is_unfused.
  void Unfuse(Position position) { draft_.nodes[position].is_unfused = true; }

  // wrap.cc

  absl::Status Wrap(BodyProbes probes);
  // See Rewriter::StartNextOwner().
  void StartNextOwner();

  // What new code calls the values that it carries; see Draft::carried_count. The state of a
  // wrapper has no name.
  using CarriedNames = std::vector<std::optional<Constant>>;
  // A name that the unit does not have yet goes into `added`. Gives nullopt if there are too many.
  std::optional<int32_t> NumberOfCarried(const std::optional<Constant>& name,
                                         CarriedNames& added) const;
  // Call this once the code that has used `added` is in.
  void Carry(const CarriedNames& added);

  // Finishing

  // `nodes`, unless null, gets the node that each instruction of the result comes from.
  absl::StatusOr<CodeUnit> Build(std::vector<NodeRef>* nodes = nullptr) const;
  // See BlamedError().
  absl::Status Blame(NodeRef node, std::string_view cause, NodeRef origin) const;

 private:
  friend class flowgraph::Editor;

  // The nodes that an instruction with two steps has become. The first step may have several.
  struct Halves {
    NodeRef first;
    NodeRef end_of_first;
    NodeRef second;
  };
  struct Wrappers {
    std::vector<NodeRef> exits;  // the returns and yields among the nodes below `searched`
    NodeRef searched{0};
    // Each wrapper's `on_return` probe and its handler, kept for returns that are inserted later.
    std::vector<std::pair<Snippet, HandlerId>> return_probes;
    // The returns in new code at the entry. A wrapper that is entered later does not probe them.
    absl::flat_hash_set<NodeRef> early_returns;
    // The first of `return_probes` that is of the present owner. Its code at the entry is outside
    // of the wrappers of earlier owners.
    size_t first_of_owner = 0;
    std::optional<HandlerId> around_owners;  // the handler outside of those wrappers, if they catch
    size_t owners_first_region = 0;  // the first of Draft::regions that the present owner added
    std::vector<NodeRef> resumed_yields;  // that the present owner has probed
    bool has_wrapped = false;
  };

  Site InFrontOf(NodeRef node) const;
  Site Behind(NodeRef node) const;
  Site AtExit(NodeRef node, HandlerId handler) const;
  Site OnJump(NodeRef jump) const;
  // The step's first and last node. If it is half of an instruction, call Split() first.
  NodeRef FirstOf(Extent step) const;
  NodeRef LastOf(Extent step) const;

  // These take a snippet that has been checked.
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
