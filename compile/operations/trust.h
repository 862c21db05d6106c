// Finds the *trusted* values, whose type some instruction assumes without a check: the list of
// LIST_APPEND, for example, or the iterator of FOR_ITER. If new code replaced one with an object of
// another type, the interpreter could crash.
#pragma once

#include <absl/container/flat_hash_map.h>

#include "flowgraph/compile/operations/operations.h"
#include "flowgraph/opmeta/kinds.h"

namespace flowgraph::internal {

struct Trust {
  Kinds accepted;
  OperationId by;
  // Only `append` and `extend` rely on its type, so new code may replace it after the last of them.
  // See MayBeFilledFrom().
  bool is_only_filled = false;
};

// Has an entry for each value that may reach an unchecked input.
using TrustedValues = absl::flat_hash_map<ValueId, Trust>;
TrustedValues FindTrustedValues(const OperationTables& tables);

// Whether a path from that instruction adds items to the collection.
bool MayBeFilledFrom(const OperationTables& tables, ValueId collection, int32_t instruction);

// "the `append` #7 takes it for a list without a check"
std::string DescribeTrust(const OperationTables& tables, const Trust& trust);

}  // namespace flowgraph::internal
