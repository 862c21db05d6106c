// The draft: the code of a unit that is being edited, as a circular, doubly linked list of nodes. A
// node never moves or goes away, so its number stays valid, and an edit takes time only for what it
// adds. A *marker* is a node that stands for no instruction.
//
// Between two instructions X and Y lie, in this order:
//
//   X | code after X | code that jumps skip | code on edges to Y | code before Y | Y
//                  tail(X)            edges_start(Y)        jump_entry(Y)
//
// Labels of Y lead to the marker jump_entry(Y). The code on one edge is a *detour*: that edge is
// redirected to the detour, and all other control passes it by way of a jump, its *bridge*. To put
// code on the taken edge of `POP_JUMP_IF_TRUE y` gives:
//
//   POP_JUMP_IF_TRUE d; …; X; JUMP y (the bridge); d: <new code> (the detour); y: Y
//
// Only EditorCore changes a draft. The steps of finish.h read it.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "flowgraph/compile/flow/nesting.h"
#include "flowgraph/compile/rewrite/editor.h"
#include "flowgraph/compile/rewrite/tables.h"
#include "flowgraph/instrseq/large_arrays.h"
#include "flowgraph/instrseq/limits.h"

namespace flowgraph::internal {

// An index into Draft::nodes. Instruction i of the opened unit is node i.
enum NodeRef : int32_t { kNowhere = -1 };

// Placeholders for the handler of unprotected code. Protect() leaves such code out of its range.
// When the draft is finished, kOnlyGeneratorHandler becomes the handler around the generator's
// body, if there is one, and kNeverProtected becomes no handler.
inline constexpr HandlerId kNeverProtected{-2};
inline constexpr HandlerId kOnlyGeneratorHandler{-3};
// A placeholder for the handler that encloses `Draft::regions[number]`.
constexpr HandlerId AroundRegion(size_t number) {
  return HandlerId{-4 - static_cast<int32_t>(number)};
}

// An id in Draft::locations.
enum class DraftLocation : int32_t { kNone = -1 };

constexpr bool HasLine(DraftLocation location) { return location > DraftLocation::kNone; }

struct DraftNode {
  enum class Role : uint8_t {
    kInstruction,
    kErased,
    kErasedWithBranch,  // the NOT_TAKEN of an erased branch
    kMarker,
    kBridge,  // a jump that the editor adds to get past a detour, or out of one
  };

  bool IsErased() const { return role == Role::kErased || role == Role::kErasedWithBranch; }

  Opcode opcode = Opcode::kNop;
  Role role = Role::kMarker;
  // No code may be inserted directly before this node, as with the RESUME after a YIELD_VALUE. Such
  // code goes after the node's `group_end` instead.
  bool is_pinned = false;
  // The instruction is to be written without the compiler's shortcuts: a method load pushes a bound
  // method, a comparison does not force its result to bool, and a branch accepts any object.
  bool is_unfused = false;
  bool is_probed_return = false;  // see Snippet::Item::kProbedReturn
  int8_t carried = -1;  // for a COPY or a SWAP of a carried value: the number of that value
  int32_t arg = 0;
  HandlerId handler = kNoHandler;
  // The handlers that a statement would have before and after this instruction. They can differ
  // from `handler`, as the exception table omits some instructions that cannot raise; see Nesting.
  HandlerId handler_of_place = kNoHandler;
  HandlerId handler_after = kNoHandler;
  NodeRef previous = kNowhere;
  NodeRef next = kNowhere;
  NodeRef jump_entry = kNowhere;
  NodeRef edges_start = kNowhere;
  NodeRef tail = kNowhere;
  NodeRef group_end = kNowhere;  // the last of the pinned nodes that follow, or this node
  NodeRef piece = kNowhere;      // for new code: the first node of the same snippet
  // The instruction of the opened unit that starts with the same stack as this node, if one is
  // known. For the marker that starts a jump's detour, it is the jump's original target.
  NodeRef anchor = kNowhere;
  DraftLocation location = DraftLocation::kNone;
};

struct DraftHandler {
  NodeRef target;
  int32_t kept;
  bool lasti;
  NodeRef base = kNowhere;  // for a handler in new code, `kept` counts from this node's depth
};

// A range that gets a new handler.
struct DraftRegion {
  NodeRef first;  // kNowhere for the whole body
  NodeRef last;
  NodeRef handler_code;  // the marker that starts the code of the handler
  ProtectOptions options;
  int32_t most_kept;  // the most stack values that the handler may keep, carried values aside
  // For a region around the whole body: the marker where it starts, once StartNextOwner() has fixed
  // that. Otherwise the region starts after all the new code at the entry.
  NodeRef start_of_body = kNowhere;
};

// What an error calls a piece of new code: "the code inserted before instruction 3".
struct EditName {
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
  NodeRef place = kNowhere;
};

// The edits so far. The log is used only for error messages.
struct EditLog {
  struct Edit : EditName {
    NodeRef first;  // the edit added the nodes from `first` up to, but not including, `end`
    NodeRef end;
  };

