// What the source calls the thing that an instruction's argument selects. docs/operations.md
// explains the words.
#pragma once

#include <string_view>

#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {

// By Comparison, and then the tests of identity and of membership.
inline constexpr std::string_view kRelationSymbols[] = {"<",  "<=", "==",     "!=", ">",
                                                        ">=", "is", "is not", "in", "not in"};
inline constexpr std::string_view kConversionSymbols[] = {"", "!s", "!r", "!a"};
// By BranchTest.
inline constexpr std::string_view kTestSymbols[] = {"false", "true", "is None", "is not None"};

// The intrinsic that ends except*. It gives what is still to be raised, or None.
inline constexpr std::string_view kMergeErrors = "merge_errors";

// As Row::symbol and Row::variant, for the opcodes whose rows leave them empty. The argument is in
// range.
std::string_view SymbolOfArgument(const Version& version, Opcode opcode, int32_t arg);
std::string_view VariantOfArgument(const Version& version, Opcode opcode, int32_t arg);

}  // namespace flowgraph::internal
