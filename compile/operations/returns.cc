// A `return` in new code, which has to leave whatever blocks its place lies in.
#include "flowgraph/compile/operations/setting.h"
#include "flowgraph/opmeta/rows.h"

namespace flowgraph::internal {
namespace {

// The other clauses test the exception or drop it before they do anything else to it.
bool StartsFinally(const OperationTables& tables, int32_t handler) {
  const Sequence& code = tables.unit.sequence;
  if (code[handler].opcode != Opcode::kPushExcInfo) return false;
  const ValueFlow& flow = tables.flow;
  const ValueId exception = flow.TopOf(flow.stacks[handler].after);
  bool has_done_work = false;
  for (size_t i = handler + 1; i < code.size() && code[i].opcode != Opcode::kReraise; ++i) {
    const Row& row = RowsOf(tables.unit.python).Of(code[i].opcode, code[i].arg);
    const bool tests =
        row.operation == OperationKind::kCatch || row.operation == OperationKind::kExit;
    if (tests) {
      return !std::ranges::count(flow.Read(flow.stacks[i].before, 2), exception) &&
             code[i].opcode != Opcode::kCheckEgMatch;
    }
    if (code[i].opcode == Opcode::kPopTop && flow.TopOf(flow.stacks[i].before) == exception) {
      return has_done_work;
    }
    has_done_work |= row.operation != OperationKind::kNone &&
                     code.location(i).line != code.location(handler + 1).line;
  }
  return true;
}

bool LiesUnderFinally(const Draft& draft, const Setting& setting) {
  int32_t handler = setting.handler;
  for (size_t climbed = 0; handler >= 0 && climbed < draft.handlers.size(); ++climbed) {
    const int32_t target = draft.handlers[handler].target;
    if (target < draft.end() && StartsFinally(*setting.tables, target)) return true;
    handler = draft.nodes[target].handler_of_place;
  }
  return false;
}

// `method` is the slot of __exit__, and `above` the first that belongs to the block's body.
const char* WhyNoExit(const Setting& setting, size_t method, size_t above) {
  const std::vector<Setting::Slot>& stack = *setting.stack;
  const int32_t index = setting.tables->flow.values[stack[method].value].instruction;
  const Instruction made = setting.tables->unit.sequence[std::max(index, 0)];
  if (made.opcode == Opcode::kBeforeAsyncWith ||
      (made.opcode == Opcode::kLoadSpecial && made.arg > 1)) {
    return "`return` cannot leave the `async with` around its place";
  }
  const bool is_handling = above + 1 < stack.size() && stack[above].role == ValueRole::kHidden &&
                           stack[above + 1].role == ValueRole::kSavedState;
  return is_handling ? "`return` cannot stand where a `with` is handling an exception" : nullptr;
}

}  // namespace

const char* WriteReturn(const Draft& draft, const Setting& setting, Snippet& out) {
  using enum Opcode;
  if (!setting.stack) {
    return "`return` needs the stack, which is known only at the code that was opened";
  }
  if (LiesUnderFinally(draft, setting)) return "`return` would skip the `finally` around its place";
  const std::vector<Setting::Slot>& stack = *setting.stack;
  const std::string result = TemporaryNamed("to return");
  const size_t exit_slots = VersionOf(draft.unit.python).Has(kLoadSpecial) ? 2 : 1;
  if (!stack.empty()) out.Named(kStoreFast, result);
  for (size_t size = stack.size(); size > 0; --size) {
    const auto [value, role] = stack[size - 1];
    if (size >= exit_slots && stack[size - exit_slots].role == ValueRole::kExitMethod) {
      if (const char* const cause = WhyNoExit(setting, size - exit_slots, size)) return cause;
      out.Load(Constant::None())
          .Load(Constant::None())
          .Load(Constant::None())
          .Call(static_cast<int32_t>(exit_slots) + 1)
          .Drop();
      size -= exit_slots - 1;
    } else if (role == ValueRole::kSavedState) {
      out.Add(kPopExcept);
    } else if (role != ValueRole::kClearedLocal) {
      DropSlot(role, out);
    } else if (const int32_t clear = setting.tables->flow.values[value].instruction; clear >= 0) {
      out.Add(kStoreFast, draft.unit.sequence[clear].arg);
    } else {
      DropSlot(ValueRole::kNull, out);
    }
  }
  if (!stack.empty()) ClearTemporary(result, out.Named(kLoadFast, result));
  SnippetAccess::Push(
      out, {.opcode = kReturnValue,
            .form = setting.on_return == Setting::Return::kLeaves ? Snippet::Item::kProbedReturn
                                                                  : Snippet::Item::kPlain});
  return nullptr;
}

}  // namespace flowgraph::internal
