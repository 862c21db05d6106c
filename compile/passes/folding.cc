#include "flowgraph/compile/passes/folding.h"

#include <algorithm>

#include <absl/container/inlined_vector.h>

#include "flowgraph/compile/passes/literals.h"

namespace flowgraph::internal {
namespace {

// The frontend builds longer displays by appending.
constexpr int32_t kMaxDisplayItems = 30;
constexpr int32_t kMinCopiedDisplayItems = 3;

// Walks back over the instructions that compute an operation's operands, past any NOPs.
class OperandWalk {
 public:
  OperandWalk(Graph& graph, const Block& block, int32_t index)
      : graph_(graph), block_(block), end_(index), position_(index) {}

  // Last first.
  const Constant& operand(size_t index) const { return operands_[index]; }

  // Null at the start of the block.
  const Instruction* Previous() {
    const int32_t start = position_;
    do {
      if (--position_ < 0) return nullptr;
    } while (block_.code[position_].opcode == Opcode::kNop);
    if (start - position_ > 1 && !graph_.version().folds_operators) return nullptr;
    const Instruction& found = block_.code[position_];
    if (graph_.HandlersPart(found, block_.code[end_])) return nullptr;
    return graph_.Spend(start - position_) ? &found : nullptr;
  }

  bool TakeConstant() {
    const Instruction* const load = Previous();
    if (load == nullptr || !LoadsLiteral(graph_, load->opcode)) return false;
    std::optional<Constant> value = LoadedValue(graph_, *load);
    if (!value) return false;
    operands_.push_back(*std::move(value));
    return true;
  }

  // CPython: get_const_loading_instrs
  bool TakeConstants(int32_t count) {
    for (; count > 0; --count) {
      if (!TakeConstant()) return false;
    }
    return true;
  }

  // The constants taken, in program order, as a tuple or a frozenset.
  Folded Collect(bool as_set) {
    std::ranges::reverse(operands_);
    auto size = static_cast<int64_t>(operands_.size() * sizeof(Constant));
    // A set compares its items, to their full depth.
    for (const Constant& item : operands_) {
      size += as_set ? static_cast<int64_t>(item.ExpandedSize()) : 0;
    }
    if (!graph_.SpendOnFolding(size)) return std::nullopt;
    return FoldedIfOk(as_set ? Constant::FrozenSet(operands_) : Constant::Tuple(operands_));
  }

  // Turns all that was walked over into NOPs. Where operators are folded, they lose their lines.
  // CPython: nop_out
  void Erase() {
    for (const Instruction& instruction :
         block_.instructions().subspan(position_, end_ - position_)) {
      if (instruction.opcode == Opcode::kNop) continue;
      if (graph_.version().folds_operators) graph_.SetLocation(instruction, kNoLocationId);
      graph_.MakeNop(block_, instruction, Depths::kNoDeeper);
    }
  }

  // CPython: instr_make_load_const
  bool ReplaceBy(Folded result) {
    if (!result) return false;
    Erase();
    Load load = {Opcode::kLoadConst, 0};
    if (graph_.version().Has(Opcode::kLoadSmallInt)) load = LoadAsSmallInt(*result, load);
    load = LoadAsCommonConstant(graph_, *result, load);
    if (load.opcode == Opcode::kLoadConst) load.arg = Intern(*std::move(result));
    graph_.Rewrite(block_, block_.code[end_], load.opcode, load.arg, Depths::kNoDeeper);
    return true;
  }

  int32_t Intern(Constant constant) {
    // Finding its twin in the pool compares the two in full.
    graph_.Spend(static_cast<int64_t>(constant.ExpandedSize() / 16));
    return graph_.Intern(std::move(constant));
  }

