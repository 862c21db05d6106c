// Some instructions take the type of an input on trust: LIST_APPEND that of its list, FOR_ITER that
// of its iterator. If new code put another object there, the interpreter would crash.
#pragma once

#include <absl/container/flat_hash_map.h>

#include "flowgraph/compile/operations/operations.h"
#include "flowgraph/opmeta/kinds.h"

namespace flowgraph::internal {

struct Trust {
  Kinds accepted;
  OperationId by;
};

// For each value that may reach such an input.
using TrustedValues = absl::flat_hash_map<ValueId, Trust>;
TrustedValues FindTrustedValues(const OperationTables& tables);

// "the `append` on line 3 takes it for a list, without a check"
std::string DescribeTrust(const OperationTables& tables, const Trust& trust);

}  // namespace flowgraph::internal
