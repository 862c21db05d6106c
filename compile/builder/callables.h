#pragma once

#include "flowgraph/compile/builder/placement.h"

namespace flowgraph::internal {

// Picks the values that take both slots of their call from the start: `x.f` as a method with its
// `self`, and others with a NULL. Call it when the rest of `plan` is complete. A callable that is
// not picked is called with its first argument in the second slot, or gets its NULL at the call.
void PlaceCallables(const UnitScope& scope, const Version& version, Placement& plan);

}  // namespace flowgraph::internal
