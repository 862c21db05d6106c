// The kinds of value that an opcode can take or give. A set of them is a mask of bits.
#pragma once

#include <cstdint>

namespace flowgraph::internal {

// After an error we do not know what a value is. It gets the empty set, which passes every check,
// so one mistake is reported once.
using Kinds = uint32_t;

namespace kind {

inline constexpr Kinds kUnknown = 1U << 0;  // an object of any type
inline constexpr Kinds kNone = 1U << 1;
inline constexpr Kinds kBool = 1U << 2;
inline constexpr Kinds kInt = 1U << 3;
inline constexpr Kinds kStr = 1U << 4;
inline constexpr Kinds kList = 1U << 5;
inline constexpr Kinds kSet = 1U << 6;
inline constexpr Kinds kDict = 1U << 7;
inline constexpr Kinds kTuple = 1U << 8;
inline constexpr Kinds kCode = 1U << 9;
inline constexpr Kinds kFunction = 1U << 10;
inline constexpr Kinds kCell = 1U << 11;
inline constexpr Kinds kIterator = 1U << 12;
inline constexpr Kinds kIterable = 1U << 13;  // what GET_ITER leaves under an index
inline constexpr Kinds kException = 1U << 14;
inline constexpr Kinds kInterpolation = 1U << 15;
inline constexpr Kinds kOther = 1U << 16;  // of a known type that no opcode asks for
inline constexpr Kinds kObject = (1U << 17) - 1;

// Objects that other code must not get hold of.
inline constexpr Kinds kSavedState = 1U << 17;  // the exception that POP_EXCEPT is to restore
// Its code does not check the types of its arguments, as that of a generator expression does not.
inline constexpr Kinds kTrustingFunction = 1U << 18;
inline constexpr Kinds kFunctionWithoutClosure = 1U << 19;
// Code uses its content without a check of the type. With kTuple: a tuple that holds such a cell.
inline constexpr Kinds kTrustedCell = 1U << 20;

// No objects at all.
inline constexpr Kinds kNull = 1U << 21;
inline constexpr Kinds kIndex = 1U << 22;    // of an iterator; may be NULL
inline constexpr Kinds kLasti = 1U << 23;    // the offset of the instruction that raised
inline constexpr Kinds kMissing = 1U << 24;  // a slot that a handler keeps, but that was not there
inline constexpr Kinds kAny = (1U << 25) - 1;

// Of a tuple: some item may be…
inline constexpr Kinds kItemUnknown = 1U << 25;
inline constexpr Kinds kItemNotStr = 1U << 26;
inline constexpr Kinds kItemNotCell = 1U << 27;
inline constexpr Kinds kItemNotInterpolation = 1U << 28;
inline constexpr Kinds kItemsNoAlias = 1U << 29;  // not the name, parameters and value of `type X`
inline constexpr Kinds kAnyTuple = kTuple | kItemUnknown | kItemsNoAlias;

// Of an exception: it may not have come from a handler, and so lack a traceback. No opcode accepts
// both a tuple and an exception in one place, so this can share a bit with those of tuples.
inline constexpr Kinds kNeverRaised = kItemNotInterpolation;

inline constexpr Kinds kCleared = 1U << 30;  // LOAD_FAST_AND_CLEAR may have pushed it
inline constexpr Kinds kCopy = 1U << 31;     // on every path, it is the value right under it

inline constexpr Kinds kAnyFunction = kFunction | kTrustingFunction | kFunctionWithoutClosure;
inline constexpr Kinds kAnyCell = kCell | kTrustedCell;
// Using one of these as a plain object does not crash by itself, but may lead to a crash later.
inline constexpr Kinds kRisky = kTrustingFunction | kTrustedCell;

}  // namespace kind
}  // namespace flowgraph::internal
