#include "flowgraph/compile/bytecode/loadable.h"

#include <algorithm>
#include <bit>
#include <limits>

#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {
namespace {

bool IsHashable(const Constant& constant) {
  using enum Constant::Kind;
  const Constant::Kind kind = constant.kind();
  return constant.IsLiteral() || (kind != kList && kind != kSet && kind != kDict &&
                                  std::ranges::all_of(constant.items(), IsHashable));
}

}  // namespace

// CPython: _PyCode_Validate
std::string_view WhyNotLoadable(const CodeView& code) {
  constexpr int64_t kMaxFrameSlots = std::numeric_limits<int32_t>::max() / 8 - 10;
  if (static_cast<int32_t>(code.flags) < 0) return "its flags are negative";
  if (code.stacksize < 0) return "its stack size is negative";
  if (code.posonly_arg_count < 0 || code.kwonly_arg_count < 0 ||
      code.arg_count < code.posonly_arg_count) {
    return "its argument counts are negative, or do not add up";
  }
  if (code.code.size() % 2 != 0) return "co_code has an odd length";
  if (code.localsplus_kinds.size() != code.slot_count()) {
    return "the names and the kinds of its variables differ in number";
  }
  const int64_t locals = std::ranges::count_if(code.localsplus_kinds,
                                               [](char kind) { return (kind & kSlotLocal) != 0; });
  if (locals < int64_t{code.arg_count} + code.kwonly_arg_count +
                   std::popcount(code.flags & (kCoVarArgs | kCoVarKeywords))) {
    return "it has more parameters than locals";
  }
  if (code.stacksize + std::ssize(code.localsplus_kinds) >= kMaxFrameSlots) {
    return "its stack size is too large";
  }
  return "";
}

std::string_view WhyNotLoadable(Constant::Kind kind, std::span<const Constant> items,
                                PythonVersion version) {
  using enum Constant::Kind;
  if (kind == kFrozenDict && !VersionOf(version).has_frozendict) {
    return "the file's version of Python has no frozendict";
  }
  if (kind == kSlice && !VersionOf(version).marshals_slices) {
    return "the file's version of Python has no slice in its marshal format";
  }
  const size_t step = kind == kDict || kind == kFrozenDict ? 2 : 1;
  for (size_t i = 0; i < items.size() && (step == 2 || kind == kSet || kind == kFrozenSet);
       i += step) {
    if (!IsHashable(items[i])) return "a key, or a member of a set, cannot be hashed";
  }
  return "";
}

}  // namespace flowgraph::internal
