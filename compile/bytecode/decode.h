// Decode(), with what it passes over in silence.
#pragma once

#include <string>
#include <utility>
#include <vector>

#include "flowgraph/compile/bytecode/assemble.h"

namespace flowgraph::internal {

struct DecodeNotes {
  // Bytes of code that the line table covers. Reading stops one entry past the code, so for a table
  // that is too long this is a lower bound.
  size_t bytes_with_lines = 0;
  // The line table has a malformed entry after that of the last instruction's opcode. An earlier
  // one makes decoding fail.
  bool has_malformed_lines = false;
  // A jump or a handler that cannot run has no target, or the last instruction is cut short.
  bool has_wild_junk = false;
  // Each END_ASYNC_FOR that does not point at the end of a SEND loop.
  std::vector<int32_t> stray_loop_ends;
  // Instructions whose exceptions can be looked up at a code unit that has another handler.
  std::vector<int32_t> split_by_handlers;
  // Each FOR_ITER that has more EXTENDED_ARGs than its argument needs.
  std::vector<int32_t> padded_loops;
  // Instructions that are sound, but not as these bytes spell them.
  std::vector<std::pair<int32_t, const char*>> bad_encodings;
};

// `unit` is new. After an error it has at least its name. The line table is checked even if the
// locations are skipped.
absl::Status DecodeInto(const CodeObject& code, CodeUnit& unit, DecodeNotes& notes,
                        bool skips_locations = false);

}  // namespace flowgraph::internal
