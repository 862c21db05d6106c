#include <iostream>

#include "flowgraph/compile/pictures/picture.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/tools/cli/commands.h"

namespace flowgraph::cli {

using pictures::Picture;

absl::Status WriteSvg(const absl::StatusOr<std::string>& svg, size_t unit_count, os::Output& out) {
  if (absl::IsNotFound(svg.status())) {
    return internal::Invalid("--format=svg ", svg.status().message(), ", or use --format=dot");
  }
  if (absl::IsResourceExhausted(svg.status())) {
    return internal::OverLimit(
        svg.status().message(), ": ",
        unit_count > 1 ? "pick one unit with --function, or " : "--function cannot narrow it, so ",
        "use --format=text or --format=dot");
  }
  if (svg.ok()) out.Write(*svg);
  return svg.status();
}

absl::Status CfgCommand(const Arguments& arguments, Input& input, os::Output& out) {
  std::vector<Picture> drawn;
  for (const size_t unit : input.selected) {
    FLOWGRAPH_RETURN_IF_ERROR(input.CheckDecoded(unit));
    // Each has an optimiser of its own, whose memory is free again for the drawing.
    if (Optimizer optimizer; !arguments.before) {
      FLOWGRAPH_RETURN_IF_ERROR(OptimizeIfNeeded(input, unit, optimizer, arguments.fixpoint));
    }
    absl::StatusOr<FlowGraph> graph = FlowGraph::Build(
        input.units[unit],
        {.merge_chains = arguments.merge_chains, .allow_faults = arguments.before});
    if (!graph.ok()) return input.Located(unit, graph.status());
    for (const FlowFault& fault : graph->faults()) {
      const absl::Status error =
          internal::InstructionError(input.units[unit], fault.instruction, fault.cause);
      std::cerr << "flowgraph: warning: " << input.Located(unit, error).message() << "\n";
    }
    Picture& picture = drawn.emplace_back(*std::move(graph));
    if (!arguments.kinds) continue;
    absl::StatusOr<FrameKinds> kinds = FrameKinds::Compute(picture.graph);
    if (!kinds.ok()) return input.Located(unit, kinds.status());
    picture.kinds = *std::move(kinds);
  }
  const pictures::Sink sink = [&out](std::string_view piece) { out.Write(piece); };
  if (arguments.format == "text") DrawText(drawn, sink);
  if (arguments.format == "json") DrawJson(drawn, sink);
  if (arguments.format == "dot") DrawDot(drawn, sink);
  const absl::Status status = arguments.format == "svg"
                                  ? WriteSvg(DrawSvg(drawn, os::RunProgram), drawn.size(), out)
                                  : absl::OkStatus();
  return status.ok() ? status : internal::At(input.name, status);
}

}  // namespace flowgraph::cli
