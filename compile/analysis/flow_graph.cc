#include "flowgraph/compile/analysis/flow_graph.h"

#include <algorithm>
#include <numeric>

#include "flowgraph/compile/analysis/depth_first.h"
#include "flowgraph/compile/bytecode/layout.h"
#include "flowgraph/compile/flow/depths.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/reviewed.h"

namespace flowgraph {
namespace internal {

static_assert(
    ReviewedUpTo(PythonVersion::k3_15, Opcode::kUnaryPositive),
    "Which edges does a new jump have? How does a new opcode access variables (local_access.h)?");

class FlowGraphBuilder {
 public:
  FlowGraphBuilder(const CodeUnit& unit, const FlowTrace& trace)
      : sequence_(unit.sequence),
        count_(static_cast<int32_t>(unit.sequence.size())),
        trace_(trace) {
    graph_.unit_ = &unit;
    graph_.depths_ = trace.depths;
    for (const auto& [index, cause] : trace.problems) graph_.faults_.push_back({index, cause});
  }

  FlowGraph Build(const FlowGraphOptions& options) {
    CutBlocks();
    Connect();
    if (options.merge_chains) {
      MergeChains();
      Connect();
    }
    MarkBackEdgesAndColdBlocks();
    IndexEdges();
    return std::move(graph_);
  }

  static void AddOffsets(FlowGraph& graph) {
    CodeLayout layout;
    layout.Compute(graph.unit());
    for (size_t i = 0; i <= graph.unit().sequence.size(); ++i) {
      graph.offsets_.push_back(2 * layout.offset(i));
    }
    for (BasicBlock& block : graph.blocks_) {
      for (InstructionRange& range : block.ranges) {
        range.begin_offset = graph.offsets_[range.begin];
        range.end_offset = graph.offsets_[range.end];
      }
    }
  }

 private:
  std::vector<bool> FindLeaders() const {
    std::vector<bool> leads(count_ + 1);
    leads[0] = true;
    for (int32_t i = 0; i < count_; ++i) {
      const Opcode opcode = sequence_[i].opcode;
      if (opcode == Opcode::kEndAsyncFor) continue;
      if (const std::optional<size_t> target = sequence_.target(i)) leads[*target] = true;
      if (IsJump(opcode) || IsExit(opcode)) leads[i + 1] = true;
    }
    for (const auto& [position, lasti] : trace_.handler_pushes_lasti) leads[position] = true;
    return leads;
  }

  // Until Connect(), a block's handler is in handler_positions_.
  void CutBlocks() {
    constexpr int32_t kUndecided = -2;
    const std::vector<bool> leads = FindLeaders();
    std::vector<BasicBlock>& blocks = graph_.blocks_;
    blocks.emplace_back().entry_depth = 0;
    handler_positions_.push_back(-1);
    for (int32_t i = 0; i < count_; ++i) {
      const bool matters = CanReachHandlerIn(sequence_[i].opcode, graph_.unit().python);
      const int32_t so_far = handler_positions_.back();
      const int32_t handler_depth = matters ? trace_.HandlerDepth(sequence_, i) : -1;
      const bool differs =
          so_far != trace_.handlers[i] || blocks.back().handler_depth != handler_depth;
      if (leads[i] || (matters && so_far != kUndecided && differs)) {
        BasicBlock& block = blocks.emplace_back();
        block.ranges.push_back({i, i});
        block.entry_depth = trace_.depths[i];
        const auto handler = trace_.handler_pushes_lasti.find(i);
        block.is_handler = handler != trace_.handler_pushes_lasti.end();
        block.pushes_lasti = block.is_handler && handler->second;
        handler_positions_.push_back(kUndecided);
      }
      if (matters) {
        handler_positions_.back() = trace_.handlers[i];
        blocks.back().handler_depth = handler_depth;
      }
      ++blocks.back().ranges[0].end;
    }
    blocks.emplace_back().entry_depth = 0;
    handler_positions_.push_back(-1);
  }

  void AddEdge(NodeId from, std::optional<size_t> position, EdgeKind kind,
               Condition condition = Condition::kAlways) {
    if (position && *position < sequence_.size()) {
      graph_.edges_.push_back({from, graph_.block_of_[*position], kind, condition});
    }
  }

