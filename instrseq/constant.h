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

// An immutable Python constant. Copies are cheap, because they share their contents by reference
// counting, and they may be used from different threads. The factories copy their arguments.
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
    kCode,    // see Code()
    kOpaque,  // see Opaque()
    // No compiler makes the kinds from here on, but the marshal format can hold them.
    kList,
    kSet,
    kDict,
    kFrozenDict,
    kStopIteration,
  };

  // Makes None.
  Constant() = default;

  // Return None, `...`, a bool and an int.
  static Constant None() { return {}; }
  static Constant Ellipsis();
  static Constant Bool(bool value);
  static Constant Int(int64_t value);
  // Returns an int of any size. `magnitude` holds the bytes of its absolute value, least
  // significant first. Fails with ResourceExhausted past kMaxIntegerBits.
  static absl::StatusOr<Constant> BigInt(bool negative, std::string_view magnitude);
  // Return a float and a complex number.
  static Constant Float(double value);
  static Constant Complex(double real, double imag);
  // Returns a str. `utf8` may encode surrogates like any other code point. A malformed byte becomes
  // a lone surrogate, as with Python's "surrogateescape".
  static Constant Str(std::string_view utf8);
  // Returns a bytes object.
  static Constant Bytes(std::string_view bytes);
  // Returns a tuple. Like FrozenSet() and Slice(), it fails only with ResourceExhausted, past
  // kMaxConstantDepth or kMaxExpandedSize.
  static absl::StatusOr<Constant> Tuple(std::span<const Constant> items);
  // Returns a frozenset that keeps the order of `items`. Of items that Python finds equal, such as
  // 1 and 1.0, only the first stays.
  static absl::StatusOr<Constant> FrozenSet(std::span<const Constant> items);
  // Returns `slice(start, stop, step)`.
  static absl::StatusOr<Constant> Slice(const Constant& start, const Constant& stop,
                                        const Constant& step);
  // Returns a stand-in for the code object of another unit, by its index in the module's list of
  // units. The index is not checked here.
  static Constant Code(uint32_t unit_index);
  // Returns a stand-in for a value that only the caller knows, such as a rewriter's live object.
  // The optimiser never folds it, merges it or tests it, and it cannot be written to a .pyc file.
  static Constant Opaque(uint64_t id);
  // Returns a container of any kind; a dict's `items` are alternating keys and values. A list, set,
  // dict or frozendict equals only its own copies, and the optimiser leaves it alone. Fails as
  // Tuple() does, and with InvalidArgument if `kind` is no container or the items do not fit it.
  static absl::StatusOr<Constant> Container(Kind kind, std::span<const Constant> items);
  // Returns the class StopIteration, not an instance of it.
  static Constant StopIteration();

  // Copying and moving take constant time, and never allocate.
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

  // Returns the type of the constant.
  Kind kind() const { return kind_; }

  // An accessor that does not apply to the constant's kind returns zero, false, nullopt or an empty
  // result.

  // Returns the value of a bool, or of an int that fits in 64 bits.
  std::optional<int64_t> int_value() const {
    if (boxed_ || (kind_ != Kind::kInt && kind_ != Kind::kBool)) return std::nullopt;
    return static_cast<int64_t>(bits_);
  }
  // Return the sign and the absolute value of a bool or any int. The bytes of the magnitude are
  // least significant first, without trailing zeros, so that of 0 is empty.
  bool is_negative() const;
  std::string magnitude() const;
  // Return the value of a float and of a complex number. They do not convert from other kinds.
  double float_value() const;
  std::complex<double> complex_value() const;
  // Returns the contents of a str, as UTF-8, or of a bytes object. The view is valid for as long as
  // this constant or a copy of it lives.
  std::string_view text() const;
  // Returns the items of a container: for a slice its start, stop and step, and for a dict
  // alternating keys and values. The span is valid for as long as this constant or a copy lives.
  std::span<const Constant> items() const;
  // Returns Python's len(), which for a str counts code points.
  size_t length() const;
  // Returns the number that Code() or Opaque() was given.
  uint64_t id() const { return kind_ == Kind::kCode || kind_ == Kind::kOpaque ? bits_ : 0; }

  // Returns whether the value is fully known and can never change. That is false for an opaque
  // constant, a list, set, dict, frozendict or StopIteration, and for anything that contains one.
  bool IsLiteral() const { return kind_ < Kind::kTuple || IsCompoundLiteral(); }
  // Returns Python's bool() of the constant, and true for an opaque one.
  bool IsTrue() const;

  // Returns the size that kMaxExpandedSize bounds: the number of objects plus their bytes, where a
  // shared part counts each time that it occurs.
  size_t ExpandedSize() const;

  // Returns whether the two share their contents, like Python's `is`, in constant time. Equal
  // values that need no allocation, such as small ints, always count as copies.
  bool IsCopyOf(const Constant& other) const {
    return bits_ == other.bits_ && kind_ == other.kind_ && boxed_ == other.boxed_;
  }

  // Returns the repr() that `version` would print, except that set members keep their order, ints
  // past 4,096 bits are in hex, and code and opaque constants read code(1) and opaque(1).
  std::string Repr(PythonVersion version = kDefaultPythonVersion) const;

  friend bool operator==(const Constant& a, const Constant& b) {
    return a.hash_ == b.hash_ && (a.IsCopyOf(b) || a.HasSameContents(b));
  }

  // Lets a constant be the key of an Abseil hash table. Hashes may differ between processes.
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
