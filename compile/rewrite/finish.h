// Turns a draft into a unit, in four steps: lay the nodes out in order, compute stack depths and
// handlers, write the sequence, and mend the loads of locals that the edits have made unsafe.
#pragma once

#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/compile/rewrite/draft.h"

namespace flowgraph::internal {

// See EditorCore::Build().
absl::StatusOr<CodeUnit> FinishDraft(const Draft& draft, std::vector<NodeRef>* nodes);

// The code in its final order. The targets of jumps and handlers are indices into `code`.
struct FlatCode {
  struct Instruction {
    Opcode opcode;
    bool is_changed;  // it is new, or has a new handler
    int32_t arg;
    HandlerId handler_id;
    NodeRef node;
    int32_t depth = -1;  // before it; -1 if control never gets here
  };

  std::vector<Instruction> code;
  std::vector<int32_t> jumps;     // the indices of all jumps
  std::vector<Catcher> handlers;  // those of the draft come first
  std::vector<int32_t> index_of;  // by node: the index of the first instruction at or after it
  int32_t max_depth = 0;
};

// `none` is the index of a constant None, if the draft carries values.
absl::StatusOr<FlatCode> LayOut(const Draft& draft, const EditedTables::Indices& indices,
                                int32_t none);

// Sets all depths, and adds the handlers of the draft's regions.
absl::Status SettleDepthsAndHandlers(const Draft& draft, FlatCode& flat);

// Changes the loads in `flat` that have become unsafe, and returns whether it found any. `unit` has
// been written from `flat`, and its instruction i comes from `flat.code[sources[i]]`.
bool MendLoads(const CodeUnit& unit, std::span<const int32_t> sources, FlatCode& flat);

}  // namespace flowgraph::internal
