// What a name means at a place in the edited code.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include <absl/container/flat_hash_set.h>

#include "flowgraph/compile/operations/tables.h"
#include "flowgraph/compile/rewrite/draft.h"

namespace flowgraph::internal {

struct Meaning {
  enum Kind : uint8_t { kLocal, kCell, kGlobal, kName, kNameOrCell, kTemporary };

  Kind kind;
  int32_t slot = -1;
};

class Scope {
 public:
  explicit Scope(Draft& draft);

  // Since 3.12 a comprehension has its variables in the frame around it. Only the stack tells
  // whether a place is within one.
  bool has_comprehensions() const { return has_comprehensions_; }

  // `tables` may be null unless there are comprehensions.
  Meaning LookUp(const std::string& name, bool is_written, const OperationTables* tables,
                 ValueFlow::Stack stack);

 private:
  bool IsOnlyOfComprehensions(int32_t slot, const OperationTables& tables);

  Draft& draft_;
  bool has_comprehensions_ = false;
  // The names that the code itself assigns or deletes.
  absl::flat_hash_set<std::string> globals_;
  absl::flat_hash_set<std::string> names_;
  std::optional<std::vector<bool>> is_only_of_comprehensions_;  // by slot
};

}  // namespace flowgraph::internal
