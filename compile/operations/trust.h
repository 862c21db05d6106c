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
  bool is_only_filled = false;  // all who trust it add items to it; see MayBeFilledFrom()
};

// For each value that may reach such an input.
using TrustedValues = absl::flat_hash_map<ValueId, Trust>;
TrustedValues FindTrustedValues(const OperationTables& tables);

// Whether a path from that instruction adds items to the collection.
bool MayBeFilledFrom(const OperationTables& tables, ValueId collection, int32_t instruction);

// "the `append` on line 3 takes it for a list, without a check"
std::string DescribeTrust(const OperationTables& tables, const Trust& trust);

}  // namespace flowgraph::internal
