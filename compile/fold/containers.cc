#include <algorithm>
#include <cstdint>
#include <limits>
#include <string>
#include <vector>

#include "flowgraph/compile/fold/operands.h"
#include "flowgraph/instrseq/python_equality.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

using Kind = Constant::Kind;

constexpr int64_t kMaxRepeatedItems = 256;
constexpr int64_t kMaxRepeatedNestedItems = 1024;
constexpr int64_t kMaxRepeatedCharacters = 4096;

bool IsSequence(const Constant& constant) {
  return constant.kind() == Kind::kStr || constant.kind() == Kind::kBytes ||
         constant.kind() == Kind::kTuple;
}

template <typename Elements>
void RepeatByDoubling(Elements& elements, size_t times) {
  size_t filled = elements.size();
  elements.resize(filled * times);
  for (; filled < elements.size(); filled *= 2) {
    std::copy_n(elements.data(), std::min(filled, elements.size() - filled),
                elements.data() + filled);
  }
}

// Gathers elements of sequences of one kind into a new one.
class SequenceBuilder {
 public:
  explicit SequenceBuilder(Kind kind) : kind_(kind) {}

  void AppendAll(const Constant& sequence) {
    text_ += sequence.text();
    items_.insert(items_.end(), sequence.items().begin(), sequence.items().end());
  }

  // Makes what has been gathered stand `times` times.
  void Repeat(int64_t times) {
    RepeatByDoubling(text_, times);
    RepeatByDoubling(items_, times);
  }

  void AppendEvery(const Constant& sequence, int64_t first, int64_t step, int64_t count) {
    const std::string_view text = sequence.text();
    std::u32string wide;
    if (kind_ == Kind::kStr && text.size() != sequence.length()) {
      for (size_t position = 0; position < text.size();) {
        wide += NextCodePointOrEscape(text, position);
      }
    }
    for (int64_t i = 0; i < count; ++i) {
      const auto index = static_cast<size_t>(first + i * step);
      if (kind_ == Kind::kTuple) {
        items_.push_back(sequence.items()[index]);
      } else if (wide.empty()) {
        text_ += text[index];
      } else {
        AppendUtf8(text_, wide[index]);
      }
    }
  }

  Folded Build() const {
    if (kind_ == Kind::kTuple) return FoldedIfOk(Constant::Tuple(items_));
    return kind_ == Kind::kStr ? Constant::Str(text_) : Constant::Bytes(text_);
  }

 private:
  Kind kind_;
  std::string text_;
  std::vector<Constant> items_;
};

// What is left of `allowance` after counting the items of nested tuples. Stops below zero.
// CPython: const_folding_check_complexity
int64_t SpendOnItems(const Constant& constant, int64_t allowance) {
  if (constant.kind() != Kind::kTuple) return allowance;
  allowance -= static_cast<int64_t>(constant.length());
  for (const Constant& item : constant.items()) {
    if (allowance < 0) break;
    allowance = SpendOnItems(item, allowance);
  }
  return allowance;
}

// CPython: const_folding_safe_multiply
Folded Repeat(const Constant& sequence, const Constant& times) {
  const std::optional<int64_t> count = times.int_value();
  if (!count) return std::nullopt;
  const auto length = static_cast<int64_t>(sequence.length());
  if (length == 0) return sequence;
  const int64_t limit =
      sequence.kind() == Kind::kTuple ? kMaxRepeatedItems : kMaxRepeatedCharacters;
  if (*count < 0 || *count > limit / length) return std::nullopt;
  if (*count > 0 && SpendOnItems(sequence, kMaxRepeatedNestedItems / *count) < 0) {
    return std::nullopt;
  }
  SequenceBuilder result(sequence.kind());
  result.AppendAll(sequence);
  result.Repeat(*count);
  return result.Build();
}

