// Recognises, by their names, the parameters and cells whose types CPython's code takes on trust.
#include "flowgraph/compile/flow/callee.h"

#include <algorithm>

#include "flowgraph/compile/bytecode/code_reader.h"

namespace flowgraph::internal {
namespace {

constexpr Input kOutermostIterator = {Role::kOutermostIterator, kind::kIterator};
constexpr Input kTypeParameters = {Role::kTypeParameters, kind::kTuple, 0, kind::kObject};
constexpr Input kRunAnnotations = {Role::kRunAnnotations, kind::kSet, 0, kind::kObject};

// Whether some FOR_ITER has no GET_ITER of its own, so that `.0` must be an iterator already.
// CPython may compile `any(x for …)` and its like to a loop without GET_ITER too. So the search
// stops at the sign of that: a MAKE_FUNCTION at some point after a LOAD_COMMON_CONSTANT.
template <typename Instructions>
bool LoopsWithoutGetIter(const Instructions& code) {
  int64_t iterators = 0;
  bool may_test_builtin = false;
  for (const auto& instruction : code) {
    may_test_builtin |= instruction.opcode == Opcode::kLoadCommonConstant;
    if (instruction.opcode == Opcode::kMakeFunction && may_test_builtin) break;
    if (instruction.opcode == Opcode::kGetIter && instruction.arg == 0) ++iterators;
    if (instruction.opcode == Opcode::kForIter && iterators-- == 0) return true;
  }
  return false;
}

template <typename Test>
Callee Describe(size_t free_variables, uint32_t flags, int32_t arg_count,
                std::span<const std::string> names, Test iterates_at_once) {
  Callee callee = {free_variables, arg_count,
                   (flags & (kCoGenerator | kCoCoroutine | kCoAsyncGenerator)) == kCoGenerator};
  if (arg_count <= 0 || names.empty() || !names[0].starts_with('.')) return callee;
  if (names[0] == ".0" && iterates_at_once()) callee.parameters[0] = &kOutermostIterator;
  if (names[0] != ".defaults") return callee;
  // The scope of a generic function has both names even if it gets only keyword defaults.
  const bool has_keywords = names.size() > 1 && names[1] == ".kwdefaults";
  callee.parameters[0] = InputForAttribute(has_keywords && arg_count == 1 ? kFunctionKeywordDefaults
                                                                          : kFunctionDefaults);
  if (has_keywords && arg_count > 1) {
    callee.parameters[1] = InputForAttribute(kFunctionKeywordDefaults);
  }
  return callee;
}

}  // namespace

Callee CalleeOf(const CodeUnit& unit) {
  return Describe(unit.freevars.size(), unit.flags, unit.arg_count, unit.varnames,
                  [&unit] { return LoopsWithoutGetIter(unit.sequence.instructions()); });
}

Callee CalleeOf(const CodeObject& code) {
  const Bytecode& bytecode = code.bytecode;
  const auto is_free = [](char slot) { return (slot & kSlotFree) != 0; };
  return Describe(
      std::ranges::count_if(bytecode.localsplus_kinds, is_free), code.flags, code.arg_count,
      bytecode.localsplus_names, [&] {
        return LoopsWithoutGetIter(
            ReadCode(bytecode.code, code.python).value_or(std::vector<EncodedInstruction>()));
      });
}

bool TakesAnnotationFormat(const CodeUnit& unit) {
  return VersionOf(unit.python).defers_annotations && unit.arg_count == 1 &&
         (unit.varnames[0] == ".format" || unit.name == "__annotate__");
}

const Input* TrustedContentOf(const Version& version, std::string_view name) {
  if (name == ".type_params") return &kTypeParameters;
  return version.defers_annotations && name == "__conditional_annotations__" ? &kRunAnnotations
                                                                             : nullptr;
}

}  // namespace flowgraph::internal
