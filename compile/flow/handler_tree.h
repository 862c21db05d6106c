// Exception tables are flat, but handlers nest: the parent of a handler is the one that covers the
// whole statement to which it belongs. This file finds common ancestors in that tree.
#pragma once

#include <cstdint>

namespace flowgraph::internal {

// An index into Nesting::regions. The editor gives the handlers that it adds higher numbers.
enum HandlerId : int32_t { kNoHandler = -1 };

// Returns the nearest common ancestor of `a` and `b`, which may be one of the two, or kNoHandler.
// In broken code the parents can form a cycle, so the search has a limit.
template <typename ParentOf>
HandlerId CommonHandler(HandlerId a, HandlerId b, ParentOf parent_of) {
  constexpr int kMaxNesting = 256;
  const auto nesting = [&](HandlerId handler) {
    int count = 0;
    for (; handler >= 0 && count < kMaxNesting; handler = parent_of(handler)) ++count;
    return count;
  };
  if (a == b) return a;
  int a_nesting = nesting(a);
  int b_nesting = nesting(b);
  for (; a_nesting > b_nesting; --a_nesting) a = parent_of(a);
  for (; b_nesting > a_nesting; --b_nesting) b = parent_of(b);
  for (; a != b && a_nesting > 0; --a_nesting) {
    a = parent_of(a);
    b = parent_of(b);
  }
  return a == b ? a : kNoHandler;
}

}  // namespace flowgraph::internal
