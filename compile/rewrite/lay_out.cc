// Lays a draft out as FlatCode, in one walk over its nodes. On the way it gives constants, names
// and variables their final indices, and adds the instructions that the edits imply, such as
// MAKE_CELL for a new cell.
#include <algorithm>

#include "flowgraph/compile/rewrite/blame.h"
#include "flowgraph/compile/rewrite/finish.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/layout_rules.h"
#include "flowgraph/opmeta/reviewed.h"
#include "flowgraph/opmeta/traits.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {
namespace {

static_assert(ReviewedUpTo(PythonVersion::k3_15, Opcode::kUnaryPositive),
              "Must a new opcode be mended after an edit, here or in mend_loads.cc? Must it be "
              "refused in new code (check_snippet.cc)? Does it change where lines and branches are "
              "reported (probes.cc)?");

class Flattener {
 public:
  Flattener(const Draft& draft, const EditedTables::Indices& indices, int32_t none)
      : draft_(draft),
        variables_(draft.tables.variables()),
        version_(VersionOf(draft.unit.python)),
        indices_(indices),
        none_(none) {}

  absl::StatusOr<FlatCode> Run() {
    ReserveLarge(flat_.code, draft_.nodes.size());
    ReserveLarge(flat_.index_of, draft_.nodes.size());
    flat_.index_of.assign(draft_.nodes.size(), -1);
    node_ = draft_.end();
    if (draft_.tables.variables_changed()) SetUpNewVariables();
    // The carried values are pushed after this node. From 3.15 the prefix may leave values on the
    // stack, so there the carried values are pushed first of all, to lie under those.
    const NodeRef start_of_body = version_.lowering_adds_generator_prefix
                                      ? draft_.nodes[draft_.entry].group_end
                                      : draft_.end();
    const bool keeps_operands =
        !draft_.has_erased && !draft_.tables.variables_changed() && draft_.carried_count == 0;
    do {
      if (node_ != draft_.end()) {
        flat_.index_of[node_] = Size();
        Visit(draft_.nodes[node_]);
      }
      if (node_ == start_of_body) {
        for (int32_t i = 0; i < draft_.carried_count; ++i) {
          EmitUnprotected(Opcode::kLoadConst, none_);
          // The load gets no line, like the prefix. With the line of the `def`, a tracer would
          // report one more line.
          flat_.code.back().node = draft_.end();
        }
      }
      node_ = draft_.nodes[node_].next;
      if (keeps_operands && !has_not_taken_) CopyPlainNodes();
    } while (node_ != draft_.end() && error_.ok());
    if (!error_.ok()) return error_;
    flat_.index_of[draft_.end()] = Size();
    ResolveTargets();
    return std::move(flat_);
  }

 private:
  int32_t Size() const { return static_cast<int32_t>(flat_.code.size()); }
  bool Follows(Opcode opcode) const {
    return !flat_.code.empty() && flat_.code.back().opcode == opcode;
  }

  void Emit(Opcode opcode, int32_t arg) {
    flat_.code.emplace_back() = {opcode, node_ >= draft_.end(), arg, draft_.nodes[node_].handler,
                                 node_};
    falls_in_ = !Is(opcode, kStops);
  }
  void EmitUnprotected(Opcode opcode, int32_t arg) {
    Emit(opcode, arg);
    flat_.code.back().handler_id = kNeverProtected;
    flat_.code.back().is_changed = true;
  }
  // Until ResolveTargets(), `target` is a node, or else `~index` for an index into `flat_.code`.
  void EmitJumpTo(Opcode opcode, int32_t target) {
    flat_.jumps.push_back(Size());
    Emit(opcode, target);
  }

  void SetUpNewVariables() {
    free_variable_count_ =
        static_cast<int32_t>(std::ranges::count_if(variables_, &Variable::is_free));
    if (draft_.unit.freevars.empty() && free_variable_count_ > 0) {
      Emit(Opcode::kCopyFreeVars, free_variable_count_);
    }
    for (size_t i = 0; i < variables_.size(); ++i) {
      if (variables_[i].is_new_cell && indices_.slots[i] >= 0) {
        Emit(Opcode::kMakeCell, indices_.slots[i]);
      }
    }
  }

