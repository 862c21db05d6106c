// The code of a unit that is being edited, as a ring of nodes. A node never moves or goes away, so
// its number is a position that stays good, and an edit takes time only for what it adds.
//
// Between two instructions X and Y lie, in this order:
//
//   X | code after X | code that jumps skip | code on edges to Y | code before Y | Y
//                  tail(X)            edges_start(Y)        jump_entry(Y)
//
// Labels of Y lead to its jump entry. That, and the start of its edges, are markers: nodes that
// stand for no instruction.
#pragma once

#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>
#include <absl/status/status.h>

#include "flowgraph/compile/flow/nesting.h"
#include "flowgraph/compile/rewrite/editor.h"
#include "flowgraph/compile/rewrite/snippet_access.h"
#include "flowgraph/compile/rewrite/tables.h"
#include "flowgraph/instrseq/large_arrays.h"
#include "flowgraph/instrseq/limits.h"

namespace flowgraph::internal {

// What a node can have in place of a handler, until the draft is finished. No region covers these.
inline constexpr int32_t kNeverProtected = -2;
inline constexpr int32_t kOnlyGeneratorHandler = -3;
// Whichever handler lies around that region.
constexpr int32_t AroundRegion(size_t number) { return -4 - static_cast<int32_t>(number); }

inline constexpr int32_t kMaxCarriedValues = 127;

// An id in Draft::locations.
enum class DraftLocation : int32_t { kNone = -1 };

constexpr bool HasLine(DraftLocation location) { return location > DraftLocation::kNone; }

struct DraftNode {
  enum class Role : uint8_t {
    kInstruction,
    kErased,
    kErasedWithBranch,  // the NOT_TAKEN of an erased branch
    kMarker,
    kBridge,  // a jump over the code on an edge, for control that comes from above
  };

  Opcode opcode = Opcode::kNop;
  Role role = Role::kMarker;
  bool is_pinned = false;  // nothing may come right in front of it
  // It does only what the source says, without the compiler's shortcuts: a method is bound, a
  // comparison gives its own result, and a branch takes any object.
  bool is_unfused = false;
  int8_t carried = -1;  // for a COPY or a SWAP that reaches for a carried value: which one
  int32_t arg = 0;
  int32_t handler = kNoHandler;
  // The handlers that a statement would have in front of it, and behind it. See Nesting.
  int32_t handler_of_place = kNoHandler;
  int32_t handler_after = kNoHandler;
  int32_t previous = -1;
  int32_t next = -1;
  int32_t jump_entry = -1;
  int32_t edges_start = -1;
  int32_t tail = -1;
  int32_t group_end = -1;  // the last of the pinned instructions behind it, or itself
  int32_t piece = -1;      // of new code: the first node that came with it
  int32_t anchor = -1;     // the old instruction whose stack it starts with, if any
  DraftLocation location = DraftLocation::kNone;
};

struct DraftHandler {
  int32_t target;  // a node
  int32_t depth;
  bool lasti;
  int32_t base = -1;  // of a handler within new code: the node from whose stack its depth counts
};

// One piece of new code, for errors to name.
struct DraftEdit {
  enum Kind : uint8_t {
    kBefore,
    kAfter,
    kOnEdge,
    kReplace,
    kAtEntry,
    kAppend,
    kProtect,
    kProtectBody,
    kReplaceOperation
  };

  Kind kind;
  int32_t place;      // a node, or -1
  int32_t first = 0;  // its nodes
  int32_t end = 0;
};

// The nodes that an instruction with two steps has become. The first step may have several.
struct DraftHalves {
  int32_t first;
  int32_t end_of_first;
  int32_t second;
};

struct DraftRegion {
  int32_t first;  // -1 for the whole body
  int32_t last;
  int32_t handler_code;  // the marker in front of it
  ProtectOptions options;
  int32_t most_kept = kMaxStackDepth;  // without the carried values
};

struct Draft {
  // What new code takes over from where it goes.
  struct Place {
    int32_t after;  // the node that it follows
    int32_t handler;
    DraftLocation location;
    int32_t anchor = -1;
    bool precedes_not_taken = false;
  };

  explicit Draft(const CodeUnit& opened);

  // The marker that closes the ring. The nodes below it are the instructions of the unit.
  int32_t end() const { return static_cast<int32_t>(unit.sequence.size()); }
  // Where jumps to a node go.
  int32_t EntryOf(int32_t node) const {
    return nodes[node].jump_entry >= 0 ? nodes[node].jump_entry : node;
  }
  // The last node that belongs to a node's place.
  int32_t TailOf(int32_t node) const { return nodes[nodes[node].group_end].tail; }
  // The node that the body follows.
  int32_t LastOfEntry() const { return TailOf(entry); }
  int32_t NextInstruction(int32_t node) const;
  int32_t PreviousInstruction(int32_t node) const;
  // The first part of the call that the node belongs to; see AreOneStep(). Otherwise the node
  // itself.
  int32_t StartOfStep(int32_t node) const;
  // A line for code behind the node, where its place has none.
  DraftLocation LocationAfter(int32_t node);
  DraftLocation Intern(const Location& location) { return DraftLocation{locations.IdOf(location)}; }
  Location LocationOf(int32_t node) const {
    return locations.WithId(static_cast<int32_t>(nodes[node].location));
  }
  // For code on the edge of a jump. A SEND leaves its loop, and may enter an `async with`.
  int32_t HandlerOnJump(int32_t jump, int32_t target) const {
    return nodes[nodes[jump].opcode == Opcode::kSend ? target : jump].handler_of_place;
  }

