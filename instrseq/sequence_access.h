#pragma once

#include <vector>

#include "flowgraph/instrseq/sequence.h"

namespace flowgraph::internal {

// The library's direct view of a sequence's arrays.
struct SequenceAccess {
  static auto& Instructions(auto& sequence) { return sequence.instructions_; }
  static auto& Locations(auto& sequence) { return sequence.locations_; }
  static auto& LabelPositions(auto& sequence) { return sequence.label_positions_; }
  static auto& Handlers(auto& sequence) { return sequence.handlers_; }
  static auto& CurrentHandler(auto& sequence) { return sequence.current_handler_; }
};

inline constexpr int32_t kNoLocationId = -1;

}  // namespace flowgraph::internal
