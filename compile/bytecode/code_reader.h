// Splits co_code into instructions.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/opmeta/opmeta.h"

namespace flowgraph::internal {

// Offsets count two-byte code units.
struct EncodedInstruction {
  Opcode opcode;
  int32_t arg;
  int32_t start;   // of its first EXTENDED_ARG, or else its own
  int32_t offset;  // of its opcode
  int32_t end;     // past its inline caches

  // Where the argument of a jump points. For END_ASYNC_FOR that is an END_SEND.
  int64_t Target() const;
};

absl::StatusOr<std::vector<EncodedInstruction>> ReadCode(std::string_view code,
                                                         PythonVersion version);

}  // namespace flowgraph::internal
