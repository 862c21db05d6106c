// Formats operations, blocks and edges for OperationLister.
#include "flowgraph/compile/operations/listing.h"

#include <absl/strings/str_format.h>

#include "flowgraph/compile/operations/tables.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/instrseq/text/notation.h"
#include "flowgraph/opmeta/opmeta.h"

namespace flowgraph {
namespace internal {

std::string OperationLister::Flat() {
  std::string text;
  for (OperationId id = 0; id < std::ssize(operations_.all()); ++id) {
    for (const ValueId input : operations_[id].inputs) text += JoinRow(input);
    Append(text, Row(id), JumpTarget(operations_[id]), "\n");
  }
  return text;
}

std::string OperationLister::ByBlocks() {
  std::string text;
  const std::string indent(13, ' ');
  for (int32_t id = 0; const OperationBlock& block : operations_.blocks()) {
    Append(text, Heading(BlockId{id++}), ":\n");
    line_ = -2;
    for (const OperationId operation : block.operations) {
      Append(text, Row(operation), operations_[operation].is_synthetic ? "  # synthetic\n" : "\n");
    }
    for (const BlockEdge& edge : block.edges) Append(text, indent, Describe(edge), "\n");
    if (block.handler) Append(text, indent, Describe(*block.handler), "\n");
  }
  return text;
}

std::string OperationLister::Heading(BlockId block) {
  const std::string parameters = Names(operations_.blocks()[static_cast<size_t>(block)].parameters);
  return Cat("B", static_cast<int32_t>(block), parameters.empty() ? "" : Cat("(", parameters, ")"));
}

std::string OperationLister::Describe(const BlockEdge& edge) {
  return Cat(EdgeKindName(edge.kind), " -> B", static_cast<int32_t>(edge.target),
             edge.arguments.empty() ? "" : Cat("(", Names(edge.arguments), ")"));
}

std::string OperationLister::Describe(const Operation& operation) {
  const PythonVersion python = operations_.tables().unit.python;
  const std::string inputs = Names(operation.inputs, operation.hidden_inputs);
  std::string text = Names(operation.outputs, operation.hidden_outputs);
  Append(text, text.empty() ? "" : " = ", OperationKindName(operation.kind));
  if (operation.constant) Append(text, " ", Show(*operation.constant));
  if (!operation.symbol.empty()) Append(text, " ", EscapeUnprintable(operation.symbol, python));
  if (!operation.variant.empty()) Append(text, " [", operation.variant, "]");
  if (operation.number) Append(text, " [", *operation.number, "]");
  if (!inputs.empty()) Append(text, " (", inputs, ")");
  if (operation.keywords) Append(text, " keywords ", Show(*operation.keywords));
  for (const auto& [word, names] :
       {std::pair(" as ", &operation.attributes), std::pair(" captures ", &operation.captures)}) {
    for (const std::string_view& name : *names) {
      Append(text, &name == names->data() ? word : ", ", EscapeUnprintable(name, python));
    }
  }
  return text;
}

std::string OperationLister::Names(std::span<const ValueId> values,
                                   std::span<const ValueId> hidden) {
  std::string names;
  for (const std::span<const ValueId> list : {values, hidden}) {
    for (const ValueId value : list) {
      Append(names, names.empty() ? "" : ", ",
             IsHidden(operations_.tables().flow.RoleOf(value)) ? "h" : "v",
             numbers_.try_emplace(value, numbers_.size() + 1).first->second);
    }
  }
  return names;
}

std::string OperationLister::Show(const Constant& constant) const {
  return describe_ ? describe_(constant) : BriefRepr(constant, operations_.tables().unit.python);
}

std::string OperationLister::Row(OperationId id) {
  const int32_t line = operations_[id].location.line;
  const bool starts_line = std::exchange(line_, line) != line;
  return absl::StrFormat("%5s  %-5s %s",
                         !starts_line ? ""
                         : line < 0   ? "--"
                                      : Cat(line),
                         Cat("#", id), Describe(operations_[id]));
}

// The flat listing shows no block parameters. So a value from a join or an exception gets a line of
// its own, before its first use.
std::string OperationLister::JoinRow(ValueId value) {
  constexpr size_t kMaxShown = 8;
  if (operations_.tables().flow.values[value].producer >= 0 || numbers_.contains(value)) return "";
  const std::vector<OperationId> producers = operations_.Producers(value);
  std::string text = Cat(std::string(13, ' '), Names({&value, 1}),
                         producers.empty() ? " is what a handler got" : " is from ");
  for (size_t i = 0; i < producers.size() && i <= kMaxShown; ++i) {
    Append(text, i > 0 ? " or " : "", i < kMaxShown ? Cat("#", producers[i]) : "others");
  }
  return text + "\n";
}

std::string OperationLister::JumpTarget(const Operation& operation) const {
  const Sequence& code = operations_.tables().unit.sequence;
  const int32_t last = operation.instructions.back();
  if (!IsJump(code[last].opcode) || operations_.tables().SendOf(operation) >= 0) return "";
  const auto next = std::ranges::lower_bound(
      operations_.all(), static_cast<int32_t>(code.target(last).value_or(0)), {},
      [](const Operation& each) { return each.instructions.front(); });
  return next == operations_.all().end() ? " -> the end"
                                         : Cat(" -> #", next - operations_.all().begin());
}

}  // namespace internal

std::string Operations::ToString(
    const std::function<std::string(const Constant&)>& describe) const {
  return internal::OperationLister(*this, describe).Flat();
}

std::string Operations::BlocksToString(
    const std::function<std::string(const Constant&)>& describe) const {
  return internal::OperationLister(*this, describe).ByBlocks();
}

}  // namespace flowgraph
