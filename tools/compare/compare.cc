#include "flowgraph/tools/compare/compare.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include <absl/container/flat_hash_map.h>
#include <absl/strings/str_split.h>

#include "flowgraph/instrseq/strings.h"
#include "flowgraph/instrseq/text.h"

namespace flowgraph::tools {
namespace {

// Removes what CPython itself does not fix: the order of set members, and the sign of a NaN.
class Canonicalizer {
 public:
  Constant Apply(const Constant& constant) {
    using enum Constant::Kind;
    if (constant.kind() == kFloat || constant.kind() == kComplex) return WithUnsignedNans(constant);
    if (constant.kind() != kTuple && constant.kind() != kFrozenSet) return constant;
    std::vector<Constant> items;
    for (const Constant& item : constant.items()) items.push_back(Apply(item));
    if (constant.kind() == kTuple) return *Constant::Tuple(items);
    std::ranges::stable_sort(items, {}, [](const Constant& item) { return item.Repr(); });
    return *Constant::FrozenSet(items);
  }

 private:
  // NaNs that were one object stay one.
  Constant WithUnsignedNans(const Constant& number) {
    const auto part = [](double value) { return std::isnan(value) ? std::fabs(value) : value; };
    const std::complex<double> parts = number.complex_value();
    const bool is_float = number.kind() == Constant::Kind::kFloat;
    return numbers_
        .try_emplace(number, is_float ? Constant::Float(part(number.float_value()))
                                      : Constant::Complex(part(parts.real()), part(parts.imag())))
        .first->second;
  }

  absl::flat_hash_map<Constant, Constant> numbers_;
};

std::string ComparableText(CodeUnit unit) {
  Canonicalizer canonicalizer;
  for (Constant& constant : unit.consts) constant = canonicalizer.Apply(constant);
  const absl::StatusOr<std::string> text = PrintText({&unit, 1});
  return text.ok() ? *text : std::string(text.status().message());
}

}  // namespace

std::string DiffLines(std::string_view expected, std::string_view actual) {
  constexpr size_t kContext = 4;
  constexpr size_t kMaxChanged = 30;
  if (expected == actual) return "";
  const std::vector<absl::string_view> old_lines =
      absl::StrSplit(internal::ForAbseil(expected), '\n');
  const std::vector<absl::string_view> new_lines =
      absl::StrSplit(internal::ForAbseil(actual), '\n');
  const auto same_head =
      static_cast<size_t>(std::ranges::mismatch(old_lines, new_lines).in1 - old_lines.begin());
  const auto same_tail = static_cast<size_t>(
      std::mismatch(old_lines.rbegin(), old_lines.rend() - static_cast<ptrdiff_t>(same_head),
                    new_lines.rbegin(), new_lines.rend() - static_cast<ptrdiff_t>(same_head))
          .first -
      old_lines.rbegin());
  std::string diff;
  const auto show = [&diff](const char* mark, const std::vector<absl::string_view>& lines,
                            size_t first, size_t end) {
    for (size_t i = first; i < std::min(end, first + kMaxChanged); ++i) {
      internal::Append(diff, mark, lines[i], "\n");
    }
    if (end > first + kMaxChanged) {
      internal::Append(diff, mark, "... ", end - first - kMaxChanged, " more lines\n");
    }
  };
  const size_t old_end = old_lines.size() - same_tail;
  show("  ", old_lines, same_head - std::min(same_head, kContext), same_head);
  show("- ", old_lines, same_head, old_end);
  show("+ ", new_lines, same_head, new_lines.size() - same_tail);
  show("  ", old_lines, old_end, old_end + std::min(same_tail, kContext));
  return diff;
}

std::string DiffUnits(const CodeUnit& cpython, const CodeUnit& ours) {
  const bool same_code =
      cpython.sequence == ours.sequence && cpython.stack_depth == ours.stack_depth;
  if (same_code && cpython.consts == ours.consts) return "";
  // NaNs made on the two sides are never equal. Their text shows which are shared.
  const std::string expected = ComparableText(cpython);
  std::string diff = DiffLines(expected, ComparableText(ours));
  if (diff.empty() && (!same_code || !expected.starts_with(".flowgraph"))) {
    return "the units differ, and cannot be printed\n";
  }
  return diff;
}

}  // namespace flowgraph::tools
