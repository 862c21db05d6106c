#include "flowgraph/instrseq/constant.h"

#include <algorithm>
#include <atomic>
#include <bit>
#include <cmath>
#include <cstring>
#include <limits>
#include <memory>
#include <new>
#include <vector>

#include <absl/container/flat_hash_set.h>
#include <absl/hash/hash.h>

#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/portable.h"
#include "flowgraph/instrseq/python_equality.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph {
namespace {

bool HasIdentity(Constant::Kind kind) {
  return kind >= Constant::Kind::kList && kind <= Constant::Kind::kFrozenDict;
}

bool IsContainer(Constant::Kind kind) {
  using enum Constant::Kind;
  return kind == kTuple || kind == kFrozenSet || kind == kSlice || HasIdentity(kind);
}

size_t Mix(uint64_t a, uint64_t b) { return absl::Hash<std::pair<uint64_t, uint64_t>>()({a, b}); }

}  // namespace

// The header of one allocation, which the bytes or items follow.
struct Constant::Box {
  std::atomic<uint32_t> references{1};
  uint16_t depth = 0;
  bool is_literal = true;
  size_t size = 0;    // bytes or items
  size_t detail = 0;  // str: code points; int: 1 if negative; container: expanded size

  static Box* New(size_t payload_bytes) {
    return new (::operator new(sizeof(Box) + payload_bytes)) Box;
  }
  char* bytes() { return reinterpret_cast<char*>(this + 1); }
  Constant* items() { return reinterpret_cast<Constant*>(this + 1); }
};

Constant::Constant(Kind kind, uint64_t bits)
    : kind_(kind),
      hash_(static_cast<uint32_t>(Mix(static_cast<uint64_t>(kind), bits))),
      bits_(bits) {}

Constant::Constant(Kind kind, Box* box, size_t hash)
    : kind_(kind),
      boxed_(true),
      hash_(static_cast<uint32_t>(hash) + static_cast<uint32_t>(kind)),
      bits_(reinterpret_cast<uintptr_t>(box)) {}

// NOLINTNEXTLINE(performance-no-int-to-ptr): one word holds either a value or an address
Constant::Box* Constant::box() const { return reinterpret_cast<Box*>(bits_); }

void Constant::Retain() const {
  std::atomic<uint32_t>& references = box()->references;
  if (internal::IsOnlyThread()) {
    references.store(references.load(std::memory_order_relaxed) + 1, std::memory_order_relaxed);
  } else {
    references.fetch_add(1, std::memory_order_relaxed);
  }
}

void Constant::Release() const {
  Box* const owned = box();
  // The only owner has no one to race with either.
  if (const uint32_t count = owned->references.load(std::memory_order_acquire); count != 1) {
    if (internal::IsOnlyThread()) {
      return owned->references.store(count - 1, std::memory_order_relaxed);
    }
    if (owned->references.fetch_sub(1, std::memory_order_acq_rel) != 1) return;
  }
  if (IsContainer(kind_)) std::destroy_n(owned->items(), owned->size);
  ::operator delete(owned);
}

Constant Constant::FromBytes(Kind kind, std::string_view bytes, size_t detail) {
  Box* const box = Box::New(bytes.size());
  box->size = bytes.size();
  box->detail = detail;
  std::ranges::copy(bytes, box->bytes());
  return {kind, box, absl::Hash<absl::string_view>()(internal::ForAbseil(bytes)) + detail};
}

Constant Constant::FromDoubles(Kind kind, double real, double imag) {
  const double parts[] = {real, imag};
  Constant result = FromBytes(kind, {reinterpret_cast<const char*>(parts), sizeof parts}, 0);
  // Each NaN is a value of its own.
  if (std::isnan(real) || std::isnan(imag)) {
    result.hash_ = static_cast<uint32_t>(Mix(0, result.bits_));
  }
  return result;
}

