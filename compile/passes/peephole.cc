// One sweep over each block that rewrites short runs of instructions. What a rule removes becomes
// a NOP, which a later pass drops unless its line needs it.
#include "flowgraph/compile/passes/folding.h"
#include "flowgraph/compile/passes/literals.h"
#include "flowgraph/compile/passes/passes.h"

namespace flowgraph::internal {
namespace {

// An instruction and the one after it.
class Window {
 public:
  Window(Graph& graph, Block& block, int32_t index)
      : graph_(graph),
        block_(block),
        index_(index),
        first_(block.code[index]),
        second_(Following(block, index)) {}

  void Optimize() {
    using enum Opcode;
    switch (first_.opcode) {
      case kBuildTuple:
        return OptimizeTuple();
      case kBuildList:
      case kBuildSet:
        return FoldDisplay(graph_, block_, index_, ResultIsOnlyRead());
      case kListAppend:
      case kSetAdd:
        if (first_.arg == 1 && ResultIsOnlyRead()) FoldAppends(graph_, block_, index_);
        return;
      case kStoreFast:
        return DropOverwrittenStore();
      case kSwap:
        if (first_.arg == 1) graph_.MakeNop(block_, first_);
        return;
      case kLoadGlobal:
        return AbsorbPushNull();
      case kCompareOp:
        if (Precedes(kToBool)) MergeInto(kCompareOp, first_.arg | kCompareToBool);
        return;
      case kContainsOp:
      case kIsOp:
        return OptimizeInvertibleTest();
      case kToBool:
        if (Precedes(kToBool)) MergeInto(kToBool, 0);
        return;
      case kUnaryNot:
        return OptimizeNot();
      case kUnaryInvert:
        return FoldUnaryOp(graph_, block_, index_, UnaryOperator::kInvert);
      case kUnaryNegative:
        return FoldUnaryOp(graph_, block_, index_, UnaryOperator::kNegative);
      case kCallIntrinsic1:
        return OptimizeIntrinsic();
      case kBinaryOp:
        return FoldBinaryOp(graph_, block_, index_);
      default:
        return;
    }
  }

 private:
  bool Precedes(Opcode opcode) const { return second_ != nullptr && second_->opcode == opcode; }
  bool ResultIsOnlyRead() const {
    return Precedes(Opcode::kGetIter) || Precedes(Opcode::kContainsOp);
  }

  // One instruction, in the second's place, does the work of both.
  void MergeInto(Opcode opcode, int32_t arg) {
    graph_.Rewrite(block_, *second_, opcode, arg);
    graph_.MakeNop(block_, first_);
  }

  //   BUILD_TUPLE 2; UNPACK_SEQUENCE 2    =>    SWAP 2
  void OptimizeTuple() {
    const int32_t count = first_.arg;
    if (!Precedes(Opcode::kUnpackSequence) || second_->arg != count || count < 1 || count > 3) {
      return FoldTuple(graph_, block_, index_);
    }
    MergeInto(count == 1 ? Opcode::kNop : Opcode::kSwap, count == 1 ? 0 : count);
  }

  //   STORE_FAST x; STORE_FAST x    =>    POP_TOP; STORE_FAST x
  void DropOverwrittenStore() {
    if (Precedes(Opcode::kStoreFast) && second_->arg == first_.arg &&
        graph_.Line(first_) == graph_.Line(*second_)) {
      graph_.Rewrite(block_, first_, Opcode::kPopTop);
    }
  }

  //   LOAD_GLOBAL f; PUSH_NULL    =>    LOAD_GLOBAL f + NULL
  void AbsorbPushNull() {
    if (!Precedes(Opcode::kPushNull) || (first_.arg & 1) != 0) return;
    first_.arg |= 1;
    graph_.MakeNop(block_, *second_);
  }

  //   IS_OP 0; TO_BOOL      =>    IS_OP 0
  //   IS_OP 0; UNARY_NOT    =>    IS_OP 1
  void OptimizeInvertibleTest() {
    if (Precedes(Opcode::kToBool)) return MergeInto(first_.opcode, first_.arg);
    if (Precedes(Opcode::kUnaryNot)) MergeInto(first_.opcode, first_.arg ^ 1);
  }

  void OptimizeNot() {
    if (Precedes(Opcode::kToBool)) return MergeInto(Opcode::kUnaryNot, 0);
    if (Precedes(Opcode::kUnaryNot)) return MergeInto(Opcode::kNop, 0);
    FoldUnaryOp(graph_, block_, index_, UnaryOperator::kNot);
  }

  void OptimizeIntrinsic() {
    if (first_.arg == kIntrinsicUnaryPositive) {
      return FoldUnaryOp(graph_, block_, index_, UnaryOperator::kPositive);
    }
    if (first_.arg != kIntrinsicListToTuple) return;
    FoldAppends(graph_, block_, index_);
    // Iterating over the list does as well as over a tuple of it.
    if (first_.opcode == Opcode::kCallIntrinsic1 && Precedes(Opcode::kGetIter)) {
      graph_.MakeNop(block_, first_);
    }
  }

  Graph& graph_;
  Block& block_;
  int32_t index_;
  Instruction& first_;
  Instruction* second_;
};

}  // namespace

// CPython: optimize_basic_block
void RunPeephole(Graph& graph) {
  for (Block& block : graph.blocks) block.mark = 0;
  for (Block& block : graph.layout()) {
    block.mark = 1;  // tells ThreadJump that a jump to here goes backward
    for (const Instruction& first : graph.Find<kMayRewrite>(block)) {
      Window(graph, block, static_cast<int32_t>(&first - block.code)).Optimize();
    }
    if (block.EndsWith(kJumps)) ThreadJump(graph, block);
    if (block.Holds(kSwaps)) OptimizeSwaps(graph, block);
  }
}

}  // namespace flowgraph::internal