  static Condition ConditionOf(BranchTest test) {
    constexpr Condition kConditions[] = {Condition::kFalse, Condition::kTrue, Condition::kNone,
                                         Condition::kNotNone};
    return kConditions[static_cast<int>(test)];
  }

  // A search that takes the jump first gives a reverse postorder close to the order of the code.
  void AddEdgesFrom(NodeId node) {
    const BasicBlock& block = graph_.blocks_[node];
    const auto last = static_cast<size_t>(block.ranges.back().end - 1);
    const Opcode opcode = sequence_[last].opcode;
    if (block.handler != kNoNode) {
      graph_.edges_.push_back({node, block.handler, EdgeKind::kException});
    }
    if (IsReturn(opcode)) {
      graph_.edges_.push_back({node, graph_.exit(), EdgeKind::kReturn});
    } else if (IsExit(opcode)) {
      if (block.handler == kNoNode) {
        graph_.edges_.push_back({node, graph_.exit(), EdgeKind::kRaise});
      }
    } else if (IsUnconditionalJump(opcode)) {
      AddEdge(node, sequence_.target(last), EdgeKind::kJump);
    } else if (IsBranch(opcode) || opcode == Opcode::kJumpIfFalse ||
               opcode == Opcode::kJumpIfTrue) {
      AddEdge(node, sequence_.target(last), EdgeKind::kBranchTaken, ConditionOf(TestOf(opcode)));
      AddEdge(node, last + 1, EdgeKind::kBranchNotTaken, ConditionOf(Opposite(TestOf(opcode))));
    } else {
      if (opcode == Opcode::kForIter || opcode == Opcode::kSend) {
        AddEdge(node, sequence_.target(last), EdgeKind::kExhausted);
      }
      AddEdge(node, last + 1, EdgeKind::kFallThrough);
    }
  }

  void Connect() {
    graph_.block_of_.resize(count_);
    for (NodeId node = 0; node < graph_.size(); ++node) {
      graph_.blocks_[node].ForEachInstruction(
          [&](int32_t index) { graph_.block_of_[index] = node; });
    }
    graph_.edges_.clear();
    AddEdge(FlowGraph::entry(), 0, EdgeKind::kFallThrough);
    for (NodeId node = 1; node < graph_.exit(); ++node) {
      const int32_t position = handler_positions_[node];
      graph_.blocks_[node].handler = position < 0 ? kNoNode : graph_.block_of_[position];
      AddEdgesFrom(node);
    }
    graph_.digraph_ = DigraphOf([](const Edge&) { return true; });
  }

  template <typename Filter>
  Digraph DigraphOf(Filter filter) const {
    std::vector<std::pair<NodeId, NodeId>> pairs;
    for (const Edge& edge : graph_.edges_) {
      if (filter(edge)) pairs.emplace_back(edge.from, edge.to);
    }
    return {graph_.size(), pairs};
  }

  // For each block, the one that is merged onto its end.
  std::vector<NodeId> FindChainLinks() const {
    const Digraph normal =
        DigraphOf([](const Edge& edge) { return edge.kind != EdgeKind::kException; });
    const std::vector<bool> reached = Reachable(graph_.digraph_, FlowGraph::entry());
    std::vector<NodeId> links(graph_.size(), kNoNode);
    for (NodeId from = 1; from < graph_.exit(); ++from) {
      if (!reached[from] || normal.successors(from).size() != 1) continue;
      const NodeId to = normal.successors(from)[0];
      if (to != graph_.exit() && !graph_[to].is_handler && normal.predecessors(to).size() == 1 &&
          graph_[to].handler == graph_[from].handler &&
          graph_[to].handler_depth == graph_[from].handler_depth) {
        links[from] = to;
      }
    }
    return links;
  }