 private:
  Graph& graph_;
  const Block& block_;
  int32_t end_;
  int32_t position_;
  absl::InlinedVector<Constant, kMaxDisplayItems> operands_;
};

// Bounds the bytes that the operation reads and keeps, or for long division its steps.
int64_t FoldingCost(BinaryOperator op, const Constant& left, const Constant& right) {
  const auto size = [](const Constant& constant) {
    return static_cast<int64_t>(constant.kind() == Constant::Kind::kTuple
                                    ? constant.length() * sizeof(Constant)
                                    : constant.ExpandedSize());
  };
  if (op == BinaryOperator::kFloorDivide || op == BinaryOperator::kRemainder) {
    return size(left) + size(left) * size(right) / 256;
  }
  return size(left) + size(right);
}

}  // namespace

// CPython: fold_const_unaryop
void FoldUnaryOp(Graph& graph, const Block& block, int32_t index, UnaryOperator op) {
  OperandWalk walk(graph, block, index);
  if (walk.TakeConstant() &&
      graph.SpendOnFolding(
          op == UnaryOperator::kNot ? 0 : static_cast<int64_t>(walk.operand(0).ExpandedSize()))) {
    walk.ReplaceBy(FoldUnary(op, walk.operand(0)));
  }
}

// CPython: fold_const_binop
void FoldBinaryOp(Graph& graph, const Block& block, int32_t index) {
  OperandWalk walk(graph, block, index);
  if (!walk.TakeConstants(2)) return;
  const auto op = static_cast<BinaryOperator>(block.code[index].arg);
  const Constant& left = walk.operand(1);
  const Constant& right = walk.operand(0);
  if (!graph.SpendOnFolding(FoldingCost(op, left, right))) return;
  Folded result = FoldBinary(op, left, right);
  if (result && result->kind() == Constant::Kind::kComplex && !graph.version().folds_complex) {
    return;
  }
  // A repetition is larger than its operands.
  if (result && op == BinaryOperator::kMultiply &&
      !graph.SpendOnFolding(FoldingCost(op, *result, Constant()))) {
    return;
  }
  walk.ReplaceBy(std::move(result));
}

// CPython: fold_tuple_of_constants
void FoldTuple(Graph& graph, const Block& block, int32_t index) {
  const int32_t count = block.code[index].arg;
  OperandWalk walk(graph, block, index);
  if ((count <= kMaxDisplayItems || !graph.version().folds_operators) &&
      walk.TakeConstants(count)) {
    walk.ReplaceBy(walk.Collect(/*as_set=*/false));
  }
}

//   LOAD_CONST 'a'               NOP
//   LOAD_CONST 'b'               BUILD_LIST 0
//   LOAD_CONST 'c'        =>     LOAD_CONST ('a', 'b', 'c')
//   BUILD_LIST 3                 LIST_EXTEND 1
// A display that is only read becomes the constant itself.
// CPython: optimize_lists_and_sets
void FoldDisplay(Graph& graph, const Block& block, int32_t index, bool only_read) {
  const Instruction& build = block.code[index];
  const bool is_set = build.opcode == Opcode::kBuildSet;
  if (build.arg > kMaxDisplayItems || (build.arg < kMinCopiedDisplayItems && !only_read)) return;
  OperandWalk walk(graph, block, index);
  Folded items = walk.TakeConstants(build.arg) ? walk.Collect(is_set) : std::nullopt;
  if (!items) {
    if (only_read && !is_set) {
      graph.Rewrite(block, build, Opcode::kBuildTuple, build.arg, Depths::kSame);
    }
    return;
  }
  const int32_t constant = walk.Intern(*std::move(items));
  walk.Erase();
  if (only_read) return graph.Rewrite(block, build, Opcode::kLoadConst, constant, Depths::kSame);
  graph.SetLocation(block.code[index - 2], build.location_id);
  graph.Rewrite(block, block.code[index - 2], build.opcode, 0, Depths::kSame);
  graph.Rewrite(block, block.code[index - 1], Opcode::kLoadConst, constant, Depths::kSame);
  graph.Rewrite(block, build, is_set ? Opcode::kSetUpdate : Opcode::kListExtend, 1, Depths::kSame);
}

//   BUILD_LIST 0                       NOP
//   LOAD_CONST 'a'                     NOP
//   LIST_APPEND 1               =>     NOP
//   CALL_INTRINSIC_1 LIST_TO_TUPLE     LOAD_CONST ('a',)
// CPython: fold_constant_seq_into_load_const
void FoldAppends(Graph& graph, const Block& block, int32_t index) {
  const Opcode last = block.code[index].opcode;
  const bool is_set = last == Opcode::kSetAdd;
  const Opcode build = is_set ? Opcode::kBuildSet : Opcode::kBuildList;
  const Opcode append = is_set ? Opcode::kSetAdd : Opcode::kListAppend;
  OperandWalk walk(graph, block, index);
  if (last == append && !walk.TakeConstant()) return;
  const Instruction* previous = walk.Previous();
  for (; previous != nullptr && previous->opcode == append && previous->arg == 1;
       previous = walk.Previous()) {
    if (!walk.TakeConstant()) return;
  }
  if (previous == nullptr || previous->opcode != build || previous->arg != 0) return;
  // CPython erases the last append along with the others, so the load has no line.
  if (walk.ReplaceBy(walk.Collect(is_set)) && last == append) {
    graph.SetLocation(block.code[index], kNoLocationId);
  }
}

}  // namespace flowgraph::internal
