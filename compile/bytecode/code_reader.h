// Splits co_code into instructions from front to back, as CPython does when it loads it.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/opmeta/opmeta.h"

namespace flowgraph::internal {

// Offsets count two-byte code units.
struct EncodedInstruction {
  Opcode opcode;  // CACHE for a number that is no opcode
  bool is_junk;   // it cannot run: no such opcode is stored, or the code ends within it
  int32_t arg;
  int32_t start;   // of its first EXTENDED_ARG, or else its own
  int32_t offset;  // of its opcode
  int32_t end;     // past its inline caches

  // Where the argument of a jump points. For END_ASYNC_FOR that is an END_SEND.
  int64_t Target() const;
};

inline int OpcodeByteAt(std::string_view code, int32_t offset) {
  return static_cast<unsigned char>(code[2 * static_cast<size_t>(offset)]);
}

// The argument that the code units from `first` through `last` add up to. It wraps around.
int32_t ArgumentOf(std::string_view code, int32_t first, int32_t last);

absl::StatusOr<std::vector<EncodedInstruction>> ReadCode(std::string_view code,
                                                         PythonVersion version);

}  // namespace flowgraph::internal
