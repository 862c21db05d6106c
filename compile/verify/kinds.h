// What the verifier knows of a value: the set of kinds that it may have. Where paths join, the sets
// are united, so a kind is in the set if some path brings it.
#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "flowgraph/instrseq/constant.h"

namespace flowgraph::internal {

using Kinds = uint32_t;

// The empty set is a guess made after a fault, and suits every use.
namespace kind {

inline constexpr Kinds kUnknown = 1U << 0;  // an object of any type
inline constexpr Kinds kNone = 1U << 1;
inline constexpr Kinds kBool = 1U << 2;
inline constexpr Kinds kInt = 1U << 3;
inline constexpr Kinds kStr = 1U << 4;
inline constexpr Kinds kList = 1U << 5;
inline constexpr Kinds kErrorList = 1U
                                    << 6;  // a list that no one else holds, of exceptions and None
inline constexpr Kinds kSet = 1U << 7;
inline constexpr Kinds kDict = 1U << 8;
inline constexpr Kinds kTuple = 1U << 9;
inline constexpr Kinds kCode = 1U << 10;
inline constexpr Kinds kFunction = 1U << 11;
inline constexpr Kinds kCell = 1U << 12;
inline constexpr Kinds kIterator = 1U << 13;
inline constexpr Kinds kIterable = 1U << 14;  // what GET_ITER leaves under an index
inline constexpr Kinds kException = 1U << 15;
inline constexpr Kinds kInterpolation = 1U << 16;
inline constexpr Kinds kOther = 1U << 17;  // of a known type that nothing asks for
inline constexpr Kinds kObject = (1U << 18) - 1;

// Objects that must not get into other hands.
inline constexpr Kinds kSavedState = 1U << 18;     // the exception that POP_EXCEPT is to restore
inline constexpr Kinds kPickyFunction = 1U << 19;  // its code trusts the types of its arguments
inline constexpr Kinds kOpenFunction = 1U << 20;   // it still lacks its closure

// No objects at all.
inline constexpr Kinds kNull = 1U << 21;
inline constexpr Kinds kIndex = 1U << 22;  // of an iterator; may be NULL
inline constexpr Kinds kLasti = 1U << 23;
inline constexpr Kinds kMissing = 1U << 24;  // a slot that a handler keeps, but that was not there
inline constexpr Kinds kAny = (1U << 25) - 1;

// Of a tuple: some item may be…
inline constexpr Kinds kItemUnknown = 1U << 25;
inline constexpr Kinds kItemNotStr = 1U << 26;
inline constexpr Kinds kItemNotCell = 1U << 27;
inline constexpr Kinds kItemNotInterpolation = 1U << 28;
inline constexpr Kinds kItemsNoAlias = 1U << 29;  // not the name, parameters and value of `type X`
inline constexpr Kinds kAnyTuple = kTuple | kItemUnknown | kItemsNoAlias;

inline constexpr Kinds kCleared = 1U << 30;  // LOAD_FAST_AND_CLEAR may have pushed it
inline constexpr Kinds kCopy = 1U << 31;     // on every path, it is the value right under it

inline constexpr Kinds kAnyFunction = kFunction | kPickyFunction | kOpenFunction;
inline constexpr Kinds kHasDetail = kTuple | kCode | kAnyFunction | kIterable | kIndex;

}  // namespace kind

inline constexpr int32_t kNoDetail = -1;

// The detail of a tuple is its length; of code, the index of its constant; of a function, the same
// above five bits for the attributes that are set; of an iterable and its index, their GET_ITER.
struct Type {
  Kinds kinds = 0;
  int32_t detail = kNoDetail;

  bool May(Kinds wanted) const { return (kinds & wanted) != 0; }
  // The same, and nothing else.
  bool Is(Kinds wanted) const { return May(wanted) && !May(kind::kAny & ~wanted); }
  friend bool operator==(Type, Type) = default;
};

inline Type Join(Type a, Type b) {
  const Kinds kinds = ((a.kinds | b.kinds) & ~kind::kCopy) | (a.kinds & b.kinds);
  if (!a.May(kind::kHasDetail)) return {kinds, b.May(kind::kHasDetail) ? b.detail : a.detail};
  const bool agree = !b.May(kind::kHasDetail) ||
                     (a.detail == b.detail && ((a.kinds ^ b.kinds) & kind::kHasDetail) == 0);
  return {kinds, agree ? a.detail : kNoDetail};
}

// Once another may hold a list, anything can get into it.
inline void Share(Type& type) {
  if (type.May(kind::kErrorList)) type.kinds = (type.kinds & ~kind::kErrorList) | kind::kList;
}

inline constexpr int32_t kNoLoan = -1;
inline constexpr int32_t kFromHandler = -1;

// A value on the stack.
struct StackValue : Type {
  int32_t origin = kFromHandler;  // the instruction that pushed it
  int32_t loan = kNoLoan;         // see loans.h
};

Type TypeOf(const Constant& constant, int32_t index);
Type TupleOf(std::span<const StackValue> items);

// "an int or NULL", and in short "int|NULL".
std::string DescribeKinds(Kinds kinds);
std::string NameType(Type type);

}  // namespace flowgraph::internal
