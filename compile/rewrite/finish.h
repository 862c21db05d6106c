// From a draft to a unit, in four steps: lay the nodes out, work out depths and handlers, write the
// sequence, and mend the loads that the edits made unsafe.
#pragma once

#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/compile/rewrite/draft.h"

namespace flowgraph::internal {

absl::StatusOr<CodeUnit> FinishDraft(const Draft& draft);

// The code in its final order. Jumps and handlers name indices.
struct FlatCode {
  struct Instruction {
    Opcode opcode;
    int32_t arg;
    int32_t handler_id;
    int32_t node;
    int32_t depth = -1;  // before it; -1 if control never gets here
    bool is_changed;     // it is new, or has a new handler
  };

  std::vector<Instruction> code;
  std::vector<DraftHandler> handlers;
  std::vector<int32_t> index_of;  // by node: of the first instruction from there on
  int32_t max_depth = 0;
};

// `slots` has the final slot of each variable.
absl::StatusOr<FlatCode> LayOut(const Draft& draft, std::span<const int32_t> slots);

// Sets all depths, and adds the handlers of the draft's regions.
absl::Status SettleDepthsAndHandlers(const Draft& draft, FlatCode& flat);

// Names a node by its position, which is what the caller knows.
absl::Status NodeError(const Draft& draft, int32_t node, std::string_view cause);

}  // namespace flowgraph::internal