  std::vector<Edit> edits;
  absl::flat_hash_map<int32_t, std::string> label_names;
};

struct Draft {
  explicit Draft(const CodeUnit& opened);

  const DraftNode& operator[](NodeRef node) const { return nodes[node]; }
  DraftNode& operator[](NodeRef node) { return nodes[node]; }
  // The marker that closes the ring. Nodes with lower numbers are the opened unit's instructions.
  NodeRef end() const { return static_cast<NodeRef>(unit.sequence.size()); }
  // The number that the next new node gets.
  NodeRef next_free() const { return static_cast<NodeRef>(nodes.size()); }
  // Where jumps to a node go.
  NodeRef EntryOf(NodeRef node) const {
    return nodes[node].jump_entry != kNowhere ? nodes[node].jump_entry : node;
  }
  // The last node of the code that is inserted after the node, or after its pinned group.
  NodeRef TailOf(NodeRef node) const { return nodes[nodes[node].group_end].tail; }
  NodeRef NextInstruction(NodeRef node) const;
  NodeRef PreviousInstruction(NodeRef node) const;
  // The node that a label is bound to. For the label of a detour, the node that the detour leads
  // to.
  NodeRef TargetOf(int32_t label) const;
  DraftLocation Intern(const Location& location) { return DraftLocation{locations.IdOf(location)}; }
  Location LocationOf(NodeRef node) const {
    return locations.WithId(static_cast<int32_t>(nodes[node].location));
  }

  int32_t NewLabel(NodeRef node);
  [[gnu::always_inline]] NodeRef Link(NodeRef after, DraftNode node = {}) {
    const NodeRef id = next_free();
    if (nodes.size() == nodes.capacity()) ReserveLarge(nodes, 2 * nodes.size());
    node.previous = after;
    node.next = std::exchange(nodes[after].next, id);
    node.tail = node.group_end = nodes[node.next].previous = id;
    nodes.push_back(node);
    return id;
  }
  NodeRef OpenJumpEntry(NodeRef node);
  // These add an empty detour, which is two markers, and return the second marker.
  // AddDetourBehind() is for a branch that jumps backward.
  NodeRef AddDetour(NodeRef target, DraftLocation location);
  NodeRef AddDetourBehind(NodeRef branch, NodeRef target);

  const CodeUnit& unit;
  const Nesting nesting;  // its regions are the first of `handlers`
  EditedTables tables;
  LocationTable locations;  // starts as that of the unit
  std::vector<DraftNode> nodes;
  std::vector<NodeRef> label_nodes;  // kNowhere until bound
  std::vector<DraftHandler> handlers;
  std::vector<DraftRegion> regions;
  NodeRef entry = kNowhere;  // the RESUME that starts the body, or what stands in for it
  // By the node that starts a handler: the start of the detour that exceptions take to it.
  absl::flat_hash_map<NodeRef, NodeRef> handler_detours;
  // In 3.11 throw() can end a SEND loop without running the loop's RESUME; see
  // Version::throw_finishes_send. This maps that RESUME to the label of the `on_resume` probe that
  // must run in that case.
  absl::flat_hash_map<NodeRef, int32_t> thrown_send_ends;
  EditLog log;
  // The number of *carried values*, which new code keeps at the bottom of the stack from the entry
  // on, where locals() does not see them. They start as None, and are dropped at each return.
  int32_t carried_count = 0;
  bool is_edited = false;
  bool has_erased = false;
  // No edit so far has touched a local, a jump or the values that were on the stack. The old code's
  // depths and operands are then still right.
  bool only_has_probes = true;
  // New code may raise into a handler from a place where the old code could not. A local that the
  // handler loads without a check may then be unbound.
  bool has_new_way_to_handler = false;
};

}  // namespace flowgraph::internal
