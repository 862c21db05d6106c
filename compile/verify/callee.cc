#include "flowgraph/compile/verify/callee.h"

#include <algorithm>

#include "flowgraph/compile/bytecode/code_reader.h"

namespace flowgraph::internal {
namespace {

constexpr Need kOutermostIterator = {"the argument for '.0'", "an iterator", kind::kIterator, 0,
                                     "put GET_ITER in front"};
constexpr Need kTypeParameters = {"the value of '.type_params'", "a tuple", kind::kTuple,
                                  kind::kObject};
constexpr Need kRunAnnotations = {"the value of '__conditional_annotations__'", "a set", kind::kSet,
                                  kind::kObject};

bool StartsIteration(Opcode opcode) {
  return opcode == Opcode::kForIter || opcode == Opcode::kGetIter || opcode == Opcode::kGetAnext;
}

// `iterates_at_once()` tells whether the first of the opcodes above is a FOR_ITER.
template <typename Test>
Callee Describe(size_t free_variables, uint32_t flags, int32_t arg_count,
                std::span<const std::string> names, Test iterates_at_once) {
  Callee callee = {free_variables,
                   (flags & (kCoGenerator | kCoCoroutine | kCoAsyncGenerator)) == kCoGenerator};
  if (arg_count <= 0 || names.empty() || !names[0].starts_with('.')) return callee;
  if (names[0] == ".0" && iterates_at_once()) callee.parameters[0] = &kOutermostIterator;
  if (names[0] != ".defaults") return callee;
  // The scope of a generic function has both names even if it gets only keyword defaults.
  const bool has_keywords = names.size() > 1 && names[1] == ".kwdefaults";
  callee.parameters[0] = NeedOfAttribute(has_keywords && arg_count == 1 ? kFunctionKeywordDefaults
                                                                        : kFunctionDefaults);
  if (has_keywords && arg_count > 1) {
    callee.parameters[1] = NeedOfAttribute(kFunctionKeywordDefaults);
  }
  return callee;
}

}  // namespace

Callee CalleeOf(const CodeUnit& unit) {
  return Describe(unit.freevars.size(), unit.flags, unit.arg_count, unit.varnames, [&unit] {
    const auto code = unit.sequence.instructions();
    const auto first = std::ranges::find_if(code, StartsIteration, &Instruction::opcode);
    return first != code.end() && first->opcode == Opcode::kForIter;
  });
}

Callee CalleeOf(const CodeObject& code) {
  const Bytecode& bytecode = code.bytecode;
  const auto is_free = [](char slot) { return (slot & kSlotFree) != 0; };
  return Describe(
      std::ranges::count_if(bytecode.localsplus_kinds, is_free), code.flags, code.arg_count,
      bytecode.localsplus_names, [&] {
        const auto instructions =
            ReadCode(bytecode.code, code.python).value_or(std::vector<EncodedInstruction>());
        const auto first =
            std::ranges::find_if(instructions, StartsIteration, &EncodedInstruction::opcode);
        return first != instructions.end() && first->opcode == Opcode::kForIter;
      });
}

bool TakesAnnotationFormat(const CodeUnit& unit) {
  return VersionOf(unit.python).defers_annotations && unit.arg_count == 1 &&
         (unit.varnames[0] == ".format" || unit.name == "__annotate__");
}

const Need* TrustedContentOf(const Version& version, std::string_view name) {
  if (name == ".type_params") return &kTypeParameters;
  return version.defers_annotations && name == "__conditional_annotations__" ? &kRunAnnotations
                                                                             : nullptr;
}

}  // namespace flowgraph::internal
