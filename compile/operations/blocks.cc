// Groups operations into blocks. A block ends where control splits or joins, where the handler
// changes, and where a stack value that the handler keeps is replaced.
//
// Some instructions are not part of this graph. The loop of an `await` lies within that one
// operation, and the handler that ends an `async for` is the "taken" edge of its `next`.
#include <algorithm>

#include "flowgraph/compile/flow/unit_code.h"
#include "flowgraph/compile/operations/tables.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {
namespace {

class BlockFinder {
 public:
  explicit BlockFinder(const OperationTables& tables)
      : tables_(tables),
        code_(tables.unit),
        flow_(tables.flow),
        entry_(FindEntry(tables.unit)),
        nodes_(code_.size()) {}

  BlockTables Run() {
    for (OperationId id = std::ssize(tables_.operations); id-- > 0;) NoteOperation(id);
    if (code_.size() > 0) Reach(0);
    // Another tool may have put code where no edge of ours leads, as into the loop of an `await`.
    for (const Operation& operation : tables_.operations) {
      if (!nodes_[operation.instructions.front()].is_reached) Reach(operation.instructions.front());
    }
    for (int32_t i = 0; i < code_.size(); ++i) {
      if (nodes_[i].is_reached && nodes_[i].starts_run) CutRun(i);
    }
    std::ranges::sort(spans_, {}, &Span::first);
    for (size_t id = 0; id < spans_.size(); ++id) nodes_[spans_[id].first].block = BlockId(id);
    result_.block_of.resize(tables_.operations.size());
    for (const Span& span : spans_) WriteBlock(span);
    return std::move(result_);
  }

 private:
  using Stack = ValueFlow::Stack;
  using K = OperationKind;

  // One instruction.
  struct Node {
    OperationId operation = -1;   // the first operation that it is part of
    bool is_closed_send = false;  // a SEND whose loop has only its operation's instructions
    bool is_reached = false;
    bool starts_run = false;  // a run is straight-line code, which CutRun() cuts into blocks
    bool is_join = false;
    BlockId block = {};
  };
  struct Exit {
    EdgeKind kind;
    int32_t target;
    Stack stack;
  };
  using Exits = absl::InlinedVector<Exit, 2>;
  struct Span {
    int32_t first;
    int32_t last;
    int32_t raiser = -1;  // the instruction whose handler is the block's
  };

  const Operation* OperationAt(int32_t index) const {
    return nodes_[index].operation >= 0 ? &tables_.operations[nodes_[index].operation] : nullptr;
  }
  std::optional<Catcher> CatcherAt(int32_t index) const {
    return index >= 0 ? code_.CatcherOf(code_[index].handler_id) : std::nullopt;
  }

  void NoteOperation(OperationId id) {
    const Operation& operation = tables_.operations[id];
    for (const int32_t index : operation.instructions) nodes_[index].operation = id;
    const int32_t send = tables_.SendOf(operation);
    int32_t index = send + 1;
    for (size_t left = operation.instructions.size();
         send >= 0 && left > 0 && index != send && nodes_[index].operation == id; --left) {
      index = code_.RowAt(index).falls_through ? index + 1 : code_.TargetOf(index);
    }
    if (send >= 0) nodes_[send].is_closed_send = index == send;
  }

  // The END_ASYNC_FOR that an async `next` goes to when there are no more items, or -1.
  int32_t EndOfLoop(const Operation& operation) const {
    const std::optional<Catcher> catcher =
        operation.kind == K::kNext && tables_.SendOf(operation) >= 0
            ? CatcherAt(operation.instructions.front())
            : std::nullopt;
    return catcher && EndsAsyncLoop(code_[catcher->target].opcode) &&
                   nodes_[catcher->target].operation < 0
               ? catcher->target
               : -1;
  }

  Exits ExitsOf(int32_t index) const {
    const Row& row = code_.RowAt(index);
    const ValueFlow::Stacks& stacks = flow_.stacks[index];
    Exits exits;
    const Operation* const operation = OperationAt(index);
    // The one intrinsic with a jump is `raise_remaining`. That jump leads to the re-raise, which
    // the handler's edge already shows.
    const bool jumps = row.jumps && (operation == nullptr || operation->kind != K::kIntrinsic);
    if (jumps && stacks.jumped != ValueFlow::kUnreached) {
      const bool is_only = !row.falls_through || nodes_[index].is_closed_send;
      exits.push_back({!is_only            ? EdgeKind::kBranchTaken
                       : row.falls_through ? EdgeKind::kFallThrough
                                           : EdgeKind::kJump,
                       code_.TargetOf(index), stacks.jumped});
    }
    if (row.falls_through && !nodes_[index].is_closed_send) {
      exits.push_back({exits.empty() ? EdgeKind::kFallThrough : EdgeKind::kBranchNotTaken,
                       index + 1, stacks.after});
    }
    const int32_t end = operation != nullptr ? EndOfLoop(*operation) : -1;
    if (end >= 0 && exits.size() == 1 &&
        nodes_[exits[0].target].operation != nodes_[index].operation) {
      exits[0].kind = EdgeKind::kBranchNotTaken;
      exits.insert(exits.begin(), {EdgeKind::kBranchTaken, end + 1, flow_.stacks[end].after});
    }
    return exits;
  }

  // The instruction whose handler applies at `index`, as all instructions of an operation count as
  // having one handler. Returns -1 if any handler will do.
  int32_t RaiserFor(int32_t index) const {
    const Operation* const operation = OperationAt(index);
    if (operation == nullptr) {
      const bool lacks_handler = code_[index].handler_id < 0 && !code_.RowAt(index).may_raise;
      return lacks_handler || index < entry_ || code_[index].opcode == Opcode::kNotTaken ? -1
                                                                                         : index;
    }
    if (const int32_t end = EndOfLoop(*operation); end >= 0) return end;
    if (tables_.SendOf(*operation) >= 0) return operation->instructions.front();
    int32_t raiser = operation->instructions.back();
    for (const int32_t part : operation->instructions) {
      const Row& row = code_.RowAt(part);
      if (row.suspends) return part;
      if (row.may_raise) raiser = part;
    }
    return raiser;
  }

