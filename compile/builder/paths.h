// Tells, while code is still being built, whether every path to the use of a value passes through
// the step that makes the value. For that it keeps a dominator tree up to date.
//
// A *segment* is a run of steps that control enters only at its start. Segments are numbered in the
// order of the Builder's calls, so all predecessors of a new one are known when it starts, apart
// from backward jumps. Its immediate dominator is then their nearest common ancestor in the tree:
//
//   x = load_global("a")        segment 0
//   if x:
//       y = load_global("b")    segment 1
//   ...                         segment 2 follows 0 and 1, so its dominator is 0: it may use x,
//                               but not y
//
// A backward jump that closes an ordinary loop changes no dominator. Any other, such as one to a
// label that nothing led to before, makes the paths *irregular*. Then "not available" is still
// right, but "available" must be confirmed by ExactPaths once the code is complete.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include <absl/container/inlined_vector.h>

#include "flowgraph/compile/analysis/digraph.h"

namespace flowgraph::internal {

using SegmentId = int32_t;
using Segments = absl::InlinedVector<SegmentId, 2>;

class Paths {
 public:
  // It starts with the entry, segment 0.
  Paths();

  SegmentId Start(Segments predecessors);
  // Takes the last Start() back.
  void DropLast() { segments_.pop_back(); }
  // Replaces the predecessors of a segment, and returns the old ones. It recomputes the dominators
  // of all later segments.
  Segments Reattach(SegmentId segment, Segments predecessors);
  void AddBackwardJump(SegmentId from, SegmentId to);
  // Notes that the segments from `first` to `last` are the body of a `finally`, and that `after`
  // follows the whole statement. The graph has no edge from `last` to `after`, but every path to
  // `after` has run that body, so the values that it always makes are available there.
  void NoteFinally(SegmentId first, SegmentId last, SegmentId after);

  bool is_irregular() const { return is_irregular_; }
  bool IsReached(SegmentId segment) const { return segments_[segment].depth >= 0; }
  // Whether a value that is made in one segment may be used in another. Dead code may use any.
  bool IsAvailable(SegmentId made, SegmentId used) const;

 private:
  friend class ExactPaths;

  struct Segment {
    Segments predecessors;
    SegmentId parent = 0;    // the immediate dominator
    SegmentId shortcut = 0;  // an ancestor, chosen so that climbing takes logarithmic time
    int32_t depth = -1;      // in the dominator tree; -1 if control never gets here
    // `last` and `after` of the innermost NoteFinally() whose body holds this segment, or -1.
    SegmentId finally_last = -1;
    SegmentId finally_after = -1;
  };

  void FindDominator(SegmentId id);
  SegmentId AncestorAt(SegmentId segment, int32_t depth) const;
  SegmentId CommonAncestor(SegmentId a, SegmentId b) const;
  bool Dominates(SegmentId a, SegmentId b) const;
  template <typename Tree>
  bool IsAvailableIn(const Tree& tree, SegmentId made, SegmentId used) const;

  std::vector<Segment> segments_;
  bool is_irregular_ = false;
};

// Answers as Paths does, but is also right for irregular paths. The code must be complete.
class ExactPaths {
 public:
  explicit ExactPaths(const Paths& paths);

  bool IsReached(SegmentId segment) const {
    return tree_ ? tree_->IsReachable(segment) : paths_.IsReached(segment);
  }
  bool IsAvailable(SegmentId made, SegmentId used) const;

 private:
  const Paths& paths_;
  std::optional<DominatorTree> tree_;  // only if the paths are irregular
};

}  // namespace flowgraph::internal
