// Decides how each call fills the two stack entries that lie under its arguments.
#pragma once

#include "flowgraph/compile/builder/placement.h"

namespace flowgraph::internal {

// CALL needs two stack entries under its arguments. If a value is only ever called, this marks it
// so that both are pushed when it is loaded: a method and its `self`, or the callable and a NULL.
// For any other callable, the call adds the NULL or, as for a decorator, uses the second entry for
// its first argument. The rest of `plan` must be complete.
void PlaceCallables(const UnitScope& scope, const Version& version, Placement& plan);

}  // namespace flowgraph::internal
