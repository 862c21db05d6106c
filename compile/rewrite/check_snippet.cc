// Checks a snippet against the unit that it is for. Also defines IsProbe() and IsSameAs().
#include <absl/container/flat_hash_set.h>

#include "flowgraph/compile/rewrite/blame.h"
#include "flowgraph/compile/rewrite/splice.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/limits.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/layout_rules.h"
#include "flowgraph/opmeta/traits.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {
namespace {

bool NamesVariable(Operand operand) {
  return operand == Operand::kLocal || operand == Operand::kLocalOrCell ||
         operand == Operand::kCell;
}

std::string VariableProblem(const OpInfo& info, const Variable& variable, PythonVersion version) {
  if (info.operand == Operand::kCell && !variable.HoldsCell()) {
    return Cat(Quote(variable.name, version), " is a plain local: make it a cell first");
  }
  if (info.opcode == Opcode::kLoadFastAndClear && variable.WasPlainLocal()) {
    return Cat(Quote(variable.name, version), " has been made a cell");
  }
  if (info.operand == Operand::kLocal && !variable.is_local) {
    return Cat(Quote(variable.name, version), " is a cell or a free variable, not a local");
  }
  return "";
}

std::string NameProblem(Draft& draft, const OpInfo& info, const Snippet::Item& item) {
  if (info.operand != Operand::kName && !NamesVariable(info.operand)) {
    return "it does not take a name";
  }
  if (item.arg < 0 || item.arg >= 1 << info.shift) return Cat("it has no flags ", item.arg);
  if (info.operand == Operand::kName) return "";
  const int32_t found = draft.tables.FindVariable(*item.name, info.operand == Operand::kCell);
  return found < 0 ? "" : VariableProblem(info, draft.tables.variables()[found], draft.unit.python);
}

std::string NumberProblem(const Draft& draft, const OpInfo& info, int32_t arg) {
  const int32_t max = info.opcode == Opcode::kLoadSmallInt ? kMaxSmallInt : info.max_arg;
  if (arg < info.min_arg || arg > max) {
    return max == 0 ? Cat("it takes no argument, but has ", arg)
                    : Cat("argument ", arg, " is out of range: it must be from ", info.min_arg,
                          " to ", max);
  }
  const std::vector<Variable>& variables = draft.tables.variables();
  bool exists = true;
  if (info.operand == Operand::kLabel) exists = arg < std::ssize(draft.label_nodes);
  if (info.operand == Operand::kConst) exists = draft.tables.ConstantAt(arg) != nullptr;
  if (info.operand == Operand::kName) exists = draft.tables.NameAt(arg >> info.shift) != nullptr;
  if (info.operand == Operand::kLocalPair) {
    exists = std::max(FirstLocal(arg), SecondLocal(arg)) < std::ssize(draft.unit.varnames);
  }
  if (NamesVariable(info.operand)) exists = arg < std::ssize(variables);
  if (!exists) {
    return Cat("the unit has no ", info.operand == Operand::kLabel ? "label " : "entry ", arg);
  }
  return NamesVariable(info.operand) ? VariableProblem(info, variables[arg], draft.unit.python)
                                     : "";
}

bool IsOwnLabel(const Snippet& code, int32_t label) {
  return label <= -2 && label > -2 - code.own_labels();
}

std::string InstructionProblem(Draft& draft, const Snippet& code, const Snippet::Item& item) {
  const Version& version = VersionOf(draft.unit.python);
  const OpInfo& info = version.ops[*item.opcode];
  if (info.number < 0) return DescribeMissingOpcode(*item.opcode, draft.unit.python);
  if (info.operand == Operand::kInvalid) return "this opcode may not appear in a sequence";
  if (info.opcode == Opcode::kAnnotationsPlaceholder) return "compiled code has no place for it";
  if (Is(info.opcode, kSetsUp | kPopsBlock)) {
    return "compiled code gets its handlers by protecting a range";
  }
  if (Is(info.opcode, kSuspends) && !draft.unit.IsGenerator()) {
    return "the unit is no generator or coroutine";
  }
  if (item.name) return NameProblem(draft, info, item);
  if (item.constant) return info.operand == Operand::kConst ? "" : "it does not take a constant";
  if (item.form == Snippet::Item::kCarried || item.form == Snippet::Item::kCaptures ||
      (info.operand == Operand::kLabel && IsOwnLabel(code, item.arg))) {
    return "";
  }
  const Row& row = RowsOf(draft.unit.python).Of(info.opcode, item.arg);
  if (item.arg == 0 && row.repeated >= 0 && row.Needed(0) < row.input_count - 1) {
    return "its argument, the distance to the collection, must be at least 1";
  }
  if (info.opcode == Opcode::kSetFunctionAttribute && InputForAttribute(item.arg) == nullptr) {
    return Cat("argument ", item.arg, " names no one attribute");
  }
  return NumberProblem(draft, info, item.arg);
}

std::string LabelProblem(const Draft& draft, const Snippet& code, int32_t label, bool is_repeated) {
  if (IsOwnLabel(code, label)) return "";
  if (static_cast<size_t>(label) >= draft.label_nodes.size()) {
    return Cat("the unit has no label ", label);
  }
  if (draft.label_nodes[label] >= 0) return Cat(DescribeLabel(draft, label), " is already bound");
  return is_repeated ? "code that goes to several places can bind only labels of its own" : "";
}

absl::Status CheckLabels(const Draft& draft, const Snippet& code, bool is_repeated) {
  absl::flat_hash_set<int32_t> bound;
  for (const Snippet::Item& item : code.items()) {
    if (item.opcode) continue;
    if (const std::string problem = LabelProblem(draft, code, item.arg, is_repeated);
        !problem.empty()) {
      return Invalid(problem);
    }
    if (!bound.insert(item.arg).second) {
      return Invalid(DescribeLabel(draft, item.arg), " is already bound");
    }
  }
  for (const Snippet::Item& item : code.items()) {
    const bool jumps_within = item.opcode && HasTarget(*item.opcode) && IsOwnLabel(code, item.arg);
    if ((jumps_within && !bound.contains(item.arg)) ||
        (item.handler && !bound.contains(item.handler->target.id))) {
      return Invalid("new instruction ", &item - code.items().data(),
                     ": the new code does not bind the label that it needs");
    }
    if (item.handler && std::abs(int64_t{item.handler->depth}) > kMaxStackDepth / 2) {
      return Invalid("a handler's depth of ", item.handler->depth, " is out of range");
    }
  }
  return absl::OkStatus();
}

absl::Status CheckInstructions(Draft& draft, const Snippet& code) {
  const OpTable& ops = VersionOf(draft.unit.python).ops;
  absl::flat_hash_map<std::string_view, bool> is_cell;  // for each variable that the snippet adds
  for (const Snippet::Item& item : code.items()) {
    if (!item.opcode) continue;
    std::string problem = InstructionProblem(draft, code, item);
    const OpInfo& info = ops[*item.opcode];
    if (problem.empty() && item.name && NamesVariable(info.operand) &&
        draft.tables.FindVariable(*item.name, false) < 0) {
      const bool cell =
          is_cell.try_emplace(*item.name, info.operand == Operand::kCell).first->second;
      problem = VariableProblem(info, {*item.name, !cell, cell}, draft.unit.python);
    }
    if (!problem.empty()) {
      return Invalid("new instruction ", &item - code.items().data(), " (",
                     OpcodeName(*item.opcode), "): ", problem);
    }
  }
  return absl::OkStatus();
}

// A fast path for the usual instructions of probes, which are valid in any unit. If it returns
// false, the full checks above decide.
bool SuitsAnyUnit(const OpTable& ops, const Snippet::Item& item) {
  if (!item.opcode || item.handler) return false;
  const OpInfo& info = ops[*item.opcode];
  if (info.number < 0) return false;
  if (item.name) return info.operand == Operand::kName && item.arg >> info.shift == 0;
  if (item.constant) return info.operand == Operand::kConst;
  using enum Opcode;
  return (info.opcode == kCall || info.opcode == kPopTop || info.opcode == kPushNull ||
          info.opcode == kCopy) &&
         item.arg >= info.min_arg && item.arg <= info.max_arg;
}

}  // namespace

