// Random units for the fuzzers and for tests against naive definitions.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "flowgraph/instrseq/code_unit.h"
#include "flowgraph/opmeta/generated/opcode_names.h"

namespace flowgraph::testing {

inline constexpr size_t kOpcodeCount = std::size(internal::kOpcodeNames);

// Decisions taken from a string of bytes, so that a fuzzer can steer them. Past the end, all are 0.
class Choices {
 public:
  explicit Choices(std::span<const uint8_t> bytes) : bytes_(bytes) {}

  // `bound` is at most 256.
  int Below(size_t bound) {
    return position_ < bytes_.size() ? static_cast<int>(bytes_[position_++] % bound) : 0;
  }
  bool OneIn(size_t count) { return Below(count) == static_cast<int>(count) - 1; }
  template <typename T, size_t N>
  const T& From(const T (&options)[N]) {
    return options[Below(N)];
  }

 private:
  std::span<const uint8_t> bytes_;
  size_t position_ = 0;
};

// Those whose own optimiser we match.
std::vector<PythonVersion> MatchedVersions();

std::vector<uint8_t> SeededBytes(uint32_t seed, size_t count = 1500);

// A valid unit before optimisation, with nested handlers and any shape of graph.
CodeUnit RandomUnit(Choices& choices);
CodeUnit RandomUnit(uint32_t seed);

}  // namespace flowgraph::testing
