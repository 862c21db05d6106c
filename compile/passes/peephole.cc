// One sweep over each block that rewrites short runs of instructions. What a rule removes becomes
// a NOP, which a later pass drops unless its line needs it.
#include <optional>

#include "flowgraph/compile/passes/folding.h"
#include "flowgraph/compile/passes/literals.h"
#include "flowgraph/compile/passes/passes.h"
#include "flowgraph/opmeta/reviewed.h"

namespace flowgraph::internal {
namespace {

static_assert(ReviewedUpTo(PythonVersion::k3_15, Opcode::kUnaryPositive),
              "Has CPython a new rewrite, here or in constant_loads.cc? Does pseudo_ops.cc replace "
              "each new pseudo-op?");

// An instruction and the one after it.
class Window {
 public:
  Window(Graph& graph, const Block& block, int32_t index)
      : graph_(graph),
        block_(block),
        index_(index),
        first_(block.code[index]),
        second_(Following(block, index)) {}

  using Rule = void (Window::*)();

  // None if no rule starts with this opcode. A rule also needs the trait kMayRewrite and an entry
  // in kNeighbours; without them this file does not compile.
  static constexpr std::optional<Rule> RuleFor(Opcode opcode) {
    using enum Opcode;
    switch (opcode) {
      case kBuildTuple:
        return &Window::OptimizeTuple;
      case kStoreFast:
        return &Window::DropOverwrittenStore;
      case kSwap:
        return &Window::DropIdleSwap;
      case kCompareOp:
      case kToBool:
        return &Window::AbsorbToBool;
      case kContainsOp:
      case kIsOp:
        return &Window::OptimizeInvertibleTest;
      case kUnaryNot:
        return &Window::OptimizeNot;
      case kBuildList:
      case kBuildSet:
        return &Window::IfFolding<&Window::FoldListOrSet>;
      case kListAppend:
      case kSetAdd:
        return &Window::IfFolding<&Window::FoldLastAppend>;
      case kUnaryInvert:
        return &Window::IfFolding<&Window::FoldUnary<UnaryOperator::kInvert>>;
      case kUnaryNegative:
        return &Window::IfFolding<&Window::FoldUnary<UnaryOperator::kNegative>>;
      case kCallIntrinsic1:
        return &Window::IfFolding<&Window::OptimizeIntrinsic>;
      case kBinaryOp:
        return &Window::IfFolding<&Window::FoldBinary>;
      default:
        return std::nullopt;
    }
  }

 private:
  template <Rule kRule>
  void IfFolding() {
    if (graph_.version().folds_operators) (this->*kRule)();
  }
  template <UnaryOperator kOperator>
  void FoldUnary() {
    FoldUnaryOp(graph_, block_, index_, kOperator);
  }
  void FoldBinary() { FoldBinaryOp(graph_, block_, index_); }
  void FoldListOrSet() { FoldDisplay(graph_, block_, index_, ResultIsOnlyRead()); }
  void FoldLastAppend() {
    if (first_.arg == 1 && ResultIsOnlyRead()) FoldAppends(graph_, block_, index_);
  }
  void DropIdleSwap() {
    if (first_.arg == 1) graph_.Absorb(first_);
  }

  //   COMPARE_OP <; TO_BOOL    =>    COMPARE_OP bool(<)
  void AbsorbToBool() {
    if (!Precedes(Opcode::kToBool)) return;
    MergeInto(first_.opcode, first_.opcode == Opcode::kCompareOp ? first_.arg | kCompareToBool : 0);
  }

  bool Precedes(Opcode opcode) const { return second_ != nullptr && second_->opcode == opcode; }
  bool ResultIsOnlyRead() const {
    return Precedes(Opcode::kGetIter) || Precedes(Opcode::kContainsOp);
  }

