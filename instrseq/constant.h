#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include <absl/status/statusor.h>

#include "flowgraph/opmeta/python_version.h"

namespace flowgraph {

namespace internal {
struct ConstantAccess;
}

// An immutable Python constant. Copies are cheap and may be shared between threads.
//
// Two constants are equal when CPython would give them one slot in co_consts: 1, 1.0 and True all
// differ, so do 0.0 and -0.0, and a NaN equals only its own copies.
class Constant {
 public:
  enum class Kind : uint8_t {
    kNone,
    kEllipsis,
    kBool,
    kInt,
    kFloat,
    kComplex,
    kStr,
    kBytes,
    kTuple,
    kFrozenSet,
    kSlice,
    kCode,
    kOpaque,
    // No compiler makes these, but marshal holds them.
    kList,
    kSet,
    kDict,
    kFrozenDict,
    kStopIteration,
  };

  // None.
  Constant() = default;

  static Constant None() { return {}; }
  static Constant Ellipsis();
  static Constant Bool(bool value);
  static Constant Int(int64_t value);
  // `magnitude` is little-endian.
  static absl::StatusOr<Constant> BigInt(bool negative, std::string_view magnitude);
  static Constant Float(double value);
  static Constant Complex(double real, double imag);
  // UTF-8, in which surrogates may stand like any other code point. A malformed byte becomes a
  // lone surrogate, as with Python's "surrogateescape".
  static Constant Str(std::string_view utf8);
  static Constant Bytes(std::string_view bytes);
  // The containers fail only past the bounds in limits.h.
  static absl::StatusOr<Constant> Tuple(std::span<const Constant> items);
  // Of items that Python finds equal, such as 1 and 1.0, the first stays. The order is kept.
  static absl::StatusOr<Constant> FrozenSet(std::span<const Constant> items);
  static absl::StatusOr<Constant> Slice(const Constant& start, const Constant& stop,
                                        const Constant& step);
  // The code object of another unit, by its index in the list that both belong to.
  static Constant Code(uint32_t unit_index);
  // A value only its maker understands, such as a rewriter's live object. The optimiser never
  // folds it, merges it or tests it.
  static Constant Opaque(uint64_t id);
  // Of any `kind` that has items; a dict's keys and values take turns. A list, set, dict or
  // frozendict equals only its own copies, and the optimiser leaves it alone.
  static absl::StatusOr<Constant> Container(Kind kind, std::span<const Constant> items);
  // The class itself.
  static Constant StopIteration();

  Constant(const Constant& other) noexcept
      : kind_(other.kind_), boxed_(other.boxed_), hash_(other.hash_), bits_(other.bits_) {
    if (boxed_) Retain();
  }
  Constant(Constant&& other) noexcept { Swap(other); }
  Constant& operator=(Constant other) noexcept {
    Swap(other);
    return *this;
  }
  ~Constant() {
    if (boxed_) Release();
  }

  Kind kind() const { return kind_; }

  // An accessor that does not suit the kind gives zero or nothing.

  // Of a bool, or an int that fits.
  std::optional<int64_t> int_value() const {
    if (boxed_ || (kind_ != Kind::kInt && kind_ != Kind::kBool)) return std::nullopt;
    return static_cast<int64_t>(bits_);
  }
  // Of a bool or any int: the sign, and the little-endian magnitude without trailing zeros.
  bool is_negative() const;
  std::string magnitude() const;
  double float_value() const;
  std::complex<double> complex_value() const;
  // Of a str (as UTF-8) or bytes.
  std::string_view text() const;
  // Of a container; those of a slice are start, stop and step.
  std::span<const Constant> items() const;
  // Python's len().
  size_t length() const;
  // Of a code or opaque constant.
  uint64_t id() const { return kind_ == Kind::kCode || kind_ == Kind::kOpaque ? bits_ : 0; }

  // Whether we know all of its value, for good: it is not opaque or mutable, nor holds such a part.
  bool IsLiteral() const { return kind_ < Kind::kTuple || IsCompoundLiteral(); }
  // Python's bool(). True for an opaque constant.
  bool IsTrue() const;

  // Items plus bytes, with a shared part counted at each use.
  size_t ExpandedSize() const;

  // Whether the two are copies of one constant. Takes constant time.
  bool IsCopyOf(const Constant& other) const {
    return bits_ == other.bits_ && kind_ == other.kind_ && boxed_ == other.boxed_;
  }

  // Python's repr(), except that set members keep their order, ints past 4,096 bits are in hex,
  // and code and opaque constants read code(1) and opaque(1).
  std::string Repr(PythonVersion version = kDefaultPythonVersion) const;

  friend bool operator==(const Constant& a, const Constant& b) {
    return a.hash_ == b.hash_ && (a.IsCopyOf(b) || a.HasSameContents(b));
  }

  template <typename State>
  friend State AbslHashValue(State state, const Constant& constant) {
    return State::combine(std::move(state), constant.hash_);
  }

 private:
  friend struct internal::ConstantAccess;
  struct Box;

  Constant(Kind kind, uint64_t bits);
  Constant(Kind kind, Box* box, size_t hash);
  static Constant FromBytes(Kind kind, std::string_view bytes, size_t detail);
  static Constant FromDoubles(Kind kind, double real, double imag);
  static absl::StatusOr<Constant> FromItems(Kind kind, std::span<const Constant> items);

  Box* box() const;
  void Retain() const;
  void Release() const;
  bool IsCompoundLiteral() const;
  bool HasSameContents(const Constant& other) const;
  void Swap(Constant& other) noexcept {
    std::swap(kind_, other.kind_);
    std::swap(boxed_, other.boxed_);
    std::swap(hash_, other.hash_);
    std::swap(bits_, other.bits_);
  }

  Kind kind_ = Kind::kNone;
  bool boxed_ = false;
  uint32_t hash_ = 0;
  uint64_t bits_ = 0;  // the value itself, or the address of its box
};
static_assert(sizeof(Constant) == 16);

}  // namespace flowgraph
