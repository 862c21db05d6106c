// Operations as text, for the listings and the pictures.
#pragma once

#include <absl/container/flat_hash_map.h>

#include "flowgraph/compile/operations/operations.h"

namespace flowgraph::internal {

// A lister numbers values in the order in which it prints them, so use one lister per document.
class OperationLister {
 public:
  using Describer = std::function<std::string(const Constant&)>;

  OperationLister(const Operations& operations, Describer describe)
      : operations_(operations), describe_(std::move(describe)) {}

  std::string Flat();
  std::string ByBlocks();

  // "B2(v3, v4)"
  std::string Heading(BlockId block);
  // "taken -> B2(v1, v2)"
  std::string Describe(const BlockEdge& edge);
  // "v4 = compare < (v2, v3)"
  std::string Describe(const Operation& operation);

 private:
  std::string Names(std::span<const ValueId> values, std::span<const ValueId> hidden = {});
  std::string Show(const Constant& constant) const;
  std::string Row(OperationId id);
  std::string JoinRow(ValueId value);
  std::string JumpTarget(const Operation& operation) const;

  const Operations& operations_;
  Describer describe_;
  absl::flat_hash_map<ValueId, size_t> numbers_;
  int32_t line_ = -1;  // of the latest row
};

}  // namespace flowgraph::internal
