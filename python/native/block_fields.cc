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
    Field<Number>("index", "The block's index in `Unit.blocks()`."),
    Field<OperationsIn>(
        "operations", "The block's operations, in the order in which they run. There may be none."),
    Field<Parameters>("parameters",
                      "The values that depend on the edge by which control enters, like phi nodes. "
                      "In an exception handler, the last one is the exception."),
    Field<Edges>(
        "edges",
        "The outgoing `BlockEdge` objects, without the edge for exceptions. There are two after a "
        "'branch' or a 'next', none after a return or a raise, and otherwise one."),
    Field<HandlerOf>("handler",
                     "The `BlockEdge` that an exception in this block takes, or None if the "
                     "exception leaves the code."),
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
    Field<Kind>("kind",
                "One of 'taken', 'not-taken', 'jump', 'fall-through' and 'exception'. After a "
                "'next', 'taken' means that there are no more items."),
    Field<Target>("target", "The `OperationBlock` that the edge leads to."),
    Field<Arguments>(
        "arguments",
        "The `Value` that the edge passes for each parameter of its target. An exception has no "
        "value before it is raised, so its argument is the parameter itself."),
    {}};

}  // namespace block_fields

PyGetSetDef* BlockFields() { return block_fields::of_block; }
PyGetSetDef* EdgeFields() { return block_fields::of_edge; }

}  // namespace flowgraph::python
