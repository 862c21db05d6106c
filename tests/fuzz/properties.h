// What the fuzzers check. Each takes the fuzzer's bytes, and returns what went wrong or nothing.
#pragma once

#include <cstdint>
#include <span>
#include <string>

namespace flowgraph::testing {

// A valid unit is accepted, its output verifies, and fixpoint mode is idempotent.
std::string CheckValidSequence(std::span<const uint8_t> bytes);
// A damaged unit gives a result or a status, in C++ and in C, and an error leaves it as it was.
std::string CheckDamagedSequence(std::span<const uint8_t> bytes);
// Sound edits give a unit that verifies; others an error and an untouched unit, or right depths.
std::string CheckEdits(std::span<const uint8_t> bytes);
// Calls of a Builder give code that passes `strict` and whose loops check for signals, or an error
// at a place in the source. The calls that are refused leave no trace.
std::string CheckBuilder(std::span<const uint8_t> bytes, bool* is_built = nullptr);

// Text gives an error with a position, or an exact round trip.
std::string CheckText(std::span<const uint8_t> bytes);
// A .pyc file gives an error, or code objects that can be written and read again.
std::string CheckPyc(std::span<const uint8_t> bytes);

}  // namespace flowgraph::testing
