// Decides how each call fills the two stack entries that lie under its arguments.
#pragma once

#include "flowgraph/compile/builder/placement.h"

namespace flowgraph::internal {

// Picks the callables that take both entries as soon as they are made: `x.f` as a method with its
// `self`, and any other with a NULL. A callable that is not picked is called with its first
// argument in the second entry, or gets its NULL at the call. The rest of `plan` must be complete.
void PlaceCallables(const UnitScope& scope, const Version& version, Placement& plan);

}  // namespace flowgraph::internal
