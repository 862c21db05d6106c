// The faults that the engine can meet in the code that it follows, such as a stack underflow. The
// engine only reports them, and its observer decides what they mean.
#pragma once

#include <cstdint>
#include <functional>
#include <string>

namespace flowgraph::internal {

struct Fault {
  enum class Kind : uint8_t {
    kUnderflow,  // `wanted` values are needed, and `found` are there
    kStackTooLarge,
    kFallsOff,
    kUnequalDepths,   // `wanted` coming from `first_source`, and `found` from `second_source`
    kUnequalRegions,  // the same two sources
    kMixedHandlers,   // a SETUP_* or POP_BLOCK where handlers are given per instruction
    kNoOpenRegion,    // a POP_BLOCK without a SETUP_*
    kOppositeLasti,   // two SETUP_* share a handler, and only one of them pushes lasti
    // The next three concern a handler that keeps `wanted` values where `found` are left.
    kHandlerKeepsTooMuch,
    kGeneratorHandlerKeepsTooMuch,  // the handler around a generator, which never reads them
    kEarlierHandlerKeepsTooMuch,    // that of `first_source`, which the interpreter may use
  };

  bool ConcernsHandlerDepth() const { return kind >= Kind::kHandlerKeepsTooMuch; }

  Kind kind;
  int32_t index;
  int64_t wanted = 0;
  int64_t found = 0;
  int32_t first_source = -1;  // -1 is the entry
  int32_t second_source = -1;
  bool counts_lost_inputs = false;  // `found` is what lies under the instruction's inputs
};

// `name(index)` describes an instruction.
std::string DescribeFault(const Fault& fault, const std::function<std::string(int32_t)>& name);

}  // namespace flowgraph::internal