  // The compiler has checked a handler's loads against the variables in front of each instruction
  // that has this handler. New code at any other place may show the handler an unbound variable.
  void NoteHandler(int32_t handler, int32_t node) {
    only_has_probes &=
        handler < 0 || handler == generator_handler || handler == nodes[node].handler;
  }

  int32_t NewLabel(int32_t node);
  [[gnu::always_inline]] int32_t Link(int32_t after, DraftNode node) {
    const auto id = static_cast<int32_t>(nodes.size());
    if (nodes.size() == nodes.capacity()) ReserveLarge(nodes, 2 * nodes.size());
    node.previous = after;
    node.next = std::exchange(nodes[after].next, id);
    node.tail = node.group_end = nodes[node.next].previous = id;
    nodes.emplace_back() = node;
    return id;
  }
  int32_t OpenJumpEntry(int32_t node);

  // Says what the next pieces of new code are for.
  void NameEdit(DraftEdit::Kind kind, int32_t place = -1) { next_edit = {kind, place}; }

  // These take a snippet that has been checked.
  void InsertBefore(int32_t node, const Snippet& code, Jumps jumps,
                    std::optional<int32_t> handler = std::nullopt);
  void InsertAfter(int32_t node, const Snippet& code);
  void InsertOnJump(int32_t node, const Snippet& code,
                    std::optional<int32_t> handler = std::nullopt);
  // For an instruction that jumps or leaves. The code runs after all that is put in front of that.
  void InsertAtExit(int32_t node, const Snippet& code,
                    std::optional<int32_t> handler = std::nullopt);
  void InsertAtHandler(int32_t handler, const Snippet& code);
  // Makes a RETURN_CONST a RETURN_VALUE, with the load as the last of the code before it.
  void PushResult(int32_t node);
  // Makes two nodes of a superinstruction, and returns the second.
  int32_t SplitPair(int32_t node);
  // Returns the marker in front of the code.
  int32_t Append(const Snippet& code, int32_t handler, DraftLocation location);
  void Replace(int32_t node, const Snippet& code);
  // Returns the last node that it added, or `place.after`.
  int32_t Splice(const Place& place, const Snippet& code);
  // Returns the marker that ends a new detour to `target`. The one that starts it is in front.
  int32_t AddDetour(int32_t target, DraftLocation location);
  int32_t AddDetourBehind(int32_t branch, int32_t target);

  const CodeUnit& unit;
  const Nesting nesting;  // its regions are the first of `handlers`
  EditedTables tables;
  LocationTable locations;  // starts as that of the unit
  std::vector<DraftNode> nodes;
  std::vector<int32_t> label_nodes;  // -1 until bound
  std::vector<DraftHandler> handlers;
  std::vector<DraftRegion> regions;
  int32_t entry = -1;  // the RESUME that starts the body, or what stands in for it
  // The markers that end detours: by jump, and by the node that starts a handler.
  absl::flat_hash_map<int32_t, int32_t> jump_detours;
  absl::flat_hash_map<int32_t, std::pair<int32_t, int32_t>> handler_detours;  // and start them
  absl::flat_hash_map<int32_t, int32_t> exit_markers;  // in front of what InsertAtExit() has added
  absl::flat_hash_map<int32_t, DraftHalves> halves;    // by the node that was split
  // By the RESUME of a SEND loop: the label that throw() goes to in place of the SEND's target.
  absl::flat_hash_map<int32_t, int32_t> thrown_send_ends;
  // The returns and yields among the first `searched_nodes`, for WrapBody().
  std::vector<int32_t> exits;
  int32_t searched_nodes = 0;
  // What WrapBody() has put at the returns, and its handler.
  std::vector<std::pair<Snippet, int32_t>> return_probes;
  // The returns in the code at the entry that come before a later WrapBody() has begun.
  absl::flat_hash_set<int32_t> early_returns;
  absl::flat_hash_map<int32_t, std::string> label_names;
  std::vector<DraftEdit> edits;
  DraftEdit next_edit{};
  std::vector<Position> added;
  // The handler that turns a StopIteration from a generator's body into a RuntimeError, if there is
  // one.
  int32_t generator_handler = kNoHandler;
  // Values that new code keeps at the bottom of the stack from the entry on, where locals() does
  // not see them. They start as None, and are dropped at each return.
  int32_t carried_count = 0;
  // Whether new code that can raise gets a line where its place has none. A tracer sees that line,
  // so the tests that compare its events turn this off.
  bool gives_lines = true;
  bool has_erased = false;
  bool is_edited = false;
  bool follows_edits = false;  // which have been finished
  // No edit so far has touched a local, a jump or the values that were on the stack.
  bool only_has_probes = true;
  bool is_abandoned = false;  // memory ran out in the middle of an edit
};

// Fails once the draft is abandoned.
absl::Status CheckUsable(const Draft& draft);

// Fails if the editor has no instruction there.
absl::Status CheckPosition(const Draft& draft, Position position, bool may_be_erased);

// Fails if Splice() could not take the snippet as it is, or with `is_repeated` more than once.
absl::Status CheckSnippet(Draft& draft, const Snippet& code, bool is_repeated = false);

// Whether the snippet is just the node's own instruction.
bool IsSameAs(Draft& draft, int32_t node, const Snippet& code);

struct EditorAccess {
  static Draft& DraftOf(const Editor& editor) { return *editor.draft_; }
};

}  // namespace flowgraph::internal
