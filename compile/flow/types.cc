// The types of constants and tuples, and the words for kinds in messages.
#include "flowgraph/compile/flow/types.h"

#include <bit>

#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

struct KindWords {
  const char* name;
  const char* phrase;
};

// In the order of the bits in opmeta/kinds.h.
constexpr KindWords kKindWords[] = {
    {"object", "an object of unknown type"},
    {"None", "None"},
    {"bool", "a bool"},
    {"int", "an int"},
    {"str", "a str"},
    {"list", "a list"},
    {"set", "a set"},
    {"dict", "a dict"},
    {"tuple", "a tuple"},
    {"code", "a code object"},
    {"function", "a function"},
    {"cell", "a cell"},
    {"iterator", "an iterator"},
    {"iterable", "the iterable of a loop"},
    {"exception", "an exception"},
    {"interpolation", "an interpolation"},
    {"other", "an object of another type"},
    {"saved-exception", "the saved exception state"},
    {"function", "a function that trusts its arguments"},
    {"function-without-closure", "a function that still lacks its closure"},
    {"cell", "a cell whose content the code trusts"},
    {"NULL", "NULL"},
    {"index", "the index of an iterator"},
    {"lasti", "the offset of a raising instruction"},
    {"missing", "a value that the handler keeps but the stack lacked"}};
static_assert(std::ssize(kKindWords) == std::popcount(kind::kAny));

std::string ListKinds(Kinds kinds, const char* KindWords::*form, const char* separator) {
  std::string text;
  for (Kinds rest = kinds & kind::kAny; rest != 0; rest &= rest - 1) {
    Append(text, text.empty() ? "" : separator, kKindWords[std::countr_zero(rest)].*form);
  }
  return text;
}

Kinds KindOf(const Constant& constant) {
  using enum Constant::Kind;
  switch (constant.kind()) {
    case kNone:
      return kind::kNone;
    case kBool:
      return kind::kBool;
    case kInt:
      return kind::kInt;
    case kStr:
      return kind::kStr;
    case kTuple:
      return kind::kTuple;
    case kCode:
      return kind::kCode;
    case kOpaque:
      return constant.id() >> 32 == kOpaqueWithKinds >> 32 ? constant.id() & kind::kObject
                                                           : kind::kUnknown;
    case kList:
      return kind::kList;
    case kSet:
      return kind::kSet;
    case kDict:
      return kind::kDict;
    default:
      return kind::kOther;
  }
}

Kinds ItemBits(Kinds item) {
  using namespace kind;
  const Kinds known = item & kAny & ~kUnknown;
  return ((item & kUnknown) != 0 ? kItemUnknown : 0) | ((known & ~kStr) != 0 ? kItemNotStr : 0) |
         ((known & ~kAnyCell) != 0 ? kItemNotCell : 0) |
         ((known & ~kInterpolation) != 0 ? kItemNotInterpolation : 0);
}

template <typename Items, typename KindsOfItem>
Type TupleType(const Items& items, KindsOfItem kinds_of) {
  using namespace kind;
  Kinds all = 0;
  for (const auto& item : items) all |= kinds_of(item);
  const bool is_alias = items.size() == 3 && (kinds_of(items[0]) & kAny & ~kStr) == 0 &&
                        (kinds_of(items[1]) & kAny & ~(kTuple | kNone)) == 0 &&
                        (kinds_of(items[2]) & kAny & ~kFunction) == 0;
  return {kTuple | (all & kTrustedCell) | ItemBits(all) | (is_alias ? 0 : kItemsNoAlias),
          static_cast<int32_t>(items.size())};
}

}  // namespace

Type TypeOf(const Constant& constant, int32_t index) {
  const Kinds kinds = KindOf(constant);
  if (kinds == kind::kTuple) return TupleType(constant.items(), KindOf);
  if (kinds == kind::kException) return {kinds | kind::kNeverRaised};
  return {kinds, kinds == kind::kCode ? index : kNoDetail};
}

Type TupleOf(std::span<const StackValue> items) {
  return TupleType(items, [](const StackValue& item) { return item.kinds; });
}

std::string DescribeKinds(Kinds kinds) { return ListKinds(kinds, &KindWords::phrase, " or "); }

std::string NameType(Type type) {
  if (type.Is(kind::kTuple | kind::kTrustedCell) && type.May(kind::kTuple) &&
      type.detail != kNoDetail) {
    return Cat("tuple[", type.detail, "]");
  }
  // An unknown object may be any other.
  const Kinds kinds =
      type.May(kind::kUnknown) ? (type.kinds & ~kind::kObject) | kind::kUnknown : type.kinds;
  return type.May(kind::kAny) ? ListKinds(kinds, &KindWords::name, "|") : "?";
}

}  // namespace flowgraph::internal
