// What an OperationBlock and a BlockEdge show.
#include "flowgraph/python/native/handles.h"

namespace flowgraph::python {
namespace block_fields {

// An edge goes by the number of its block times this, plus its index. The handler's is the last.
constexpr int32_t kEdgesOfBlock = 3;

const OperationBlock& Of(const Handle& self) { return self.open->operations().blocks()[self.at]; }

nb::object Number(const Handle& self) { return Int(self.at); }
nb::object OperationsIn(const Handle& self) {
  return self.Others(Class::kOperation, Of(self).operations);
}
nb::object Parameters(const Handle& self) {
  return self.Others(Class::kValue, Of(self).parameters);
}

nb::object Edges(const Handle& self) {
  const std::array numbers = {self.at * kEdgesOfBlock, self.at * kEdgesOfBlock + 1};
  return self.Others(Class::kBlockEdge, std::span(numbers).first(Of(self).edges.size()));
}
nb::object HandlerOf(const Handle& self) {
  return Of(self).handler ? self.Other(Class::kBlockEdge, (self.at + 1) * kEdgesOfBlock - 1)
                          : nb::none();
}

PyGetSetDef of_block[] = {
    Field<Number>("index", "Its place in Unit.blocks()."),
    Field<OperationsIn>("operations", "In the order in which they run."),
    Field<Parameters>("parameters",
                      "The values that differ by the way in. A handler's exception comes last."),
    Field<Edges>("edges", "The ways out, without that of an exception."),
    Field<HandlerOf>("handler", "The edge that an exception takes, or None if it leaves the code."),
    {}};

const BlockEdge& EdgeOf(const Handle& self) {
  const OperationBlock& block = self.open->operations().blocks()[self.at / kEdgesOfBlock];
  const size_t index = self.at % kEdgesOfBlock;
  return index < block.edges.size() ? block.edges[index] : *block.handler;
}

nb::object Kind(const Handle& self) { return Word(EdgeKindName(EdgeOf(self).kind)); }
nb::object Target(const Handle& self) {
  return self.Other(Class::kOperationBlock, static_cast<int32_t>(EdgeOf(self).target));
}
nb::object Arguments(const Handle& self) {
  return self.Others(Class::kValue, EdgeOf(self).arguments);
}

PyGetSetDef of_edge[] = {
    Field<Kind>("kind", "'taken', 'not-taken', 'jump', 'fall-through' or 'exception'."),
    Field<Target>("target", "The block that it leads to."),
    Field<Arguments>(
        "arguments",
        "One for each parameter of the target. For an exception it is that parameter."),
    {}};

}  // namespace block_fields

PyGetSetDef* BlockFields() { return block_fields::of_block; }
PyGetSetDef* EdgeFields() { return block_fields::of_edge; }

}  // namespace flowgraph::python