  // One instruction, in the second's place, does the work of both.
  void MergeInto(Opcode opcode, int32_t arg) {
    graph_.Rewrite(block_, *second_, opcode, arg, Depths::kSame);
    graph_.Absorb(first_);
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
      graph_.Rewrite(block_, first_, Opcode::kPopTop, 0, Depths::kSame);
    }
  }

  //   IS_OP 0; TO_BOOL      =>    IS_OP 0
  //   IS_OP 0; UNARY_NOT    =>    IS_OP 1
  void OptimizeInvertibleTest() {
    if (Precedes(Opcode::kToBool)) return MergeInto(first_.opcode, first_.arg);
    if (Precedes(Opcode::kUnaryNot) && graph_.version().inverts_tests) {
      MergeInto(first_.opcode, first_.arg ^ 1);
    }
  }

  void OptimizeNot() {
    if (Precedes(Opcode::kToBool)) return MergeInto(Opcode::kUnaryNot, 0);
    // Without TO_BOOL, the operand need not be a bool, and `not not` makes it one.
    if (Precedes(Opcode::kUnaryNot) && graph_.version().Has(Opcode::kToBool)) {
      return MergeInto(Opcode::kNop, 0);
    }
    IfFolding<&Window::FoldUnary<UnaryOperator::kNot>>();
  }

  void OptimizeIntrinsic() {
    if (first_.arg == kIntrinsicUnaryPositive) {
      return FoldUnaryOp(graph_, block_, index_, UnaryOperator::kPositive);
    }
    if (first_.arg != kIntrinsicListToTuple) return;
    FoldAppends(graph_, block_, index_);
    // Iterating over the list does as well as over a tuple of it.
    if (first_.opcode == Opcode::kCallIntrinsic1 && Precedes(Opcode::kGetIter)) {
      graph_.Absorb(first_);
    }
  }

