// The code of a unit that is being edited, as a ring of nodes. A node never moves or goes away, so
// its number is a position that stays good, and an edit takes time only for what it adds.
//
// Between two instructions X and Y lie, in this order:
//
//   X | code after X | code that jumps skip | code on edges to Y | code before Y | Y
//                   tail(X)               fence(Y)            gate(Y)
//
// Labels of Y lead to its gate. Fences and gates are markers: nodes that stand for no instruction.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include <absl/container/flat_hash_map.h>
#include <absl/status/status.h>

#include "flowgraph/compile/rewrite/editor.h"
#include "flowgraph/compile/rewrite/handler_tree.h"
#include "flowgraph/compile/rewrite/tables.h"

namespace flowgraph::internal {

// Handlers below kNoHandler. The second is followed by one for each region, downward.
inline constexpr int32_t kNeverProtected = -2;
inline constexpr int32_t kAroundFirstRegion = -3;

struct DraftNode {
  enum class Role : uint8_t {
    kInstruction,
    kErased,
    kMarker,
    kBridge,  // a jump over the code on an edge, for control that comes from above
  };

  Opcode opcode = Opcode::kNop;
  Role role = Role::kMarker;
  bool is_pinned = false;  // nothing may come right in front of it
  int32_t arg = 0;
  int32_t handler = kNoHandler;
  // The compiler leaves the handler off instructions that cannot raise. This is the one meant.
  int32_t handler_of_place = kNoHandler;
  int32_t previous = -1;
  int32_t next = -1;
  int32_t gate = -1;
  int32_t fence = -1;
  int32_t tail = -1;
  int32_t group_end = -1;  // the last of the pinned instructions behind it, or itself
  int32_t anchor = -1;     // the old instruction whose stack it starts with, if any
  Location location;
};

struct DraftHandler {
  int32_t target;  // a node
  int32_t depth;
  bool lasti;
};

struct DraftRegion {
  int32_t first;  // -1 for the whole body
  int32_t last;
  int32_t handler_code;  // the marker in front of it
  ProtectOptions options;
};

struct Draft {
  // What new code takes over from where it goes.
  struct Place {
    int32_t after;  // the node that it follows
    int32_t handler;
    Location location;
    int32_t anchor = -1;
  };

  explicit Draft(const CodeUnit& opened);

  // The marker that closes the ring. The nodes below it are the instructions of the unit.
  int32_t end() const { return static_cast<int32_t>(unit.sequence.size()); }
  // Where jumps to a node go.
  int32_t EntryOf(int32_t node) const { return nodes[node].gate >= 0 ? nodes[node].gate : node; }
  // The last node that belongs to a node's place.
  int32_t TailOf(int32_t node) const { return nodes[nodes[node].group_end].tail; }
  // The node that the body follows.
  int32_t LastOfEntry() const { return TailOf(entry); }
  int32_t NextInstruction(int32_t node) const;
  int32_t CommonHandlerOf(int32_t a, int32_t b) const;

  int32_t NewLabel(int32_t node);
  int32_t Link(int32_t after, DraftNode node);
  int32_t OpenGate(int32_t node);

  // These take a snippet that has been checked.
  void InsertBefore(int32_t node, const Snippet& code, Jumps jumps);
  void InsertAfter(int32_t node, const Snippet& code);
  void InsertOnJump(int32_t node, const Snippet& code);
  void InsertAtHandler(int32_t handler, const Snippet& code);
  // Makes a RETURN_CONST a RETURN_VALUE, with the load as the last of the code before it.
  void PushResult(int32_t node);
  // Returns the marker in front of the code.
  int32_t Append(const Snippet& code, int32_t handler);
  void Replace(int32_t node, const Snippet& code);
  // Returns the last node that it added, or `place.after`.
  int32_t Splice(const Place& place, const Snippet& code);
  // Returns the marker that ends a new detour to `target`. The one that starts it is in front.
  int32_t AddDetour(int32_t target, const Location& location);

  const CodeUnit& unit;
  EditedTables tables;
  std::vector<DraftNode> nodes;
  std::vector<int32_t> label_nodes;  // -1 until bound
  std::vector<DraftHandler> handlers;
  std::vector<DraftRegion> regions;
  int32_t entry = -1;  // the RESUME that starts the body, or what stands in for it
  // The markers that end detours: by jump, and by the node that starts a handler.
  absl::flat_hash_map<int32_t, int32_t> jump_detours;
  absl::flat_hash_map<int32_t, std::pair<int32_t, int32_t>> handler_detours;  // and start them
  std::vector<Position> added;
  bool is_edited = false;
  bool follows_edits = false;  // which have been finished
  // No edit so far has touched a local, a jump or the values that were on the stack.
  bool only_has_probes = true;
};

// Fails if Splice() could not take the snippet as it is.
absl::Status CheckSnippet(Draft& draft, const Snippet& code);

}  // namespace flowgraph::internal