  void Reach(int32_t root) {
    nodes_[root].is_reached = nodes_[root].starts_run = true;
    for (std::vector<int32_t> pending = {root}; !pending.empty();) {
      const int32_t index = pending.back();
      pending.pop_back();
      const auto enter = [&](int32_t target, bool starts_run, bool is_handler) {
        Node& node = nodes_[target];
        node.is_join |= is_handler || node.is_reached;
        node.starts_run |= starts_run || node.is_join;
        if (!std::exchange(node.is_reached, true)) pending.push_back(target);
      };
      for (const Exit& exit : ExitsOf(index)) {
        enter(exit.target, exit.kind != EdgeKind::kFallThrough, /*is_handler=*/false);
      }
      if (const auto catcher = CatcherAt(RaiserFor(index))) enter(catcher->target, true, true);
    }
  }

  // -1 at the end of a run.
  int32_t NextInRun(int32_t index) const {
    const Exits exits = ExitsOf(index);
    return exits.size() == 1 && !nodes_[exits[0].target].starts_run ? exits[0].target : -1;
  }

  bool HaveSameHandler(int32_t a, int32_t b) const {
    const std::optional<Catcher> first = CatcherAt(a);
    const std::optional<Catcher> second = CatcherAt(b);
    return first && second ? first->target == second->target && first->kept == second->kept
                           : !first && !second;
  }

  void CutRun(int32_t first) {
    Span span = {first, first};
    bool has_changed_kept = false;
    for (int32_t index = first; index >= 0; index = NextInRun(index)) {
      const int32_t raiser = RaiserFor(index);
      if (raiser >= 0 && span.raiser >= 0 &&
          (has_changed_kept || !HaveSameHandler(raiser, span.raiser)) &&
          (nodes_[index].operation < 0 || nodes_[index].operation != nodes_[span.last].operation)) {
        spans_.push_back(std::exchange(span, {index, index}));
        has_changed_kept = false;
      }
      span.last = index;
      if (span.raiser < 0) span.raiser = raiser;
      const std::optional<Catcher> catcher = CatcherAt(span.raiser);
      const Row& row = code_.RowAt(index);
      has_changed_kept |= catcher && row.operation != K::kBeginHandling &&
                          flow_.DepthOf(flow_.stacks[index].before) -
                                  TouchedBy(code_[index], row, Way::kFallThrough) <
                              catcher->kept;
    }
    spans_.push_back(span);
  }

  std::span<const ValueFlow::Parameter> ParametersAt(int32_t index) const {
    if (!nodes_[index].is_join) return {};
    const auto& all = flow_.parameters;
    const std::span found(
        std::ranges::lower_bound(all, index, {}, &ValueFlow::Parameter::instruction),
        std::ranges::upper_bound(all, index, {}, &ValueFlow::Parameter::instruction));
    // The handler around a generator's body never reads the values that it keeps, and some paths
    // into it lack them. So only the exception is a parameter there.
    return code_.IsBareGeneratorHandlerAt(index) && !found.empty() ? found.last(1) : found;
  }

  // The edge brings the lowest `count` values of the stack.
  BlockEdge EdgeFor(const Exit& exit, int32_t count) const {
    BlockEdge edge = {exit.kind, nodes_[exit.target].block};
    const std::span<const ValueFlow::Parameter> parameters = ParametersAt(exit.target);
    if (parameters.empty()) return edge;
    const int32_t lowest = parameters.front().slot;
    const ValueFlow::Values values =
        flow_.Read(exit.stack, std::max(flow_.DepthOf(exit.stack) - lowest, 0));
    for (const auto& [instruction, slot, value] : parameters) {
      const bool is_brought = slot < count && slot - lowest < std::ssize(values);
      edge.arguments.push_back(is_brought ? values[slot - lowest] : value);
    }
    return edge;
  }

  void WriteBlock(const Span& span) {
    OperationBlock& block = result_.blocks.emplace_back();
    for (const ValueFlow::Parameter& parameter : ParametersAt(span.first)) {
      block.parameters.push_back(parameter.value);
    }
    for (int32_t index = span.first;; index = NextInRun(index)) {
      for (OperationId id = nodes_[index].operation;
           id >= 0 && id < std::ssize(tables_.operations) &&
           tables_.operations[id].instructions.front() == index;
           ++id) {
        block.operations.push_back(id);
        result_.block_of[id] = nodes_[span.first].block;
      }
      if (index == span.last) break;
    }
    for (const Exit& exit : ExitsOf(span.last)) block.edges.push_back(EdgeFor(exit, INT32_MAX));
    if (const std::optional<Catcher> catcher = CatcherAt(span.raiser)) {
      const ValueFlow::Stacks& stacks = flow_.stacks[span.raiser];
      const bool saves_state = code_.RowAt(span.raiser).operation == K::kBeginHandling;
      block.handler = EdgeFor(
          {EdgeKind::kException, catcher->target, saves_state ? stacks.after : stacks.before},
          catcher->kept);
    }
  }

  const OperationTables& tables_;
  const UnitCode code_;
  const ValueFlow& flow_;
  int32_t entry_;
  std::vector<Node> nodes_;
  std::vector<Span> spans_;
  BlockTables result_;
};

}  // namespace

BlockTables FindBlocks(const OperationTables& tables) { return BlockFinder(tables).Run(); }

}  // namespace flowgraph::internal