absl::Status CheckSnippet(Draft& draft, const Snippet& code, bool is_repeated) {
  if (draft.nodes.size() + 4 * code.items().size() > 4 * kMaxInstructions) {
    return OverLimit(DescribeUnit(draft.unit), ": it would have more than ", kMaxInstructions,
                     " instructions");
  }
  const OpTable& ops = VersionOf(draft.unit.python).ops;
  const auto suits = [&ops](const Snippet::Item& item) { return SuitsAnyUnit(ops, item); };
  if (std::ranges::all_of(code.items(), suits)) return absl::OkStatus();
  absl::Status status = CheckLabels(draft, code, is_repeated);
  if (status.ok()) status = CheckInstructions(draft, code);
  return status.ok() ? status : At(DescribeUnit(draft.unit), status);
}

bool IsProbe(const Draft& draft, const Snippet& code) {
  const RowTable& rows = RowsOf(draft.unit.python);
  int64_t depth = 0;
  for (const Snippet::Item& item : code.items()) {
    if (!item.opcode) continue;
    const Row& row = rows.Of(*item.opcode, item.arg);
    if (item.handler || item.form == Snippet::Item::kCarried ||
        (row.Needed(item.arg) > depth && !Is(*item.opcode, kCopies)) ||
        Is(*item.opcode, kTouchesLocal | kIndexesCells | kEndsBlock | kSuspends)) {
      return false;
    }
    depth += row.On(Way::kFallThrough, item.arg).change();
  }
  return depth == 0;
}

bool IsSameAs(const Draft& draft, NodeRef node, const Snippet& code) {
  const DraftNode& old = draft.nodes[node];
  const auto is_same = [&](const Snippet::Item& item, Opcode opcode, int32_t arg) {
    if (item.opcode != opcode || (item.location && *item.location != draft.LocationOf(node)) ||
        item.handler || item.form != Snippet::Item::kPlain) {
      return false;
    }
    const OpInfo& info = VersionOf(draft.unit.python).ops[opcode];
    if (item.constant) return *item.constant == *draft.tables.ConstantAt(arg);
    if (info.operand == Operand::kLabel && item.arg >= 0 && draft.label_nodes[arg] >= 0) {
      return draft.label_nodes[item.arg] == draft.label_nodes[arg];
    }
    if (!item.name) return item.arg == arg;
    if (info.operand != Operand::kName) return *item.name == draft.tables.variables()[arg].name;
    return *item.name == *draft.tables.NameAt(arg >> info.shift) &&
           item.arg == (arg & ((1 << info.shift) - 1));
  };
  const std::span<const Snippet::Item> items = code.items();
  if (old.role != DraftNode::Role::kInstruction || !code.is_protected()) return false;
  if (items.size() != 2 || !IsSuperinstruction(old.opcode)) {
    return items.size() == 1 && is_same(items[0], old.opcode, old.arg);
  }
  const auto [first, second] = HalvesOf(old.opcode, old.arg);
  return is_same(items[0], first.opcode, first.local) &&
         is_same(items[1], second.opcode, second.local);
}

}  // namespace flowgraph::internal