  void MergeChains() {
    const std::vector<NodeId> links = FindChainLinks();
    std::vector<bool> is_absorbed(links.size());
    for (const NodeId to : links) {
      if (to != kNoNode) is_absorbed[to] = true;
    }
    std::vector<BasicBlock> merged;
    std::vector<int32_t> handler_positions;
    for (NodeId first = 0; first < graph_.size(); ++first) {
      if (is_absorbed[first]) continue;
      BasicBlock& block = merged.emplace_back(graph_[first]);
      handler_positions.push_back(handler_positions_[first]);
      for (NodeId next = links[first]; next != kNoNode; next = links[next]) {
        block.ranges.push_back(graph_[next].ranges[0]);
      }
    }
    graph_.blocks_ = std::move(merged);
    handler_positions_ = std::move(handler_positions);
  }

  void MarkBackEdgesAndColdBlocks() {
    const DepthFirstTree search(graph_.digraph_, FlowGraph::entry());
    for (Edge& edge : graph_.edges_) edge.is_back = search.IsAncestor(edge.to, edge.from);
    const std::vector<bool> warm =
        Reachable(DigraphOf([](const Edge& edge) { return edge.kind != EdgeKind::kException; }),
                  FlowGraph::entry());
    for (NodeId node = 1; node < graph_.exit(); ++node) {
      BasicBlock& block = graph_.blocks_[node];
      // The trace also reaches the handlers of regions in which nothing can raise.
      if (!search.Reaches(node)) block.entry_depth = -1;
      block.is_cold = search.Reaches(node) && !warm[node];
    }
  }

  void IndexEdges() {
    graph_.first_edge_ = graph_.first_in_edge_ = {0};
    for (NodeId node = 0; node < graph_.size(); ++node) {
      graph_.first_edge_.push_back(graph_.first_edge_.back() +
                                   static_cast<int32_t>(graph_.digraph_.successors(node).size()));
      graph_.first_in_edge_.push_back(
          graph_.first_in_edge_.back() +
          static_cast<int32_t>(graph_.digraph_.predecessors(node).size()));
    }
    graph_.edges_by_target_ = graph_.edges_;
    std::vector<int32_t> next = graph_.first_in_edge_;
    for (const Edge& edge : graph_.edges_) graph_.edges_by_target_[next[edge.to]++] = edge;
  }

  const Sequence& sequence_;
  int32_t count_;
  const FlowTrace& trace_;
  FlowGraph graph_;
  std::vector<int32_t> handler_positions_;  // by block
};

}  // namespace internal

std::string_view EdgeKindName(EdgeKind kind) {
  constexpr std::string_view kNames[] = {"fall-through", "jump",      "taken",  "not-taken",
                                         "exhausted",    "exception", "return", "raise"};
  return kNames[static_cast<size_t>(kind)];
}

std::string_view ConditionName(Condition condition) {
  constexpr std::string_view kNames[] = {"", "true", "false", "is None", "is not None"};
  return kNames[static_cast<size_t>(condition)];
}

absl::StatusOr<FlowGraph> FlowGraph::Build(const CodeUnit& unit, const FlowGraphOptions& options) {
  FLOWGRAPH_RETURN_IF_ERROR(internal::CheckOperands(unit));
  const internal::FlowTrace trace{internal::UnitCode(unit)};
  if (!trace.problems.empty() && !options.allow_faults) {
    return internal::InstructionError(unit, trace.problems[0].index, trace.problems[0].cause);
  }
  FlowGraph graph = internal::FlowGraphBuilder(unit, trace).Build(options);
  if (unit.lowered) internal::FlowGraphBuilder::AddOffsets(graph);
  return graph;
}

std::string FlowGraph::Name(NodeId node) const {
  if (node == entry()) return "entry";
  return node == exit() ? "exit" : internal::Cat("B", node);
}

std::optional<NodeId> FlowGraph::BlockOf(size_t instruction) const {
  if (instruction >= block_of_.size()) return std::nullopt;
  return block_of_[instruction];
}

std::optional<NodeId> FlowGraph::BlockOf(Label label) const {
  const std::optional<size_t> position = unit_->sequence.position(label);
  return position ? BlockOf(*position) : std::nullopt;
}

std::optional<NodeId> FlowGraph::BlockAtOffset(int32_t byte_offset) const {
  const auto after = std::ranges::upper_bound(offsets_, byte_offset);
  return after == offsets_.begin() ? std::nullopt
                                   : BlockOf(static_cast<size_t>(after - offsets_.begin() - 1));
}

}  // namespace flowgraph
