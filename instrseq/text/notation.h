// The pieces of the text format that graph dumps and pictures use too.
#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph::internal {

inline constexpr std::pair<std::string_view, CodeFlag> kFlagNames[] = {
    {"OPTIMIZED", kCoOptimized},
    {"NEWLOCALS", kCoNewLocals},
    {"VARARGS", kCoVarArgs},
    {"VARKEYWORDS", kCoVarKeywords},
    {"NESTED", kCoNested},
    {"GENERATOR", kCoGenerator},
    {"COROUTINE", kCoCoroutine},
    {"ITERABLE_COROUTINE", kCoIterableCoroutine},
    {"ASYNC_GENERATOR", kCoAsyncGenerator},
    {"HAS_DOCSTRING", kCoHasDocstring},
    {"METHOD", kCoMethod},
};

inline constexpr std::pair<std::string_view, std::vector<std::string> CodeUnit::*> kNameTables[] = {
    {"names", &CodeUnit::names},       {"varnames", &CodeUnit::varnames},
    {"cellvars", &CodeUnit::cellvars}, {"freevars", &CodeUnit::freevars},
    {"hidden", &CodeUnit::hidden},
};

inline constexpr std::pair<std::string_view, int32_t CodeUnit::*> kArgCounts[] = {
    {"argcount", &CodeUnit::arg_count},
    {"posonlyargcount", &CodeUnit::posonly_arg_count},
    {"kwonlyargcount", &CodeUnit::kwonly_arg_count},
};

// "@3", "@3:4-3:9", "@next", or nothing for no location.
std::string FormatLocation(const Location& location);

// One line of a listing: the opcode, its operand, its location and a comment, in columns.
std::string FormatInstruction(Opcode opcode, std::string_view operand, const Location& location,
                              std::string_view comment);

// What a plain number stands for, such as "+" for BINARY_OP 0; empty if nothing. And back.
std::string DescribeNumber(Opcode opcode, int32_t arg, PythonVersion version);
std::optional<int32_t> NumberMeaning(Opcode opcode, std::string_view meaning,
                                     PythonVersion version);
// The bits under a name's index that `dis` shows as, say, the "NULL" of "print + NULL".
std::optional<int32_t> NameFlagsMeaning(Opcode opcode, std::string_view meaning,
                                        PythonVersion version);

// For titles, whose end tells them apart.
std::string ShortenInTheMiddle(std::string_view text);

// Says what an argument stands for, in the words of Python's `dis`.
class ArgumentDescriber {
 public:
  using ConstantDescriber = std::function<std::string(size_t index)>;

  // `cells_by_slot` tells how cells are numbered. By default constants are shown in brief.
  ArgumentDescriber(const CodeUnit& unit, bool cells_by_slot, ConstantDescriber constants = {});

  // Empty if the argument is a label, a plain number, or out of range.
  std::string Describe(Opcode opcode, int32_t arg) const;

  // The same on one line of bounded length, with nothing unprintable.
  std::string Brief(Opcode opcode, int32_t arg) const;

 private:
  std::string DescribeConstant(size_t index) const;
  std::string DescribeName(Opcode opcode, int32_t arg) const;

  const CodeUnit& unit_;
  std::vector<std::string_view> slots_;
  std::vector<std::string_view> cells_;
  ConstantDescriber constants_;
};

// The start of the constant's repr(), at a cost that does not grow with its size.
std::string BriefRepr(const Constant& constant, PythonVersion version);

}  // namespace flowgraph::internal
