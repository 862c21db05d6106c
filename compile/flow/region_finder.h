// The first half of Nesting: which regions there are, and what kind each is.
#pragma once

#include <limits>

#include <absl/container/flat_hash_map.h>

#include "flowgraph/compile/flow/nesting.h"

namespace flowgraph::internal {

// Where the parts of a `try` statement stand in the source.
struct TryLines {
  int32_t first = std::numeric_limits<int32_t>::max();  // the first line of its body
  int32_t clause = -1;                                  // the first line of the handler's code
  int32_t except_column = -1;  // where the first `except` stands, if there is one
};

struct RegionFacts {
  std::vector<TryLines> lines;  // by region
  // By the instruction that tests the type of a clause: the region of that clause's body.
  absl::flat_hash_map<int32_t, HandlerId> clause_of_test;
};

// Fills in `nesting.regions`, and the `own` region of each place. Even in broken code, no region
// becomes its own ancestor.
RegionFacts FindRegions(const CodeUnit& unit, Nesting& nesting);

}  // namespace flowgraph::internal
