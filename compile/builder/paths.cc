// The dominator tree of a program's segments, which grows with the program; see paths.h.
#include "flowgraph/compile/builder/paths.h"

#include <utility>

namespace flowgraph::internal {

Paths::Paths() { segments_.push_back({.depth = 0}); }

SegmentId Paths::Start(Segments predecessors) {
  const auto id = static_cast<SegmentId>(segments_.size());
  segments_.push_back({std::move(predecessors)});
  FindDominator(id);
  return id;
}

Segments Paths::Reattach(SegmentId segment, Segments predecessors) {
  std::swap(segments_[segment].predecessors, predecessors);
  for (SegmentId id = segment; id < std::ssize(segments_); ++id) FindDominator(id);
  return predecessors;
}

void Paths::AddBackwardJump(SegmentId from, SegmentId to) {
  segments_[to].predecessors.push_back(from);
  is_irregular_ |= IsReached(from) && !(IsReached(to) && Dominates(segments_[to].parent, from));
}

void Paths::NoteFinally(SegmentId first, SegmentId last, SegmentId after) {
  for (SegmentId id = first; id < after; ++id) {
    if (segments_[id].finally_after >= 0) continue;
    segments_[id].finally_last = last;
    segments_[id].finally_after = after;
  }
}

// The shortcuts are the skew-binary jump pointers of Myers's applicative random-access stack.
void Paths::FindDominator(SegmentId id) {
  Segment& segment = segments_[id];
  std::optional<SegmentId> common;
  for (const SegmentId from : segment.predecessors) {
    if (from < id && IsReached(from)) common = common ? CommonAncestor(*common, from) : from;
  }
  segment.depth = -1;
  if (!common) return;
  const Segment& parent = segments_[*common];
  const Segment& above = segments_[parent.shortcut];
  const bool spans_match =
      parent.depth - above.depth == above.depth - segments_[above.shortcut].depth;
  segment.parent = *common;
  segment.shortcut = spans_match ? above.shortcut : *common;
  segment.depth = parent.depth + 1;
}

SegmentId Paths::AncestorAt(SegmentId segment, int32_t depth) const {
  while (segments_[segment].depth > depth) {
    const Segment& at = segments_[segment];
    segment = segments_[at.shortcut].depth >= depth ? at.shortcut : at.parent;
  }
  return segment;
}

SegmentId Paths::CommonAncestor(SegmentId a, SegmentId b) const {
  a = AncestorAt(a, segments_[b].depth);
  b = AncestorAt(b, segments_[a].depth);
  while (a != b) {
    const bool may_skip = segments_[a].shortcut != segments_[b].shortcut;
    a = may_skip ? segments_[a].shortcut : segments_[a].parent;
    b = may_skip ? segments_[b].shortcut : segments_[b].parent;
  }
  return a;
}

bool Paths::Dominates(SegmentId a, SegmentId b) const {
  return IsReached(a) && IsReached(b) && AncestorAt(b, segments_[a].depth) == a;
}

template <typename Tree>
bool Paths::IsAvailableIn(const Tree& tree, SegmentId made, SegmentId used) const {
  while (segments_[made].finally_after >= 0 && segments_[made].finally_after <= used) {
    if (!tree.Dominates(made, segments_[made].finally_last)) return false;
    made = segments_[made].finally_after;
  }
  return tree.Dominates(made, used);
}

bool Paths::IsAvailable(SegmentId made, SegmentId used) const {
  return made == used || !IsReached(used) || IsAvailableIn(*this, made, used);
}

ExactPaths::ExactPaths(const Paths& paths) : paths_(paths) {
  if (!paths.is_irregular()) return;
  const auto count = static_cast<int32_t>(paths.segments_.size());
  std::vector<std::pair<NodeId, NodeId>> edges;
  for (SegmentId to = 0; to < count; ++to) {
    for (const SegmentId from : paths.segments_[to].predecessors) edges.emplace_back(from, to);
  }
  tree_.emplace(Digraph(count, edges), 0);
}

bool ExactPaths::IsAvailable(SegmentId made, SegmentId used) const {
  if (!tree_) return paths_.IsAvailable(made, used);
  return !IsReached(used) || paths_.IsAvailableIn(*tree_, made, used);
}

}  // namespace flowgraph::internal
