// co_linetable: the location of each run of code units.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/compile/bytecode/layout.h"
#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph::internal {

void EncodeLineTable(const CodeUnit& unit, const CodeLayout& layout, std::string& out);

// Reads a table from front to back.
class LineTableReader {
 public:
  LineTableReader(std::string_view bytes, int32_t first_line) : bytes_(bytes), line_(first_line) {}

  // The location of the code unit at `offset`, which must not be less than in the last call. Code
  // past the end of the table has none.
  absl::StatusOr<Location> At(int32_t offset) {
    const Location& location = Seek(offset);
    return malformed_ ? absl::StatusOr<Location>(status()) : location;
  }
  // The same for a caller that asks for status() at the end.
  const Location& Seek(int32_t offset);
  absl::Status status() const;
  // How many code units the entries read so far cover.
  int32_t covered() const { return end_; }

 private:
  bool ReadEntry();
  uint32_t ReadByte();
  uint32_t ReadVarint();
  void AdvanceLine();

  std::string_view bytes_;
  size_t position_ = 0;
  size_t entry_start_ = 0;
  int32_t line_;
  int32_t end_ = 0;  // of the current entry
  Location location_;
  bool malformed_ = false;
};

}  // namespace flowgraph::internal
