// The messages for the engine's faults.
#include "flowgraph/compile/flow/faults.h"

#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {

std::string DescribeFault(const Fault& fault, const std::function<std::string(int32_t)>& name) {
  using enum Fault::Kind;
  const auto source = [&name](int32_t index) { return index < 0 ? "the entry" : name(index); };
  switch (fault.kind) {
    case kUnderflow:
      return Cat("stack underflow: it needs ", Plural(fault.wanted, "value"),
                 ", and the stack holds ", fault.found);
    case kStackTooLarge:
      return Cat("the stack grows past ", kMaxStackDepth, " values");
    case kFallsOff:
      return "control falls off the end of the unit";
    case kUnequalDepths:
      return Cat("unequal stack depths at a join: ", fault.wanted, " coming from ",
                 source(fault.first_source), ", but ", fault.found, " coming from ",
                 source(fault.second_source));
    case kUnequalRegions:
      return Cat("the open SETUP_* regions differ between the path from ",
                 source(fault.first_source), " and the path from ", source(fault.second_source));
    case kMixedHandlers:
      return "a unit that is lowered, or gives handlers per instruction, cannot use SETUP_* or "
             "POP_BLOCK";
    case kNoOpenRegion:
      return "no SETUP_* instruction matches it";
    case kOppositeLasti:
      return "its handler is also used with the opposite lasti setting";
    case kHandlerKeepsTooMuch:
    case kGeneratorHandlerKeepsTooMuch:
      return Cat("its handler keeps ", Plural(fault.wanted, "value"), ", but the stack holds only ",
                 fault.found, fault.counts_lost_inputs ? " under its inputs" : "");
    case kEarlierHandlerKeepsTooMuch:
      break;
  }
  return Cat(
      "an exception from it may go to the handler of ",
      fault.first_source + 1 == fault.index ? "the instruction before" : name(fault.first_source),
      ", which keeps more than the stack holds; put a NOP between them");
}

}  // namespace flowgraph::internal
