// Access to the private parts of a Snippet, for use within the library.
#pragma once

#include "flowgraph/compile/rewrite/snippet.h"

namespace flowgraph::internal {

// For Snippet::Item::region: the item gets the handler of the place where the snippet goes, and
// skips the snippet's own handlers.
inline constexpr int32_t kRegionOfPlace = -2;

struct SnippetAccess {
  static std::vector<Snippet::Item>& Items(Snippet& code) { return code.items_; }
};

}  // namespace flowgraph::internal
