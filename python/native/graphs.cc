// The graph of one code object, for graph.py.
#include <nanobind/stl/string_view.h>

#include "flowgraph/compile/analysis/variables.h"
#include "flowgraph/compile/pictures/picture.h"
#include "flowgraph/python/native/bindings.h"
#include "flowgraph/python/native/code_objects.h"

namespace flowgraph::python {
namespace {

nb::object Draw(nb::handle code, std::string_view format, bool merge_chains, bool kinds) {
  const CodeUnit unit = Take(Decode(ReadModule(code, /*nested=*/false).front()));
  pictures::Picture picture(Take(FlowGraph::Build(unit, {merge_chains})));
  if (kinds) picture.kinds = Take(FrameKinds::Compute(picture.graph));
  const std::span<const pictures::Picture> drawn(&picture, 1);
  std::string text;
  const pictures::Sink out = [&text](std::string_view piece) { text += piece; };
  if (format == "text") {
    pictures::DrawText(drawn, out);
  } else if (format == "json") {
    pictures::DrawJson(drawn, out);
  } else {
    if (format != "dot") Check(pictures::CheckSmallEnoughToLayOut(drawn));
    pictures::DrawDot(drawn, out, /*boxes_loops=*/format != "layout-without-boxes");
  }
  return Str(text);
}

// The name of each slot, and by block the slots that are live at its entry.
nb::tuple LiveLocals(nb::handle code, bool merge_chains) {
  const CodeObject fields = std::move(ReadModule(code, /*nested=*/false).front());
  const CodeUnit unit = Take(Decode(fields));
  const FlowGraph graph = Take(FlowGraph::Build(unit, {merge_chains}));
  const Liveness liveness = Take(Liveness::Compute(graph));
  nb::list names;
  for (const std::string& name : fields.bytecode.localsplus_names) names.append(Str(name));
  nb::list blocks;
  for (NodeId node = 0; node < graph.size(); ++node) {
    nb::list slots;
    for (const int32_t slot : liveness.LiveIn(node)) slots.append(slot);
    blocks.append(slots);
  }
  return nb::make_tuple(names, blocks);
}

}  // namespace

void BindGraphs(nb::module_& module) {
  module.def("draw", Draw);
  module.def("live_locals", LiveLocals);
}

}  // namespace flowgraph::python