absl::StatusOr<Constant> Constant::FromItems(Kind kind, std::span<const Constant> items) {
  uint16_t depth = 0;
  bool is_literal = !HasIdentity(kind);
  size_t expanded = 1;
  size_t hash = items.size();
  for (const Constant& item : items) {
    if (IsContainer(item.kind_)) depth = std::max(depth, item.box()->depth);
    is_literal &= item.IsLiteral();
    expanded += item.ExpandedSize();
    hash = kind == Kind::kFrozenSet ? hash + Mix(0, item.hash_) : Mix(hash, item.hash_);
  }
  if (depth >= kMaxConstantDepth) {
    return internal::OverLimit("a constant is nested more than ", kMaxConstantDepth, " deep");
  }
  if (expanded > kMaxExpandedSize) {
    return internal::OverLimit("a constant expands to more than ", kMaxExpandedSize,
                               " items and bytes");
  }
  Box* const box = Box::New(items.size_bytes());
  box->depth = depth + 1;
  box->is_literal = is_literal;
  box->size = items.size();
  box->detail = expanded;
  std::uninitialized_copy(items.begin(), items.end(), box->items());
  return Constant(kind, box, HasIdentity(kind) ? Mix(0, reinterpret_cast<uintptr_t>(box)) : hash);
}

Constant Constant::Ellipsis() { return {Kind::kEllipsis, 0}; }
Constant Constant::Bool(bool value) { return {Kind::kBool, value ? 1U : 0U}; }
Constant Constant::Int(int64_t value) { return {Kind::kInt, static_cast<uint64_t>(value)}; }
Constant Constant::Code(uint32_t unit_index) { return {Kind::kCode, unit_index}; }
Constant Constant::Opaque(uint64_t id) { return {Kind::kOpaque, id}; }
Constant Constant::StopIteration() { return {Kind::kStopIteration, 0}; }
Constant Constant::Bytes(std::string_view bytes) { return FromBytes(Kind::kBytes, bytes, 0); }

absl::StatusOr<Constant> Constant::BigInt(bool negative, std::string_view magnitude) {
  while (!magnitude.empty() && magnitude.back() == 0) magnitude.remove_suffix(1);
  if (magnitude.size() > kMaxIntegerBits / 8) {
    return internal::OverLimit("an integer has more than ", kMaxIntegerBits, " bits");
  }
  if (magnitude.size() <= sizeof(uint64_t)) {
    uint64_t value = 0;
    for (size_t i = 0; i < magnitude.size(); ++i) {
      value |= uint64_t{static_cast<unsigned char>(magnitude[i])} << (8 * i);
    }
    const uint64_t largest = uint64_t{std::numeric_limits<int64_t>::max()} + (negative ? 1 : 0);
    if (value <= largest) return Int(static_cast<int64_t>(negative ? 0 - value : value));
  }
  return FromBytes(Kind::kInt, magnitude, negative ? 1 : 0);
}

Constant Constant::Float(double value) {
  // A NaN has an identity, which its box provides.
  if (std::isnan(value)) return FromDoubles(Kind::kFloat, value, 0);
  return {Kind::kFloat, std::bit_cast<uint64_t>(value)};
}

Constant Constant::Complex(double real, double imag) {
  return FromDoubles(Kind::kComplex, real, imag);
}

Constant Constant::Str(std::string_view utf8) {
  if (const auto length = internal::CountCodePoints(utf8)) {
    return FromBytes(Kind::kStr, utf8, *length);
  }
  std::string repaired;
  size_t length = 0;
  for (size_t position = 0; position < utf8.size(); ++length) {
    internal::AppendUtf8(repaired, internal::NextCodePointOrEscape(utf8, position));
  }
  return FromBytes(Kind::kStr, repaired, length);
}

absl::StatusOr<Constant> Constant::Tuple(std::span<const Constant> items) {
  return FromItems(Kind::kTuple, items);
}

absl::StatusOr<Constant> Constant::FrozenSet(std::span<const Constant> items) {
  // The limits come first, because they bound the work of comparing.
  absl::StatusOr<Constant> all = FromItems(Kind::kFrozenSet, items);
  if (!all.ok()) return all;
  internal::PythonSet seen;
  std::vector<Constant> distinct;
  for (const Constant& item : items) {
    if (seen.Insert(item)) distinct.push_back(item);
  }
  return distinct.size() == items.size() ? all : FromItems(Kind::kFrozenSet, distinct);
}

absl::StatusOr<Constant> Constant::Slice(const Constant& start, const Constant& stop,
                                         const Constant& step) {
  const Constant parts[] = {start, stop, step};
  return FromItems(Kind::kSlice, parts);
}

