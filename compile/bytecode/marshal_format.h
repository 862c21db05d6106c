#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "flowgraph/compile/bytecode/code_view.h"
#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/instrseq/limits.h"

namespace flowgraph::internal {

// The first byte of a marshalled object.
enum class MarshalTag : uint8_t {
  kEndOfDict = '0',
  kNone = 'N',
  kStopIteration = 'S',
  kInt64 = 'I',
  kFloatText = 'f',
  kComplexText = 'x',
  kList = '[',
  kSet = '<',
  kDict = '{',
  kFrozenDict = '}',
  kFalse = 'F',
  kTrue = 'T',
  kEllipsis = '.',
  kInt32 = 'i',
  kLong = 'l',
  kFloat = 'g',
  kComplex = 'y',
  kBytes = 's',
  kUtf8 = 'u',
  kInternedUtf8 = 't',
  kAscii = 'a',
  kInternedAscii = 'A',
  kShortAscii = 'z',
  kShortInternedAscii = 'Z',
  kTuple = '(',
  kShortTuple = ')',
  kFrozenSet = '>',
  kSlice = ':',
  kCode = 'c',
  kReference = 'r',
};

// On a tag: the object gets the next number, by which a later kReference repeats it.
inline constexpr uint8_t kMarshalNumbered = 0x80;
inline constexpr int kMarshalDigitBits = 15;

// Marshal(), with `header` in front.
absl::StatusOr<std::string> MarshalAfter(std::string_view header, std::span<const CodeView> module);
std::vector<CodeView> ViewsOf(std::span<const CodeObject> module);
// As WritePyc().
absl::StatusOr<std::string> WriteViewsAsPyc(std::span<const CodeView> module,
                                            const PycSourceStamp& stamp);

}  // namespace flowgraph::internal
