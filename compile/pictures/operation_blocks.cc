#include "flowgraph/compile/operations/listing.h"
#include "flowgraph/compile/operations/tables.h"
#include "flowgraph/compile/pictures/dot_style.h"
#include "flowgraph/compile/pictures/picture.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::pictures {
namespace {

using internal::Cat;

void DrawUnit(const Operations& operations, const std::string& prefix,
              const ConstantDescriber& describe, const Sink& out) {
  const CodeUnit& unit = operations.tables().unit;
  internal::OperationLister lister(operations, describe);
  out(StartOfCluster(prefix, internal::EscapeUnprintable(unit.QualifiedName(), unit.python)));
  for (int32_t id = 0; const OperationBlock& block : operations.blocks()) {
    out(Cat(prefix, id,
            R"( [label=<<table border="1" cellborder="0" cellspacing="0" cellpadding="2">)",
            R"(<tr><td colspan="3" align="left" bgcolor="#d0d7de">)", lister.Heading(BlockId{id}),
            "</td></tr>\n"));
    for (const OperationId each : block.operations) {
      const std::string text =
          Html(internal::ShortenInTheMiddle(lister.Describe(operations[each])));
      out(TableRow(operations[each].location.line, each,
                   operations[each].is_synthetic ? Cat(R"(<font color="#6e7781">)", text, "</font>")
                                                 : text));
    }
    out("</table>>];\n");
    const auto draw = [&](const BlockEdge& edge) {
      out(Cat(prefix, id, " -> ", prefix, static_cast<int32_t>(edge.target), " [",
              EdgeStyle(edge.kind), " label=\" ", lister.Describe(edge), " \"];\n"));
    };
    std::ranges::for_each(block.edges, draw);
    if (block.handler) draw(*block.handler);
    ++id;
  }
  out("}\n");
}

}  // namespace

void DrawDot(std::span<const Operations> units, const ConstantDescriber& describe,
             const Sink& out) {
  out(kStartOfGraph);
  for (size_t i = 0; i < units.size(); ++i) DrawUnit(units[i], Cat("u", i, "_"), describe, out);
  out("}\n");
}

}  // namespace flowgraph::pictures
