// Walks the ring of nodes once, and gives variables their final slots on the way.
#include <algorithm>

#include "flowgraph/compile/rewrite/finish.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/layout_rules.h"
#include "flowgraph/opmeta/traits.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {
namespace {

class Flattener {
 public:
  Flattener(const Draft& draft, std::span<const int32_t> slots)
      : draft_(draft),
        variables_(draft.tables.variables()),
        ops_(VersionOf(draft.unit.python).ops),
        slots_(slots) {}

  absl::StatusOr<FlatCode> Run() {
    flat_.code.reserve(draft_.nodes.size());
    flat_.index_of.assign(draft_.nodes.size(), -1);
    if (draft_.tables.variables_changed()) SetUpNewVariables();
    for (node_ = draft_.nodes[draft_.end()].next; node_ != draft_.end() && error_.ok();
         node_ = draft_.nodes[node_].next) {
      flat_.index_of[node_] = static_cast<int32_t>(flat_.code.size());
      Visit(draft_.nodes[node_]);
    }
    if (!error_.ok()) return error_;
    flat_.index_of[draft_.end()] = static_cast<int32_t>(flat_.code.size());
    ResolveTargets();
    return std::move(flat_);
  }

 private:
  void Emit(Opcode opcode, int32_t arg) {
    flat_.code.push_back(
        {opcode, arg, draft_.nodes[node_].handler, node_, -1, node_ >= draft_.end()});
    falls_in_ = !Is(opcode, kStops);
  }

  int32_t FreeVariableCount() const {
    return static_cast<int32_t>(std::ranges::count_if(variables_, &Variable::is_free));
  }

  void SetUpNewVariables() {
    node_ = draft_.end();
    free_variable_count_ = FreeVariableCount();
    if (draft_.unit.freevars.empty() && free_variable_count_ > 0) {
      Emit(Opcode::kCopyFreeVars, free_variable_count_);
    }
    for (size_t i = 0; i < variables_.size(); ++i) {
      if (variables_[i].is_new_cell) Emit(Opcode::kMakeCell, slots_[i]);
    }
  }

  void Visit(const DraftNode& node) {
    switch (node.role) {
      case DraftNode::Role::kMarker:
        falls_in_ = true;  // a jump may lead here
        return;
      case DraftNode::Role::kErased:
        return;
      case DraftNode::Role::kBridge:
        if (falls_in_) EmitJump(node);
        return;
      case DraftNode::Role::kInstruction:
        break;
    }
    if (std::exchange(has_marker_, false) && node.opcode == Opcode::kNotTaken) return;
    if (Is(node.opcode, kJumps)) return EmitJump(node);
    if (!Is(node.opcode, kTouchesLocal | kIndexesCells)) {
      return Emit(node.opcode, node.opcode == Opcode::kCopyFreeVars && free_variable_count_ > 0
                                   ? free_variable_count_
                                   : node.arg);
    }
    if (ops_[node.opcode].operand != Operand::kLocalPair) return EmitAccess(node.opcode, node.arg);
    if (!variables_[FirstLocal(node.arg)].WasPlainLocal() &&
        !variables_[SecondLocal(node.arg)].WasPlainLocal()) {
      return Emit(node.opcode, node.arg);
    }
    EmitAccess(HalvesOf(node.opcode).first, FirstLocal(node.arg));
    EmitAccess(HalvesOf(node.opcode).second, SecondLocal(node.arg));
  }

  void EmitAccess(Opcode opcode, int32_t variable) {
    using enum Opcode;
    if (variables_[variable].WasPlainLocal() && Is(opcode, kTouchesLocal)) {
      if (opcode == kLoadFastAndClear) {
        error_ = NodeError(draft_, node_,
                           Cat(Quote(variables_[variable].name, draft_.unit.python),
                               " belongs to a comprehension, and cannot become a cell"));
      }
      opcode = opcode == kStoreFast    ? kStoreDeref
               : opcode == kDeleteFast ? kDeleteDeref
                                       : kLoadDeref;
    }
    Emit(opcode == kLoadClosure ? kLoadFast : opcode, slots_[variable]);
  }

  // Until ResolveTargets(), a jump names a node.
  void EmitJump(const DraftNode& jump) {
    const int32_t label = draft_.label_nodes[jump.arg];
    if (label < 0) {
      error_ = NodeError(draft_, node_, Cat("label ", jump.arg, " is not bound"));
      return;
    }
    const int32_t target = draft_.EntryOf(label);
    if (!IsBranch(jump.opcode) || flat_.index_of[target] < 0) return Emit(jump.opcode, target);
    Emit(OppositeBranch(jump.opcode), jump.next);
    if (VersionOf(draft_.unit.python).Has(Opcode::kNotTaken)) Emit(Opcode::kNotTaken, 0);
    Emit(Opcode::kJump, target);
    has_marker_ = falls_in_ = true;
  }

  void ResolveTargets() {
    for (FlatCode::Instruction& instruction : flat_.code) {
      if (!Is(instruction.opcode, kJumps)) continue;
      const int32_t node = instruction.arg;
      instruction.arg = flat_.index_of[node];
      // It names its SEND, and not the code in front of that.
      if (instruction.opcode != Opcode::kEndAsyncFor) continue;
      const FlatCode::Instruction* send = &flat_.code[0] + instruction.arg;
      while (send < &instruction && send->opcode != Opcode::kSend) ++send;
      if (send < &instruction) instruction.arg = static_cast<int32_t>(send - flat_.code.data());
    }
    flat_.handlers = draft_.handlers;
    for (DraftHandler& handler : flat_.handlers) {
      const auto detour = draft_.handler_detours.find(handler.target);
      handler.target =
          flat_.index_of[detour != draft_.handler_detours.end() ? detour->second.first
                                                                : draft_.EntryOf(handler.target)];
    }
  }

  const Draft& draft_;
  const std::vector<Variable>& variables_;
  const OpTable& ops_;
  std::span<const int32_t> slots_;
  FlatCode flat_;
  int32_t node_ = 0;
  int32_t free_variable_count_ = 0;  // if the variables have changed
  bool falls_in_ = true;
  bool has_marker_ = false;  // the last branch was turned around, and has its NOT_TAKEN
  absl::Status error_;
};

}  // namespace

absl::StatusOr<FlatCode> LayOut(const Draft& draft, std::span<const int32_t> slots) {
  return Flattener(draft, slots).Run();
}

}  // namespace flowgraph::internal
