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

// Some kinds come with a detail, in Type::detail:
//
//   tuple                    its length
//   list                     its room (see below), if it holds only errors and is not shared
//   code                     the index of its constant
//   function                 that index, shifted left by kAttributeBits, and the attributes it has
//   iterable and its index   twice the index of their GET_ITER, plus 1 if for `yield from`
inline constexpr Kinds kHasDetail =
    kind::kTuple | kind::kList | kind::kCode | kind::kAnyFunction | kind::kIterable | kind::kIndex;
inline constexpr int32_t kNoDetail = -1;
// except* collects errors in a list: at most one for each clause that is tried, and one for the
// unmatched rest. The list's *room* is how many more may be appended. An empty list starts with
// kRoomForRest, each CHECK_EG_MATCH adds one up to kRoomInClause, and each append uses one.
inline constexpr int32_t kRoomForRest = 1;
inline constexpr int32_t kRoomInClause = 2;
inline constexpr int kAttributeBits = 5;

struct Type {
  Kinds kinds = 0;
  int32_t detail = kNoDetail;

  bool May(Kinds wanted) const { return (kinds & wanted) != 0; }
  // Whether it may have one of the `wanted` kinds, and cannot have any other.
  bool Is(Kinds wanted) const { return May(wanted) && !May(kind::kAny & ~wanted); }
  friend bool operator==(Type, Type) = default;
};

inline Type Join(Type a, Type b) {
  Kinds kinds = ((a.kinds | b.kinds) & ~kind::kCopy) | (a.kinds & b.kinds);
  // kTrustedCell together with kTuple means a tuple that holds such a cell. If the two bits come
  // from different paths, add kCell, so that the value is not taken for that tuple.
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
  // The instruction that pushed the value. Where paths join, only one of the candidates is kept.
  int32_t origin = kFromHandler;
  int32_t borrows = kOwned;  // see borrow_sets.h
};

// An opaque constant can tell the analysis its kinds: its id is then this tag, with the Kinds in
// the low 32 bits.
inline constexpr uint64_t kOpaqueWithKinds = uint64_t{0xf10a6a9b} << 32;

Type TypeOf(const Constant& constant, int32_t index);
Type TupleOf(std::span<const StackValue> items);

// For messages. DescribeKinds() returns a phrase such as "an int or NULL", and NameType() the short
// form "int|NULL".
std::string DescribeKinds(Kinds kinds);
std::string NameType(Type type);

}  // namespace flowgraph::internal