// A slice bound, clamped so that it can be negated. Nothing if it is neither None nor an integer.
std::optional<int64_t> SliceBound(const Constant& bound, int64_t if_none) {
  constexpr int64_t kHuge = std::numeric_limits<int64_t>::max();
  if (bound.kind() == Kind::kNone) return if_none;
  if (!IsInteger(bound)) return std::nullopt;
  return std::max(-kHuge, bound.int_value().value_or(bound.is_negative() ? -kHuge : kHuge));
}

Folded TakeSlice(const Constant& sequence, std::span<const Constant> bounds) {
  const auto length = static_cast<int64_t>(sequence.length());
  const std::optional<int64_t> step = SliceBound(bounds[2], 1);
  if (!step || *step == 0) return std::nullopt;
  const bool backward = *step < 0;
  const int64_t before_start = -length - 1;
  const std::optional<int64_t> start = SliceBound(bounds[0], backward ? length : before_start);
  const std::optional<int64_t> stop = SliceBound(bounds[1], backward ? before_start : length);
  if (!start || !stop) return std::nullopt;
  const auto place = [&](int64_t index) {
    const int64_t lowest = backward ? -1 : 0;
    return std::clamp(index < 0 ? index + length : index, lowest, length + lowest);
  };
  const int64_t distance = backward ? place(*start) - place(*stop) : place(*stop) - place(*start);
  SequenceBuilder result(sequence.kind());
  result.AppendEvery(sequence, place(*start), *step,
                     distance > 0 ? (distance - 1) / std::abs(*step) + 1 : 0);
  return result.Build();
}

Folded Subscript(const Constant& sequence, const Constant& key) {
  if (key.kind() == Kind::kSlice) return TakeSlice(sequence, key.items());
  const auto length = static_cast<int64_t>(sequence.length());
  const std::optional<int64_t> given = key.int_value();
  if (!given || *given < -length || *given >= length) return std::nullopt;
  const int64_t index = *given < 0 ? *given + length : *given;
  if (sequence.kind() == Kind::kTuple) return sequence.items()[index];
  if (sequence.kind() == Kind::kBytes) {
    return Constant::Int(static_cast<unsigned char>(sequence.text()[index]));
  }
  SequenceBuilder result(Kind::kStr);
  result.AppendEvery(sequence, index, 1, 1);
  return result.Build();
}

// Only a syntax tree built by hand puts frozensets under an operator.
Folded CombineSets(BinaryOperator op, const Constant& left, const Constant& right) {
  std::vector<Constant> result;
  const auto take = [&result](const Constant& from, const Constant& other, bool if_shared) {
    const PythonSet others(other.items());
    for (const Constant& item : from.items()) {
      if (others.Contains(item) == if_shared) result.push_back(item);
    }
  };
  switch (op) {
    case BinaryOperator::kAnd:
      // Of two equal members, Python keeps the one from the smaller set.
      if (right.length() > left.length()) {
        take(left, right, true);
      } else {
        take(right, left, true);
      }
      break;
    case BinaryOperator::kOr:
      result.assign(left.items().begin(), left.items().end());
      take(right, left, false);
      break;
    case BinaryOperator::kXor:
      take(right, left, false);
      [[fallthrough]];
    case BinaryOperator::kSubtract:
      take(left, right, false);
      break;
    default:
      return std::nullopt;
  }
  return FoldedIfOk(Constant::FrozenSet(result));
}

}  // namespace

Folded FoldContainers(BinaryOperator op, const Constant& left, const Constant& right) {
  if (left.kind() == Kind::kFrozenSet && right.kind() == Kind::kFrozenSet) {
    return CombineSets(op, left, right);
  }
  if (op == BinaryOperator::kMultiply && IsSequence(right)) return Repeat(right, left);
  if (!IsSequence(left)) return std::nullopt;
  if (op == BinaryOperator::kMultiply) return Repeat(left, right);
  if (op == BinaryOperator::kSubscript) return Subscript(left, right);
  if (op != BinaryOperator::kAdd || left.kind() != right.kind()) return std::nullopt;
  SequenceBuilder result(left.kind());
  result.AppendAll(left);
  result.AppendAll(right);
  return result.Build();
}

}  // namespace flowgraph::internal