  Graph& graph_;
  const Block& block_;
  int32_t index_;
  const Instruction& first_;
  const Instruction* second_;
};

// What must stand beside an opcode for one of its rules to apply, as sets of neighbour classes.
struct alignas(4) Neighbours {
  uint8_t is = 0;
  uint8_t before = 0;
  uint8_t after = 0;
  uint8_t lone_args = 0;  // bit i: with argument i it needs no neighbour
};

constexpr std::array<Neighbours, 256> kNeighbours = [] {
  using enum Opcode;
  std::array<Neighbours, 256> table{};
  uint8_t next_class = 1;
  const auto need = [&](uint8_t Neighbours::*side, std::initializer_list<Opcode> opcodes,
                        std::initializer_list<Opcode> neighbours) {
    for (const Opcode opcode : opcodes) table[static_cast<uint8_t>(opcode)].*side |= next_class;
    for (const Opcode opcode : neighbours) table[static_cast<uint8_t>(opcode)].is |= next_class;
    next_class *= 2;
  };
  need(&Neighbours::before,
       {kBuildTuple, kBuildList, kBuildSet, kUnaryNot, kUnaryInvert, kUnaryNegative, kBinaryOp,
        kCallIntrinsic1},
       {kLoadConst, kLoadSmallInt, kLoadCommonConstant, kNop});
  need(&Neighbours::before, {kCallIntrinsic1}, {kListAppend, kBuildList});
  need(&Neighbours::after, {kBuildList, kBuildSet, kListAppend, kSetAdd, kCallIntrinsic1},
       {kGetIter, kContainsOp});
  need(&Neighbours::after, {kBuildTuple}, {kUnpackSequence});
  need(&Neighbours::after, {kLoadGlobal}, {kPushNull});
  need(&Neighbours::after, {kStoreFast}, {kStoreFast});
  need(&Neighbours::after, {kCompareOp, kContainsOp, kIsOp, kToBool, kUnaryNot},
       {kToBool, kUnaryNot});
  table[static_cast<uint8_t>(kBuildTuple)].lone_args = 1 << 0;
  table[static_cast<uint8_t>(kSwap)].lone_args = 1 << 1;
  return table;
}();

constexpr bool EachRuleCanFire() {
  for (int number = 0; number < 256; ++number) {
    const auto opcode = static_cast<Opcode>(number);
    const Neighbours& needs = kNeighbours[number];
    const bool has_rule = opcode == Opcode::kLoadGlobal || Window::RuleFor(opcode).has_value();
    if (has_rule != Is(opcode, kMayRewrite) ||
        has_rule != ((needs.before | needs.after | needs.lone_args) != 0)) {
      return false;
    }
  }
  return true;
}
static_assert(EachRuleCanFire(),
              "Window::RuleFor(), kMayRewrite and kNeighbours must name the same opcodes");

// Most instructions fail this test, which takes no branch.
bool MayMatch(const Instruction* first) {
  const auto of = [](const Instruction& instruction) -> const Neighbours& {
    return kNeighbours[static_cast<uint8_t>(instruction.opcode)];
  };
  return ((of(*first).before & of(first[-1]).is) | (of(*first).after & of(first[1]).is) |
          (of(*first).lone_args >> (first->arg & 15) & 1)) != 0;
}

//   LOAD_GLOBAL f; PUSH_NULL    =>    LOAD_GLOBAL f + NULL
// This is by far the most common rule, and needs no block.
void AbsorbPushNull(Graph& graph, const Instruction& load, const Instruction& push) {
  if ((load.arg & 1) != 0 || load.handler_id != push.handler_id ||
      graph.version().null_under_callable) {
    return;
  }
  graph.Respell(load, load.opcode, load.arg | 1);
  graph.Absorb(push);
}

void OptimizeSlots(Graph& graph, int32_t begin, int32_t end) {
  for (const Instruction& first : graph.Find<kMayRewrite>(begin, end)) {
    if (!MayMatch(&first)) continue;
    if (first.opcode == Opcode::kLoadGlobal) {
      AbsorbPushNull(graph, first, (&first)[1]);
      continue;
    }
    const Block& block = graph.BlockOf(first);
    Window window(graph, block, static_cast<int32_t>(&first - block.code));
    (window.**Window::RuleFor(first.opcode))();
  }
}

}  // namespace

//   PUSH_NULL; LOAD_GLOBAL f    =>    LOAD_GLOBAL NULL + f
void FuseNullLoads(Graph& graph) {
  for (const Instruction& load : graph.Find<kMayRewrite>()) {
    const Instruction& push = (&load)[-1];
    if (load.opcode != Opcode::kLoadGlobal || (load.arg & 1) != 0 ||
        push.opcode != Opcode::kPushNull || push.handler_id != load.handler_id) {
      continue;
    }
    const Block& block = graph.BlockOf(load);
    if (&load == block.code) continue;
    graph.Respell(load, load.opcode, load.arg | 1);
    graph.MakeNop(block, push);
  }
}

// CPython: optimize_basic_block
void RunPeephole(Graph& graph) {
  // Layout order decides the order of the constants that folding adds. Blocks whose slots adjoin
  // are searched as one.
  int32_t begin = 1;
  int32_t end = 1;
  graph.ClearFlags();
  for (const Block& block : graph.layout()) {
    graph.Visit(block);  // tells ThreadJump that a jump to here goes backward
    if (All(block.EndsWith(kJumps),
            Any(block.predecessors == 0, Is(graph[block.target].code[0].opcode, kJumps)))) {
      ThreadJump(graph, block);
    }
    const int32_t first = graph.FirstSlotOf(block);
    if (first != end) OptimizeSlots(graph, std::exchange(begin, first), end);
    end = first + block.capacity;
  }
  OptimizeSlots(graph, begin, end);
  if (!graph.Holds(kSwaps)) return;
  for (const Block& block : graph.blocks()) {
    if (block.Holds(kSwaps)) OptimizeSwaps(graph, block);
  }
}

}  // namespace flowgraph::internal
