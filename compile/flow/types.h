// What we know of a value: the set of kinds that it may have, and for some kinds a detail. Where
// paths join, the sets are united, so a kind is in the set if some path brings it.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <string>

#include "flowgraph/instrseq/constant.h"
#include "flowgraph/opmeta/kinds.h"

namespace flowgraph::internal {

// | kind                   | its detail                                                       |
// | tuple                  | its length                                                       |
// | list                   | its room for errors, if it has only those and is not shared      |
// | code                   | the index of its constant                                        |
// | function               | the same, above kAttributeBits bits for the attributes it has    |
// | iterable and its index | twice the index of their GET_ITER, plus 1 if for `yield from`    |
inline constexpr Kinds kHasDetail =
    kind::kTuple | kind::kList | kind::kCode | kind::kAnyFunction | kind::kIterable | kind::kIndex;
inline constexpr int32_t kNoDetail = -1;
// The list of an except* takes one error for each clause that is tried, and one for what is left.
// The room of a clause that raised nothing does not carry over.
inline constexpr int32_t kRoomForRest = 1;
inline constexpr int32_t kRoomInClause = 2;
inline constexpr int kAttributeBits = 5;

struct Type {
  Kinds kinds = 0;
  int32_t detail = kNoDetail;

  bool May(Kinds wanted) const { return (kinds & wanted) != 0; }
  // The same, and nothing else.
  bool Is(Kinds wanted) const { return May(wanted) && !May(kind::kAny & ~wanted); }
  friend bool operator==(Type, Type) = default;
};

inline Type Join(Type a, Type b) {
  Kinds kinds = ((a.kinds | b.kinds) & ~kind::kCopy) | (a.kinds & b.kinds);
  // Without this, "a trusted cell or a tuple" would read as "a tuple that holds a trusted cell".
  if (a.May(kind::kTuple) != b.May(kind::kTuple) &&
      (a.May(kind::kTuple) ? b : a).May(kind::kTrustedCell)) {
    kinds |= kind::kCell;
  }
  if (!a.May(kHasDetail)) return {kinds, b.May(kHasDetail) ? b.detail : a.detail};
  if (((a.kinds | b.kinds) & kHasDetail) == kind::kList && b.May(kind::kList)) {
    return {kinds, std::min(a.detail, b.detail)};
  }
  const bool agree =
      !b.May(kHasDetail) || (a.detail == b.detail && ((a.kinds ^ b.kinds) & kHasDetail) == 0);
  return {kinds, agree ? a.detail : kNoDetail};
}

// What is still known once other code can reach the object. That code may add to a list, and may
// give a function other code or attributes.
inline Type Shared(Type type) {
  return {type.kinds, type.May(kind::kList | kind::kFunction) ? kNoDetail : type.detail};
}

inline constexpr int32_t kOwned = -1;
inline constexpr int32_t kFromHandler = -1;

struct StackValue : Type {
  // The instruction that pushed it, or one of them. Only messages may go by this.
  int32_t origin = kFromHandler;
  int32_t borrows = kOwned;  // see borrow_sets.h
};

// An opaque constant whose id has this as its high half is an object of the kinds in the low half.
inline constexpr uint64_t kOpaqueWithKinds = uint64_t{0xf10a6a9b} << 32;

Type TypeOf(const Constant& constant, int32_t index);
Type TupleOf(std::span<const StackValue> items);

// "an int or NULL", and in short "int|NULL".
std::string DescribeKinds(Kinds kinds);
std::string NameType(Type type);

}  // namespace flowgraph::internal
