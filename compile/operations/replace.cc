// Writes the code around a Source that replaces an operation. The slots for the operation's outputs
// go under its inputs, so the Source finds the inputs on top, and nothing has to move afterwards.
// The stack for `a + b`:
//
//   a b  ->  None a b  ->  (the Source)  ->  result a b  ->  result
#include "flowgraph/compile/operations/setting.h"

namespace flowgraph::internal {
namespace {

// Whether the output is sure to be assigned before it is read, and before the code ends.
bool IsAssignedFirst(const NewCode& code, ValueId output) {
  const BoundSource* const text = std::get_if<BoundSource>(&code.front());
  if (text == nullptr) return false;
  const SourceBody& body = text->source.body();
  bool is_assigned = false;
  for (const Binding& binding : text->bindings) {
    const std::vector<std::string>& names = body.function.varnames;
    const size_t local = std::ranges::find(names, binding.name) - names.begin();
    const auto is_output = [output](const Binding& each) {
      return each.kind == Binding::Kind::kValue && each.value == output;
    };
    if (local == names.size() ||
        !(is_output(binding) || std::ranges::any_of(binding.items, is_output))) {
      continue;
    }
    if (body.names[local].may_be_unbound) return false;
    is_assigned |= body.names[local].is_assigned_first;
  }
  return is_assigned;
}

// The stack after the operation, and how many values at its bottom the operation has left alone.
std::pair<ValueFlow::Values, int32_t> StackLeftBy(const Setting& setting) {
  const OperationTables& tables = *setting.tables;
  const Operation& operation = *setting.purpose.replaced;
  const ValueFlow::Values before = tables.flow.ReadAll(tables.StackBefore(operation));
  const ValueFlow::Values after = tables.flow.ReadAll(tables.StackAfter(operation));
  return {after, std::ranges::mismatch(before, after).in2 - after.begin()};
}

}  // namespace

void MakeRoomForResults(Setting& setting, const NewCode& code) {
  const auto& outputs = setting.purpose.replaced->outputs;
  const auto [after, untouched] = StackLeftBy(setting);
  const int32_t taken = setting.base - untouched;
  int32_t index = untouched;
  const auto make_slot = [&](bool is_null) {
    is_null ? setting.emit.PushNull() : setting.emit.LoadConst(Constant::None());
    for (int32_t distance = taken + 1; distance > 1; --distance) setting.emit.Swap(distance);
    setting.stack->insert(setting.stack->begin() + index,
                          {.role = is_null ? ValueRole::kNull : ValueRole::kPlumbing});
    return index++ - setting.base;
  };
  setting.results.resize(outputs.size(), {"result"});
  while (index < std::ssize(after)) {
    const size_t output = std::ranges::find(outputs, after[index]) - outputs.begin();
    const int32_t slot = make_slot(/*is_null=*/output == outputs.size());
    if (output < outputs.size()) setting.results[output].slot = slot;
  }
  for (size_t i = 0; i < outputs.size(); ++i) {
    if (!IsAssignedFirst(code, outputs[i])) setting.results[i].flag = make_slot(/*is_null=*/false);
  }
}

void DropInputs(Setting& setting) {
  for (const Temporary& result : setting.results) result.RaiseIfUnbound(setting.emit);
  const size_t left = StackLeftBy(setting).first.size();
  for (std::vector<Setting::Slot>& stack = *setting.stack; stack.size() > left; stack.pop_back()) {
    stack.back().role == ValueRole::kNull ? setting.emit.DropNull() : setting.emit.Drop();
  }
}

}  // namespace flowgraph::internal
