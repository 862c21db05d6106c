// What only the library may do to a Snippet.
#pragma once

#include "flowgraph/compile/rewrite/snippet.h"

namespace flowgraph::internal {

// For Snippet::Item::region: the item gets the handler of the place where the snippet goes, and
// skips the snippet's own handlers.
inline constexpr int32_t kRegionOfPlace = -2;

struct SnippetAccess {
  static Snippet& Push(Snippet& code, Snippet::Item item) { return code.Push(std::move(item)); }
  static Snippet::Item& At(Snippet& code, size_t index) { return code.items_[index]; }
  static void Pop(Snippet& code) { code.items_.pop_back(); }
  static void Reserve(Snippet& code, size_t items) { code.items_.reserve(items); }
};

}  // namespace flowgraph::internal