  // A fast path for Visit(): copies nodes up to the next one that may need more than copying.
  void CopyPlainNodes() {
    const std::span<const DraftNode> nodes = draft_.nodes;
    const NodeRef end = draft_.end();
    const bool has_precall = version_.Has(Opcode::kPrecall);
    int32_t size = Size();
    NodeRef id = node_;
    for (; id != end; id = nodes[id].next) {
      const DraftNode& node = nodes[id];
      flat_.index_of[id] = size;
      if (node.role == DraftNode::Role::kMarker) continue;
      if (node.role != DraftNode::Role::kInstruction || node.is_unfused ||
          Is(node.opcode, kEndsBlock | kIndexesCells | kSuspends | kResumes) ||
          (has_precall && node.opcode == Opcode::kCall)) {
        break;
      }
      flat_.code.emplace_back() = {node.opcode, id > end, node.arg, node.handler, id};
      ++size;
    }
    falls_in_ |= std::exchange(node_, id) != id;
  }

  void Visit(const DraftNode& node) {
    switch (node.role) {
      case DraftNode::Role::kMarker:
        falls_in_ = true;  // a jump may lead here
        return;
      case DraftNode::Role::kErased:
      case DraftNode::Role::kErasedWithBranch:
        return;
      case DraftNode::Role::kBridge:
        if (falls_in_) EmitJump(node);
        return;
      case DraftNode::Role::kInstruction:
        break;
    }
    if (std::exchange(has_not_taken_, false) && node.opcode == Opcode::kNotTaken) return;
    if (node.is_unfused) return EmitUnfused(node);
    if (Is(node.opcode, kJumps)) return EmitJump(node);
    if (!Is(node.opcode, kTouchesLocal | kIndexesCells)) {
      return EmitOther(node.opcode, FinalArgument(node));
    }
    if (!IsSuperinstruction(node.opcode)) return EmitAccess(node.opcode, node.arg);
    if (!variables_[FirstLocal(node.arg)].WasPlainLocal() &&
        !variables_[SecondLocal(node.arg)].WasPlainLocal()) {
      return Emit(node.opcode, node.arg);
    }
    for (const auto& [opcode, local] : HalvesOf(node.opcode, node.arg)) EmitAccess(opcode, local);
  }

  void EmitUnfused(const DraftNode& node) {
    using enum Opcode;
    if (node.opcode == kCompareOp) return Emit(kCompareOp, node.arg & ~kCompareToBool);
    if (node.opcode == kUnaryNot || Is(node.opcode, kBranches)) {
      Emit(kToBool, 0);
      flat_.code.back().handler_id = node.handler_of_place;
      flat_.code.back().is_changed = true;
      return node.opcode == kUnaryNot ? Emit(kUnaryNot, 0) : EmitJump(node);
    }
    const bool has_flag = node.opcode != kLoadMethod;
    Emit(has_flag ? node.opcode : kLoadAttr, FinalArgument(node) & (has_flag ? ~1 : ~0));
    Emit(kPushNull, 0);
    if (version_.null_under_callable) Emit(kSwap, 2);
  }

  int32_t FinalArgument(const DraftNode& node) const {
    if (node.opcode == Opcode::kCopyFreeVars && free_variable_count_ > 0) {
      return free_variable_count_;
    }
    if (!draft_.has_erased) return node.arg;
    const OpInfo& info = version_.ops[node.opcode];
    if (info.operand == Operand::kConst) return indices_.constants[node.arg];
    if (info.operand != Operand::kName) return node.arg;
    return indices_.names[node.arg >> info.shift] << info.shift |
           (node.arg & ((1 << info.shift) - 1));
  }

  void EmitOther(Opcode opcode, int32_t arg) {
    using enum Opcode;
    if (opcode == kCall && node_ >= draft_.end() && version_.Has(kPrecall) && !Follows(kPrecall)) {
      Emit(kPrecall, arg);
    }
    if (IsReturn(opcode) && draft_.carried_count > 0) {
      if (opcode == kReturnValue) EmitUnprotected(kSwap, draft_.carried_count + 1);
      for (int32_t i = 0; i < draft_.carried_count; ++i) EmitUnprotected(kPopTop, 0);
      return EmitUnprotected(opcode, arg);
    }
    if (!version_.throw_finishes_send || last_send_ < 0) return Emit(opcode, arg);
    if (opcode == kYieldValue &&
        (!Follows(kSend) || draft_.thrown_send_ends.contains(NodeRef{node_ + 1}))) {
      EmitSendForThrow();
    }
    Emit(opcode, arg);
    if (opcode == kResume) BringEndOfSendNear();
  }