absl::StatusOr<Constant> Constant::Container(Kind kind, std::span<const Constant> items) {
  if (!IsContainer(kind)) return internal::Invalid("this kind of constant has no items");
  if (kind == Kind::kSlice && items.size() != 3) {
    return internal::Invalid("a slice has three items");
  }
  if ((kind == Kind::kDict || kind == Kind::kFrozenDict) && items.size() % 2 != 0) {
    return internal::Invalid("a key of a dict has no value");
  }
  return kind == Kind::kFrozenSet ? FrozenSet(items) : FromItems(kind, items);
}

bool Constant::IsCompoundLiteral() const {
  return boxed_ ? box()->is_literal : kind_ == Kind::kCode;
}

bool Constant::is_negative() const {
  if (kind_ != Kind::kInt) return false;
  return boxed_ ? box()->detail != 0 : static_cast<int64_t>(bits_) < 0;
}

std::string Constant::magnitude() const {
  if (kind_ != Kind::kInt && kind_ != Kind::kBool) return {};
  if (boxed_) return {box()->bytes(), box()->size};
  std::string bytes;
  for (uint64_t rest = is_negative() ? 0 - bits_ : bits_; rest != 0; rest >>= 8) {
    bytes += static_cast<char>(rest);
  }
  return bytes;
}

double Constant::float_value() const {
  if (kind_ != Kind::kFloat) return 0;
  if (!boxed_) return std::bit_cast<double>(bits_);
  double value = 0;
  std::memcpy(&value, box()->bytes(), sizeof value);
  return value;
}

std::complex<double> Constant::complex_value() const {
  double parts[2] = {};
  if (kind_ == Kind::kComplex) std::memcpy(parts, box()->bytes(), sizeof parts);
  return {parts[0], parts[1]};
}

std::string_view Constant::text() const {
  if (kind_ != Kind::kStr && kind_ != Kind::kBytes) return {};
  return {box()->bytes(), box()->size};
}

std::span<const Constant> Constant::items() const {
  if (!IsContainer(kind_)) return {};
  return {box()->items(), box()->size};
}

size_t Constant::length() const {
  if (kind_ == Kind::kStr) return box()->detail;
  if (kind_ == Kind::kDict || kind_ == Kind::kFrozenDict) return box()->size / 2;
  const bool sized = kind_ == Kind::kBytes || (IsContainer(kind_) && kind_ != Kind::kSlice);
  return sized ? box()->size : 0;
}

size_t Constant::ExpandedSize() const {
  if (!boxed_) return 1;
  return IsContainer(kind_) ? box()->detail : 1 + box()->size;
}

bool Constant::IsTrue() const {
  switch (kind_) {
    case Kind::kNone:
      return false;
    case Kind::kBool:
    case Kind::kInt:
      return bits_ != 0;
    case Kind::kFloat:
      return float_value() != 0;
    case Kind::kComplex:
      return complex_value() != 0.0;
    case Kind::kStr:
    case Kind::kBytes:
    case Kind::kTuple:
    case Kind::kFrozenSet:
      return box()->size != 0;
    default:
      return !HasIdentity(kind_) || box()->size != 0;
  }
}

// CPython: _PyCode_ConstantKey
bool Constant::HasSameContents(const Constant& other) const {
  if (kind_ != other.kind_ || !boxed_ || !other.boxed_ || HasIdentity(kind_)) return false;
  Box& mine = *box();
  Box& theirs = *other.box();
  if (mine.size != theirs.size || mine.detail != theirs.detail) return false;
  if (kind_ == Kind::kFrozenSet) {
    const absl::flat_hash_set<Constant> members(items().begin(), items().end());
    return std::ranges::all_of(other.items(),
                               [&](const Constant& item) { return members.contains(item); });
  }
  if (IsContainer(kind_)) return std::ranges::equal(items(), other.items());
  const std::complex<double> parts = complex_value();
  if (kind_ == Kind::kFloat || std::isnan(parts.real()) || std::isnan(parts.imag())) return false;
  return std::memcmp(mine.bytes(), theirs.bytes(), mine.size) == 0;
}

}  // namespace flowgraph
