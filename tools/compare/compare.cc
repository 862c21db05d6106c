#include "flowgraph/tools/compare/compare.h"

#include <algorithm>
#include <vector>

#include <absl/strings/str_split.h>

#include "flowgraph/instrseq/literal_printer.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/instrseq/text.h"

namespace flowgraph::tools {
namespace {

Constant WithSortedSets(const Constant& constant) {
  if (constant.items().empty() || constant.kind() == Constant::Kind::kSlice) return constant;
  std::vector<Constant> items;
  for (const Constant& item : constant.items()) items.push_back(WithSortedSets(item));
  if (constant.kind() == Constant::Kind::kTuple) return *Constant::Tuple(items);
  std::ranges::stable_sort(items, {}, [](const Constant& item) {
    std::string text;
    internal::LiteralPrinter(kDefaultPythonVersion, std::span<const Constant>()).Print(item, text);
    return text;
  });
  return *Constant::FrozenSet(items);
}

std::string ComparableText(CodeUnit unit) {
  for (Constant& constant : unit.consts) constant = WithSortedSets(constant);
  const absl::StatusOr<std::string> text = PrintText({&unit, 1});
  return text.ok() ? *text : std::string(text.status().message());
}

}  // namespace

std::string DiffLines(std::string_view expected, std::string_view actual) {
  constexpr size_t kContext = 4;
  constexpr size_t kMaxChanged = 30;
  if (expected == actual) return "";
  const std::vector<absl::string_view> old_lines = absl::StrSplit(internal::ForAbseil(expected), '\n');
  const std::vector<absl::string_view> new_lines = absl::StrSplit(internal::ForAbseil(actual), '\n');
  const auto same_head = static_cast<size_t>(std::ranges::mismatch(old_lines, new_lines).in1 - old_lines.begin());
  const auto same_tail = static_cast<size_t>(
      std::mismatch(old_lines.rbegin(), old_lines.rend() - static_cast<ptrdiff_t>(same_head), new_lines.rbegin(),
                    new_lines.rend() - static_cast<ptrdiff_t>(same_head)).first - old_lines.rbegin());
  std::string diff;
  const auto show = [&diff](const char* mark, const std::vector<absl::string_view>& lines, size_t first, size_t end) {
    for (size_t i = first; i < std::min(end, first + kMaxChanged); ++i) internal::Append(diff, mark, lines[i], "\n");
    if (end > first + kMaxChanged) internal::Append(diff, mark, "... ", end - first - kMaxChanged, " more lines\n");
  };
  const size_t old_end = old_lines.size() - same_tail;
  show("  ", old_lines, same_head - std::min(same_head, kContext), same_head);
  show("- ", old_lines, same_head, old_end);
  show("+ ", new_lines, same_head, new_lines.size() - same_tail);
  show("  ", old_lines, old_end, old_end + std::min(same_tail, kContext));
  return diff;
}

std::string DiffUnits(const CodeUnit& cpython, const CodeUnit& ours) {
  const bool same_code = cpython.sequence == ours.sequence && cpython.stack_depth == ours.stack_depth;
  if (same_code && cpython.consts == ours.consts) return "";
  // NaNs made on the two sides are never equal. Their text has every bit, and which are shared.
  const std::string expected = ComparableText(cpython);
  const std::string diff = DiffLines(expected, ComparableText(ours));
  if (diff.empty() && (!same_code || !expected.starts_with(".flowgraph"))) return "the units differ, and cannot be printed\n";
  return diff;
}

}  // namespace flowgraph::tools
