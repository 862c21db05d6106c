// The graph of one code object, for graph.py.
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <numeric>

#include "flowgraph/compile/analysis/variables.h"
#include "flowgraph/compile/pictures/picture.h"
#include "flowgraph/instrseq/frame_layout.h"
#include "flowgraph/python/native/bindings.h"
#include "flowgraph/python/native/classes.h"
#include "flowgraph/python/native/running.h"

namespace flowgraph::python {
namespace {

// Blocks mostly know the same, and then share one tuple.
template <typename Key, typename Maker>
nb::object Shared(absl::flat_hash_map<Key, nb::object>& known, const Key& key, Maker make) {
  const auto found = known.find(key);
  if (found != known.end()) return found->second;
  nb::object made = make(key);
  known.emplace(key, made);
  return made;
}

class OpenGraph {
 public:
  OpenGraph(nb::handle code, bool merge_chains)
      : unit_(Take(Decode(ReadModule(code, /*nested=*/false).front()))),
        picture_(Take(FlowGraph::Build(unit_, {merge_chains}))),
        names_(TupleOf(internal::SlotNames(unit_), Word)) {}

  OpenGraph(const OpenGraph&) = delete;
  OpenGraph& operator=(const OpenGraph&) = delete;

  int32_t size() const { return graph().size(); }

  nb::object Draw(std::string_view format, bool kinds) {
    std::string text;
    const pictures::Sink out = [&text](std::string_view piece) { text += piece; };
    if (format == "text") DrawText(Drawn(kinds), out);
    if (format == "json") DrawJson(Drawn(kinds), out);
    if (format == "dot") DrawDot(Drawn(kinds), out);
    return Str(text);
  }

  nb::object Svg(bool kinds, const nb::callable& run) {
    return Str(Take(DrawSvg(Drawn(kinds), RunnerOf(run))));
  }

  nb::object Blocks() const {
    TypeOf(Class::kBlock);
    const DominatorTree post_dominators = graph().PostDominators();
    const Liveness liveness = Take(Liveness::Compute(graph()));
    const FrameKinds kinds = Take(FrameKinds::Compute(graph()));
    absl::flat_hash_map<std::vector<int32_t>, nb::object> live;
    absl::flat_hash_map<std::vector<std::string>, nb::object> stacks;
    absl::flat_hash_map<std::vector<uint64_t>, nb::object> locals;
    std::vector<int32_t> indices;
    // Many new tuples would set the collector off again and again, and none of them is garbage.
    const cpython::CollectorPause pause;
    return ForEachNode([&](NodeId node) {
      const BasicBlock& block = graph()[node];
      indices.clear();
      block.ForEachInstruction([&indices](int32_t index) { indices.push_back(index); });
      return Record(
          Class::kBlock,
          nb::make_tuple(
              node, Str(graph().Name(node)), TupleOf(indices, Int), OrNone(block.entry_depth),
              block.is_handler, block.is_cold, OrNone(picture_.dominators.parent(node)),
              OrNone(post_dominators.parent(node)), OrNone(picture_.loops.LoopOf(node)),
              Shared(live, liveness.LiveIn(node),
                     [this](const auto& slots) { return Names(slots); }),
              Shared(stacks, kinds.Stack(node),
                     [](const auto& words) { return TupleOf(words, Word); }),
              Shared(locals, kinds.LocalKeys(node),
                     [&](const auto& /*keys*/) { return WithNames(kinds.Locals(node)); })));
    });
  }

  nb::object Edges() const {
    return TupleOf(graph().edges(), [](const Edge& edge) {
      const nb::object condition =
          edge.condition == Condition::kAlways ? nb::none() : Word(ConditionName(edge.condition));
      return Record(Class::kEdge, nb::make_tuple(edge.from, edge.to, Word(EdgeKindName(edge.kind)),
                                                 condition, edge.is_back));
    });
  }

  nb::object Loops() const {
    return TupleOf(picture_.loops.loops(), [](const Loop& loop) {
      const nb::object exits = TupleOf(
          loop.exits, [](const auto& exit) { return nb::make_tuple(exit.first, exit.second); });
      return Record(Class::kLoop, nb::make_tuple(loop.header, OrNone(loop.parent), loop.depth,
                                                 TupleOf(loop.nodes, Int), exits));
    });
  }

  nb::object Phis() const {
    return TupleOf(Take(PlacePhiNodes(graph(), Take(Liveness::Compute(graph())))),
                   [this](const PhiNodes& phis) {
                     return nb::make_tuple(Names(phis.locals), TupleOf(phis.stack_slots, Int));
                   });
  }

  nb::object Suspensions() const {
    constexpr const char* kKinds[] = {"yield", "yield_from", "await"};
    return TupleOf(Take(Liveness::Compute(graph())).Suspensions(),
                   [&](const Liveness::Suspension& at) {
                     return nb::make_tuple(at.instruction, kKinds[static_cast<int>(at.kind)],
                                           at.stack_depth, Names(at.live_locals));
                   });
  }

  // Each block in order, with the place past its component if it is the head of one.
  nb::object Order() const {
    const WeakTopologicalOrder order(graph().digraph(), FlowGraph::entry());
    return TupleOf(order.order, [&order](NodeId node) {
      return nb::make_tuple(node, OrNone(order.component_end[node]));
    });
  }

 private:
  const FlowGraph& graph() const { return picture_.graph; }

  std::span<const pictures::Picture> Drawn(bool kinds) {
    if (kinds && !picture_.kinds) picture_.kinds = Take(FrameKinds::Compute(graph()));
    return {&picture_, 1};
  }

  template <typename Maker>
  nb::object ForEachNode(Maker make) const {
    std::vector<NodeId> nodes(size());
    std::iota(nodes.begin(), nodes.end(), 0);
    return TupleOf(nodes, make);
  }
  nb::object Names(const std::vector<int32_t>& slots) const {
    return TupleOf(
        slots, [this](int32_t slot) { return nb::borrow(PyTuple_GET_ITEM(names_.ptr(), slot)); });
  }
  nb::object WithNames(const std::vector<std::string>& kinds) const {
    Py_ssize_t slot = 0;
    return TupleOf(kinds, [&](const std::string& kind) {
      return nb::make_tuple(nb::handle(PyTuple_GET_ITEM(names_.ptr(), slot++)), Word(kind));
    });
  }

  CodeUnit unit_;
  pictures::Picture picture_;
  nb::object names_;  // by slot
};

}  // namespace

void BindGraphs(nb::module_& module) {
  LockedClass<OpenGraph>(module, "Graph")
      .def(nb::init<nb::handle, bool>())
      .def("size", &OpenGraph::size)
      .def("draw", &OpenGraph::Draw)
      .def("svg", &OpenGraph::Svg)
      .def("blocks", &OpenGraph::Blocks)
      .def("edges", &OpenGraph::Edges)
      .def("loops", &OpenGraph::Loops)
      .def("phis", &OpenGraph::Phis)
      .def("suspensions", &OpenGraph::Suspensions)
      .def("order", &OpenGraph::Order);
}

}  // namespace flowgraph::python
