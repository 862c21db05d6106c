// Answers, while code is still being built, whether every path to one place passes another.
//
// A segment is a run of steps that control enters only at its start. Segments are numbered in the
// order of the calls, so all ways into a new one are known when it starts, apart from backward
// jumps. Its immediate dominator is then the nearest common ancestor of its predecessors. A
// backward jump that closes an ordinary loop changes no dominator. After any other, such as one to
// a label that nothing led to before, the paths are *irregular*: a "no" still holds, but a "yes"
// has to be asked again of ExactPaths at the end.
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
  // Gives a segment other predecessors, and returns the old ones. Takes time for each later
  // segment.
  Segments Reattach(SegmentId segment, Segments predecessors);
  void AddBackwardJump(SegmentId from, SegmentId to);
  // Notes that the segments from `first` to `last` are the body of a `finally`, which every path to
  // `after` has run, although `after` has the rest of the `try` statement as its predecessor.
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
    // Of the innermost closed `finally` that it lies in; see NoteFinally().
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

// The final answers, for code that is complete.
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
