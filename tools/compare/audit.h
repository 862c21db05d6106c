// Properties that hold for every valid unit. The standard library and the fuzzers both test them.
#pragma once

#include <span>
#include <string>

#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph::tools {

// Each returns what went wrong, or nothing.

// Without even a warning, but for the borrow fault that we reproduce.
// `module` is the list that its code constants index.
std::string CheckVerifiesStrictly(const CodeUnit& unit, std::span<const CodeUnit> module);
// Without an error.
std::string CheckVerifies(const CodeUnit& unit);
// For random units, which give their instructions values of any kind.
std::string CheckVerifiesButForKinds(const CodeUnit& unit);
// Printing and parsing gives the same unit, and the same text again.
std::string CheckTextRoundTrip(const CodeUnit& unit);
// Assembling, decoding and assembling gives the same bytes.
std::string CheckBytecodeRoundTrip(const CodeUnit& lowered);
// The result of fixpoint mode verifies, and gives the same text when it is read and optimised
// again. `rounds` gets the number that the first run took.
std::string CheckFixpoint(CodeUnit unit, int& rounds);
// All analyses run, and agree with each other.
std::string CheckAnalyses(const CodeUnit& unit);

}  // namespace flowgraph::tools
