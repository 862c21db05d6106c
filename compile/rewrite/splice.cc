// Checks a snippet, and turns it into nodes.
#include <absl/container/flat_hash_set.h>

#include "flowgraph/compile/rewrite/draft.h"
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

std::string InstructionProblem(Draft& draft, const Snippet::Item& item) {
  const Version& version = VersionOf(draft.unit.python);
  const OpInfo& info = version.ops[*item.opcode];
  if (info.number < 0) return DescribeMissingOpcode(*item.opcode, draft.unit.python);
  if (info.operand == Operand::kInvalid) return "this opcode may not appear in a sequence";
  if (Is(info.opcode, kSetsUp | kPopsBlock)) {
    return "compiled code gets its handlers by protecting a range";
  }
  if (item.name) return NameProblem(draft, info, item);
  return item.constant ? "" : NumberProblem(draft, info, item.arg);
}

class Splicer {
 public:
  Splicer(Draft& draft, const Draft::Place& place)
      : draft_(draft), ops_(VersionOf(draft.unit.python).ops), place_(place), last_(place.after) {}

  int32_t Run(std::span<const Snippet::Item> items) {
    for (const Snippet::Item& item : items) {
      if (!item.opcode) {
        // The node that comes next will have this number, be it an instruction or the last marker.
        draft_.label_nodes[item.arg] = static_cast<int32_t>(draft_.nodes.size());
        is_target_ = true;
        continue;
      }
      location_ = item.location.value_or(place_.location);
      const bool has_marker = &item != &items.back() && (&item)[1].opcode == Opcode::kNotTaken;
      AddLowered(*item.opcode, ArgumentOf(item), has_marker);
    }
    if (is_target_) last_ = draft_.Link(last_, {});
    draft_.only_has_probes &= depth_ == 0;
    return last_;
  }

 private:
  int32_t ArgumentOf(const Snippet::Item& item) {
    const OpInfo& info = ops_[*item.opcode];
    if (item.constant) return draft_.tables.Intern(*item.constant);
    if (!item.name) return item.arg;
    if (info.operand == Operand::kName) {
      return draft_.tables.Intern(*item.name) << info.shift | item.arg;
    }
    const bool is_cell = info.operand == Operand::kCell;
    const int32_t found = draft_.tables.FindVariable(*item.name, is_cell);
    return found >= 0 ? found
                      : draft_.tables.AddVariable({*item.name, !is_cell, is_cell, false, is_cell});
  }

  // LOAD_CLOSURE stays until the end, which has to tell it from the load of a former plain local.
  void AddLowered(Opcode opcode, int32_t arg, bool has_marker) {
    using enum Opcode;
    if (Is(opcode, kIsPseudoBranch)) {
      Add(kCopy, 1);
      Add(kToBool, 0);
      opcode = opcode == kJumpIfTrue ? kPopJumpIfTrue : kPopJumpIfFalse;
    }
    Add(opcode == kStoreFastMaybeNull ? kStoreFast : opcode, arg);
    if (IsBranch(opcode) && !has_marker && VersionOf(draft_.unit.python).Has(kNotTaken)) {
      Add(kNotTaken, 0);
    }
  }

  void Add(Opcode opcode, int32_t arg) {
    const int32_t previous = last_;
    const bool adjoins = previous != place_.after && !is_target_ &&
                         MustAdjoin(draft_.nodes[previous].opcode, opcode);
    last_ = draft_.Link(last_, {.opcode = opcode,
                                .role = DraftNode::Role::kInstruction,
                                .is_pinned = adjoins || MustLeadItsBlock(opcode),
                                .arg = arg,
                                .handler = place_.handler,
                                .handler_of_place = place_.handler,
                                .anchor = previous == place_.after ? place_.anchor : -1,
                                .location = location_});
    if (adjoins) draft_.nodes[previous].group_end = last_;
    is_target_ = false;
    draft_.added.push_back(last_);
    const OpInfo& info = ops_[opcode];
    draft_.only_has_probes &= info.Pops(arg) <= depth_ &&
                              !Is(opcode, kTouchesLocal | kIndexesCells | kEndsBlock | kSuspends);
    depth_ += info.Effect(arg);
  }

  Draft& draft_;
  const OpTable& ops_;
  Draft::Place place_;
  int32_t last_;
  Location location_;
  bool is_target_ = false;
  int64_t depth_ = 0;
};

}  // namespace

absl::Status CheckSnippet(Draft& draft, const Snippet& code) {
  if (draft.nodes.size() + 4 * code.items().size() > 4 * kMaxInstructions) {
    return OverLimit("it would have more than ", kMaxInstructions, " instructions");
  }
  absl::flat_hash_set<int32_t> bound;
  absl::flat_hash_map<std::string_view, bool> is_cell;  // of the variables that it adds
  for (const Snippet::Item& item : code.items()) {
    const auto index = &item - code.items().data();
    if (!item.opcode) {
      if (static_cast<size_t>(item.arg) >= draft.label_nodes.size()) {
        return Invalid("the unit has no label ", item.arg);
      }
      if (draft.label_nodes[item.arg] >= 0 || !bound.insert(item.arg).second) {
        return Invalid("label ", item.arg, " is already bound");
      }
      continue;
    }
    std::string problem = InstructionProblem(draft, item);
    const Operand operand = VersionOf(draft.unit.python).ops[*item.opcode].operand;
    if (problem.empty() && item.name && NamesVariable(operand) &&
        draft.tables.FindVariable(*item.name, false) < 0) {
      const bool cell = is_cell.try_emplace(*item.name, operand == Operand::kCell).first->second;
      problem = VariableProblem(VersionOf(draft.unit.python).ops[*item.opcode],
                                {*item.name, !cell, cell}, draft.unit.python);
    }
    if (!problem.empty()) {
      return Invalid("new instruction ", index, " (", OpcodeName(*item.opcode), "): ", problem);
    }
  }
  return absl::OkStatus();
}

int32_t Draft::Splice(const Place& place, const Snippet& code) {
  is_edited = true;
  added.clear();
  Place settled = place;
  if (!code.is_protected()) settled.handler = kNeverProtected;
  return Splicer(*this, settled).Run(code.items());
}

}  // namespace flowgraph::internal