  // In 3.11, throw() expects a SEND directly before the YIELD_VALUE, and reads only one byte of its
  // argument; see Version::throw_finishes_send. If there is new code in the loop, we put a second
  // SEND there, which never runs. BringEndOfSendNear() gives it a target within reach of one byte,
  // which jumps on to the real target:
  //
  //   SEND done; <code>; JUMP y; SEND near; y: YIELD_VALUE; RESUME; JUMP on;
  //   near: JUMP done; on: <code>
  void EmitSendForThrow() {
    const int32_t target = flat_.code[last_send_].arg;
    EmitJumpTo(Opcode::kJumpNoInterrupt, ~(Size() + 2));
    last_send_ = Size();
    EmitJumpTo(Opcode::kSend, target);
    has_second_send_ = true;
  }

  void BringEndOfSendNear() {
    const int32_t send = std::exchange(last_send_, -1);
    const auto detour = draft_.thrown_send_ends.find(node_);
    const int32_t target = detour != draft_.thrown_send_ends.end()
                               ? int32_t{draft_.label_nodes[detour->second]}
                               : flat_.code[send].arg;
    const bool is_as_compiled = draft_.nodes[node_].next == node_ + 1 && node_ + 1 < draft_.end() &&
                                draft_.nodes[node_ + 1].next == target;
    if (!std::exchange(has_second_send_, false) && (is_as_compiled || !draft_.is_edited)) return;
    EmitJumpTo(Opcode::kJumpNoInterrupt, ~(Size() + 2));
    flat_.code[send].arg = ~Size();
    EmitJumpTo(Opcode::kJumpNoInterrupt, target);
    falls_in_ = true;
  }

  void EmitAccess(Opcode opcode, int32_t variable) {
    using enum Opcode;
    if (variables_[variable].WasPlainLocal() && Is(opcode, kTouchesLocal)) {
      opcode = opcode == kStoreFast    ? kStoreDeref
               : opcode == kDeleteFast ? kDeleteDeref
                                       : kLoadDeref;
    }
    Emit(opcode == kLoadClosure && version_.ops[opcode].IsPseudo() ? kLoadFast : opcode,
         indices_.slots[variable]);
  }

  void EmitJump(const DraftNode& jump) {
    const NodeRef label = draft_.label_nodes[jump.arg];
    if (label < 0) {
      error_ = BlamedError(draft_, node_, Cat(DescribeLabel(draft_, jump.arg), " is not bound"));
      return;
    }
    const NodeRef target = draft_.EntryOf(label);
    if (jump.opcode == Opcode::kSend) last_send_ = Size();
    if (!Is(jump.opcode, kBranches) || flat_.index_of[target] < 0 ||
        version_.Has(Opcode::kPopJumpBackwardIfTrue)) {
      return EmitJumpTo(jump.opcode, target);
    }
    // From 3.12 a branch cannot go backward, so the opposite branch skips a backward jump.
    EmitJumpTo(OppositeBranch(jump.opcode), jump.next);
    if (version_.Has(Opcode::kNotTaken)) Emit(Opcode::kNotTaken, 0);
    EmitJumpTo(Opcode::kJump, target);
    has_not_taken_ = falls_in_ = true;
  }

  void ResolveTargets() {
    for (const int32_t index : flat_.jumps) {
      FlatCode::Instruction& jump = flat_.code[index];
      jump.arg = jump.arg < 0 ? ~jump.arg : flat_.index_of[jump.arg];
      // The argument of END_ASYNC_FOR must be the loop's SEND itself, not code inserted before it.
      if (jump.opcode != Opcode::kEndAsyncFor) continue;
      int32_t send = jump.arg;
      while (send < index && flat_.code[send].opcode != Opcode::kSend) ++send;
      if (send < index) jump.arg = send;
    }
    for (const auto& [target, kept, lasti, base] : draft_.handlers) {
      const auto detour = draft_.handler_detours.find(target);
      const NodeRef start =
          detour != draft_.handler_detours.end() ? detour->second : draft_.EntryOf(target);
      flat_.handlers.push_back({flat_.index_of[start], kept, lasti});
    }
  }

  const Draft& draft_;
  const std::vector<Variable>& variables_;
  const Version& version_;
  const EditedTables::Indices& indices_;
  int32_t none_;
  FlatCode flat_;
  NodeRef node_{0};
  int32_t free_variable_count_ = 0;  // if the variables have changed
  int32_t last_send_ = -1;           // the index of a SEND, until the RESUME of its loop
  bool has_second_send_ = false;
  bool falls_in_ = true;
  bool has_not_taken_ = false;  // the last branch was inverted, and has a new NOT_TAKEN already
  absl::Status error_;
};

}  // namespace

absl::StatusOr<FlatCode> LayOut(const Draft& draft, const EditedTables::Indices& indices,
                                int32_t none) {
  return Flattener(draft, indices, none).Run();
}

}  // namespace flowgraph::internal
