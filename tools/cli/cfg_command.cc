#include "flowgraph/instrseq/strings.h"
#include "flowgraph/tools/cli/commands.h"
#include "flowgraph/tools/pictures/picture.h"

namespace flowgraph::cli {
namespace {

using pictures::Picture;

absl::Status TooLarge(const absl::Status& cause, size_t unit_count) {
  return internal::OverLimit(
      cause.message(), ": ",
      unit_count > 1 ? "pick one unit with --function, or " : "--function cannot narrow it, so ",
      "use --format=text or --format=dot");
}

absl::Status DrawSvg(std::span<const Picture> drawn, Output& out) {
  constexpr std::chrono::seconds kPatience(20);
  if (const absl::Status size = pictures::CheckSmallEnoughToLayOut(drawn); !size.ok()) {
    return TooLarge(size, drawn.size());
  }
  absl::StatusOr<ProgramResult> svg;
  for (const bool boxes_loops : {true, false}) {
    std::string dot;
    DrawDot(
        drawn, [&dot](std::string_view piece) { dot += piece; }, boxes_loops);
    svg = RunProgram({"dot", "-Tsvg"}, dot, kPatience);
    if (!svg.ok() || svg->succeeded) break;
  }
  if (absl::IsNotFound(svg.status())) {
    return internal::Invalid(
        "--format=svg needs Graphviz, and its `dot` is not on the PATH: install the package "
        "graphviz, or use --format=dot");
  }
  if (absl::IsDeadlineExceeded(svg.status())) {
    return TooLarge(internal::At("the graph is too large to draw", svg.status()), drawn.size());
  }
  if (!svg.ok()) return svg.status();
  if (!svg->succeeded) {
    return internal::Invalid("Graphviz could not draw the graph: ",
                             svg->errors.substr(0, svg->errors.find('\n')));
  }
  out.Write(svg->output);
  return absl::OkStatus();
}

}  // namespace

absl::Status CfgCommand(const Arguments& arguments, Input& input, Output& out) {
  std::vector<Picture> drawn;
  for (const size_t unit : input.selected) {
    FLOWGRAPH_RETURN_IF_ERROR(input.CheckDecoded(unit));
    // Each has an optimiser of its own, whose memory is free again for the drawing.
    if (Optimizer optimizer; !arguments.before) {
      FLOWGRAPH_RETURN_IF_ERROR(OptimizeIfNeeded(input, unit, optimizer, arguments.fixpoint));
    }
    absl::StatusOr<FlowGraph> graph =
        FlowGraph::Build(input.units[unit], {.merge_chains = arguments.merge_chains});
    if (!graph.ok()) return input.Located(unit, graph.status());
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
  const absl::Status status = arguments.format == "svg" ? DrawSvg(drawn, out) : absl::OkStatus();
  return status.ok() ? status : internal::At(input.name, status);
}

}  // namespace flowgraph::cli
