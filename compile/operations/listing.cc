// Operations as text:
//
//      3  #4   v4 = compare < (v2, v3)
//         #5   branch false (v4) -> #9
#include <absl/strings/str_format.h>

#include "flowgraph/compile/operations/tables.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/instrseq/text/notation.h"
#include "flowgraph/opmeta/opmeta.h"

namespace flowgraph {
namespace {

using internal::Append;
using internal::Cat;

class OperationLister {
 public:
  OperationLister(const Operations& operations,
                  const std::function<std::string(const Constant&)>& describe)
      : operations_(operations), unit_(operations.tables().unit), describe_(describe) {}

  std::string Run() {
    int32_t line = -1;
    for (OperationId id = 0; id < std::ssize(operations_.all()); ++id) {
      const Operation& operation = operations_[id];
      for (const ValueId input : operation.inputs) ListJoin(input);
      const bool starts_line =
          std::exchange(line, operation.location.line) != operation.location.line;
      absl::StrAppendFormat(&text_, "%5s  %-5s %s\n",
                            !starts_line ? ""
                            : line < 0   ? "--"
                                         : Cat(line),
                            Cat("#", id), Describe(operation));
    }
    return std::move(text_);
  }

 private:
  // Values are numbered as they appear.
  std::string Names(std::span<const ValueId> values) {
    std::string names;
    for (const ValueId value : values) {
      Append(names, names.empty() ? "v" : ", v",
             numbers_.try_emplace(value, numbers_.size() + 1).first->second);
    }
    return names;
  }

  std::string Show(const Constant& constant) const {
    return describe_ ? describe_(constant) : internal::BriefRepr(constant, unit_.python);
  }

  // A value that no one operation makes gets a line in front of its first use.
  void ListJoin(ValueId value) {
    constexpr size_t kMaxShown = 8;
    if (operations_.tables().flow.values[value].producer >= 0 || numbers_.contains(value)) return;
    const std::vector<OperationId> producers = operations_.Producers(value);
    Append(text_, std::string(13, ' '), Names({&value, 1}),
           producers.empty() ? " is what a handler got" : " is from ");
    for (size_t i = 0; i < producers.size() && i <= kMaxShown; ++i) {
      Append(text_, i > 0 ? " or " : "", i < kMaxShown ? Cat("#", producers[i]) : "others");
    }
    text_ += "\n";
  }

  std::string Describe(const Operation& operation) {
    const std::string inputs = Names(operation.inputs);
    std::string text = operation.outputs.empty() ? "" : Names(operation.outputs) + " = ";
    text += OperationKindName(operation.kind);
    if (operation.constant) Append(text, " ", Show(*operation.constant));
    if (!operation.symbol.empty()) {
      Append(text, " ", internal::EscapeUnprintable(operation.symbol, unit_.python));
    }
    if (!inputs.empty()) Append(text, " (", inputs, ")");
    if (operation.keywords) Append(text, " keywords ", Show(*operation.keywords));
    const int32_t last = operation.instructions.back();
    if (IsJump(unit_.sequence[last].opcode) && operations_.tables().SendOf(operation) < 0) {
      const auto target = static_cast<int32_t>(unit_.sequence.target(last).value_or(0));
      const auto next =
          std::ranges::lower_bound(operations_.all(), target, {},
                                   [](const Operation& each) { return each.instructions.front(); });
      Append(
          text, " -> ",
          next == operations_.all().end() ? "the end" : Cat("#", next - operations_.all().begin()));
    }
    return text;
  }

  const Operations& operations_;
  const CodeUnit& unit_;
  const std::function<std::string(const Constant&)>& describe_;
  absl::flat_hash_map<ValueId, size_t> numbers_;
  std::string text_;
};

}  // namespace

std::string Operations::ToString(
    const std::function<std::string(const Constant&)>& describe) const {
  return OperationLister(*this, describe).Run();
}

}  // namespace flowgraph
